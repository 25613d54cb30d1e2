// A Gatehouse with a long history and many routes, in front of a site with a login.
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { type LocalGatehouse, startLocal } from "../../cli/runtime/local.ts";
import { claimPort, LOOPBACK } from "../../cli/runtime/ports.ts";
import { workerOptions } from "../../cli/runtime/workerd.ts";
import { type Config, configSchema } from "../../shared/config/schema.ts";
import { metered } from "./meter.ts";
import { type History, PRINCIPAL, seed } from "./seed.ts";

export interface Site extends History {
  gatehouse: LocalGatehouse;
  dataDir: string;
  accountId: string;
  /** Calls the authority, by default with the account's key, and throws unless that succeeds. */
  api<Reply>(method: string, path: string, body?: object, key?: string): Promise<Reply>;
  schedule(cron: string): Promise<unknown>;
  /** Rows read by each statement since this was last asked. */
  takeRows(): Promise<Record<string, number>>;
  stop(): Promise<void>;
}

/** The routes that the calls match come last. */
export function routesOf(count: number): object[] {
  const parts = Array.from({ length: count - 2 }, (_, at) => ({
    path: `/api/part${at}/**`,
    requiredScopes: `p:${at}`,
  }));
  return [...parts, { path: "/api/calendar/**", requiredScopes: "calendar:read" }, { path: "/**", public: true }];
}

function configOf(upstream: string, routes: number): Config {
  const signIn = { session: { url: "/me", idField: "id", loginUrl: "/login" } };
  // Every issue is then checked against a limit, which it never meets.
  const allowed = { grants: 1e7, auditEntries: 1e7 };
  const authority = { signIn, plans: { pro: allowed } };
  const crawlers = { rules: [{ purpose: "training", action: "block" }] };
  const identities = { crawlers: { builtInLists: false } };
  return configSchema.parse({ upstream, routes: routesOf(routes), crawlers, identities, authority });
}

function apiOf({ authorityUrl, apiKey }: LocalGatehouse): Site["api"] {
  return async (method, path, body, key = apiKey) => {
    // The cookie signs the hot principal in.
    const headers = { authorization: `Bearer ${key}`, cookie: "who=1", origin: new URL(authorityUrl).origin };
    const response = await fetch(authorityUrl + path, { method, headers, body: body && JSON.stringify(body) });
    const text = await response.text();
    if (!response.ok) throw new Error(`${method} ${path} was answered with ${response.status}: ${text.slice(0, 300)}`);
    return JSON.parse(text || "null");
  };
}

/** The history was written without stored counts, as by an earlier release. This has them made, and says how many. */
export async function countHistory({ gatehouse, accountId, schedule }: Site, size: number): Promise<number | null> {
  await schedule("37 * * * *");
  const db = await gatehouse.miniflare.getD1Database("DB");
  const entries = "SELECT max(place) FROM milestones WHERE chain = ?1 AND facet = 'entries' AND value = ''";
  const grants =
    "SELECT sum(total) FROM subtotals WHERE chain = ?1 AND facet = 'grants' AND value = '' AND level = 'branch'";
  const counted = db.prepare(`SELECT min((${entries}), (${grants})) AS rows`).bind(accountId);
  const deadline = Date.now() + 60_000 + size;
  while ((await counted.first("rows")) !== size) {
    if (Date.now() > deadline) throw new Error("The history was not counted in time.");
    await sleep(250);
  }
  return db.prepare("SELECT count(*) + (SELECT count(*) FROM subtotals) AS made FROM milestones").first<number>("made");
}

export async function startSite(size: number, routes: number, inspectorPort?: number): Promise<Site> {
  const dataDir = mkdtempSync(join(tmpdir(), "gatehouse-scale-"));
  const origin = createServer((_request, response) => response.end(JSON.stringify({ id: PRINCIPAL.hot })));
  const port = await claimPort(0);
  await new Promise<void>((resolve) => origin.listen(port, LOOPBACK, resolve).unref());
  const start = (): Promise<LocalGatehouse> =>
    startLocal({
      config: configOf(`http://${LOOPBACK}:${port}`, routes),
      secrets: {},
      port: 0,
      inspectorPort,
      dataDir,
      onLog: (_level, message) => console.error(message),
      workers: (spec) => [workerOptions({ ...spec, script: metered(spec.script) })],
    });

  const empty = await start();
  const { developerId: accountId } = await apiOf(empty)<{ developerId: string }>("GET", "/v1/me");
  await empty.stop();
  const history = seed(dataDir, accountId, size);
  const gatehouse = await start();
  const adoption = JSON.stringify({ chain: accountId, head: history.head });
  await (await fetch(`${gatehouse.url}/__adopt`, { method: "POST", body: adoption })).json();

  const worker = await gatehouse.miniflare.getWorker();
  return {
    ...history,
    gatehouse,
    dataDir,
    accountId,
    api: apiOf(gatehouse),
    schedule: (cron) => worker.scheduled({ cron }),
    takeRows: async () => (await fetch(`${gatehouse.url}/__rows`)).json() as Promise<Record<string, number>>,
    async stop() {
      await gatehouse.stop();
      origin.close();
      rmSync(dataDir, { recursive: true, force: true });
    },
  };
}
