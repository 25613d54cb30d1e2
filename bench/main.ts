// `npm run bench [-- --seconds N --rounds N --routes N --only a,b --json]`: Gatehouse against a bare pass-through Worker.
import { parseArgs } from "node:util";
import { CommandError, runCommand } from "../cli/errors.ts";
import { median, type Round, runRound } from "./round.ts";
import { MANY, makeScenarios, YARDSTICKS } from "./scenarios.ts";
import { startBoth } from "./setup.ts";

const FLAGS = {
  seconds: { type: "string", default: "3" },
  rounds: { type: "string", default: "5" },
  routes: { type: "string", default: "50" },
  only: { type: "string" },
  json: { type: "boolean" },
} as const;

function wholeNumber(name: string, text: string, least: number, most: number): number {
  if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
  throw new CommandError(`--${name} must be from ${least} to ${most}.`);
}

function report(results: Map<string, Round[]>, json: boolean): void {
  // Round by round, so that a machine that slows down part-way does not skew it.
  const ratio = (name: string, base: string): number =>
    median(
      (results.get(name) ?? []).map(
        ({ perSecond }, at) => perSecond / (results.get(base)?.[at]?.perSecond ?? Number.NaN),
      ),
      2,
    );
  const rows = [...results].map(([name, rounds]) => {
    const of = (figure: keyof Round, digits: number): number =>
      median(
        rounds.map((round) => round[figure]),
        digits,
      );
    const figures = {
      "requests/s": of("perSecond", 0),
      "of bare": ratio(name, "bare"),
      "p50 ms": of("p50", 1),
      "p99 ms": of("p99", 1),
      "CPU µs": of("cpuUs", 0),
    };
    return [name, figures] as const;
  });
  console.table(Object.fromEntries(rows));
  const ours = [...results.keys()].filter((name) => !YARDSTICKS.includes(name));
  const ratios = Object.fromEntries(ours.map((name) => [name, ratio(name, "bare")]));
  if (results.has("grant") && results.has("node")) ratios.grantVsNode = ratio("grant", "node");
  console.log(json ? JSON.stringify({ ratios }) : ratios);
}

async function bench(): Promise<void> {
  const { values } = parseArgs({ options: FLAGS });
  const seconds = wholeNumber("seconds", values.seconds, 1, 60);
  const rounds = wholeNumber("rounds", values.rounds, 3, 25);
  const setup = await startBoth(wholeNumber("routes", values.routes, 3, 5000));
  try {
    console.error("Making credentials");
    const scenarios = await makeScenarios(
      setup,
      (name) => name === "bare" || (values.only?.split(",").includes(name) ?? true),
    );
    console.error("Warming up, until each token has been seen once");
    for (const scenario of scenarios.values()) {
      for (let sent = 0; sent < (scenario.records.includes("audit") ? MANY : 1); )
        sent += (await runRound(setup, scenario, 3)).requests;
    }
    const results = new Map<string, Round[]>();
    for (let round = 1; round <= rounds; round++) {
      console.error(`Round ${round} of ${rounds}`);
      for (const [name, scenario] of scenarios)
        results.set(name, [...(results.get(name) ?? []), await runRound(setup, scenario, seconds)]);
    }
    report(results, values.json === true);
  } finally {
    await setup.stop();
  }
}

await runCommand(bench);
