// `npm run bench [-- --seconds N --json]`: Gatehouse against a bare pass-through Worker.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { CommandError, runCommand } from "../cli/errors.ts";
import type { LocalGatehouse } from "../cli/runtime/local.ts";
import { obtainGrant } from "../examples/grant.ts";
import { median, type Round, runRound } from "./load.ts";
import { startBoth } from "./setup.ts";

const ROUNDS = 3;
const BROWSER = {
  "user-agent": "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0",
  accept: "text/html,application/xhtml+xml,*/*;q=0.8",
  "accept-language": "en-US,en;q=0.5",
};

interface Scenario {
  name: string;
  url: string;
  headers: Record<string, string>;
  /** Queries that must each count every request. */
  records: string[];
  /** The first is the warm-up. */
  rounds: Round[];
}

function scenariosFor(url: string, bareUrl: string, token: string): Scenario[] {
  const traffic = (kind: string): string => `SELECT total(count) AS n FROM traffic_counts WHERE kind = '${kind}'`;
  const audit = "SELECT total(metadata ->> 'total') AS n FROM audit_entries WHERE action = 'gateway.calls'";
  const crawler = { "user-agent": "Mozilla/5.0 (compatible; bingbot/2.0)", accept: "*/*" };
  const agent = { authorization: `Bearer ${token}`, accept: "application/json" };
  return [
    { name: "bare", url: `${bareUrl}/blog/post`, headers: BROWSER, records: [] },
    { name: "person", url: `${url}/blog/post`, headers: BROWSER, records: [traffic("person")] },
    { name: "crawler", url: `${url}/blog/post`, headers: crawler, records: [traffic("crawler")] },
    { name: "grant", url: `${url}/api/calendar/today`, headers: agent, records: [traffic("agent"), audit] },
  ].map((scenario) => ({ ...scenario, rounds: [] }));
}

async function checkRecords({ miniflare }: LocalGatehouse, { name, records, rounds }: Scenario): Promise<void> {
  const db = await miniflare.getD1Database("DB");
  const answered = rounds.reduce((total, round) => total + round.requests, 0);
  const deadline = Date.now() + 10_000;
  for (const query of records) {
    while (((await db.prepare(query).first<number>("n")) ?? 0) < answered) {
      if (Date.now() > deadline) throw new Error(`${name}: not all of ${answered} requests were recorded`);
      await sleep(200);
    }
  }
}

function report(scenarios: Scenario[], json: boolean): void {
  const bare = median(scenarios[0]?.rounds.slice(1) ?? [], "perSecond");
  const rows = scenarios.map(({ name, rounds: [, ...rounds] }) => {
    const figures = {
      "requests/s": Math.round(median(rounds, "perSecond")),
      "of bare": Number((median(rounds, "perSecond") / bare).toFixed(2)),
      "p50 ms": median(rounds, "p50"),
      "p99 ms": median(rounds, "p99"),
      "CPU µs": Math.round(median(rounds, "cpuUs")),
    };
    return [name, figures] as const;
  });
  console.table(Object.fromEntries(rows));
  const ratios = Object.fromEntries(rows.slice(1).map(([name, figures]) => [name, figures["of bare"]]));
  if (json) console.log(JSON.stringify({ ratios }));
}

async function bench(): Promise<void> {
  const { values } = parseArgs({ options: { seconds: { type: "string", default: "3" }, json: { type: "boolean" } } });
  const seconds = Number(values.seconds);
  if (!Number.isInteger(seconds) || seconds < 1 || seconds > 60)
    throw new CommandError("--seconds must be from 1 to 60.");

  const dataDir = mkdtempSync(join(tmpdir(), "gatehouse-bench-"));
  const { gatehouse, bareUrl } = await startBoth(dataDir);
  try {
    const { grantToken } = await obtainGrant(gatehouse.authorityUrl, gatehouse.apiKey);
    const scenarios = scenariosFor(gatehouse.url, bareUrl, grantToken);
    const worker = await gatehouse.miniflare.getWorker();
    for (let round = 0; round <= ROUNDS; round++) {
      console.error(round === 0 ? "Warming up" : `Round ${round} of ${ROUNDS}`);
      for (const { url, headers, records, rounds } of scenarios) {
        const settle = async (): Promise<unknown> => records.length > 0 && worker.scheduled({ cron: "bench" });
        rounds.push(await runRound(url, headers, round === 0 ? 2 : seconds, settle));
      }
    }
    for (const scenario of scenarios) await checkRecords(gatehouse, scenario);
    report(scenarios, values.json === true);
  } finally {
    await gatehouse.stop();
    rmSync(dataDir, { recursive: true, force: true });
  }
}

await runCommand(bench);
