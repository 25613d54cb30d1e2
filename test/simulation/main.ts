// npm run simulate -- [--seed N]… [--seconds S] [--break MUTATION]
import { randomInt } from "node:crypto";
import { parseArgs } from "node:util";
import { MUTATIONS } from "./mutations.ts";
import { describeFailure, describeRun } from "./report.ts";
import { simulate } from "./simulate.ts";

/** Tokens last a day and the history is kept in memory, so more seeds serve better than a longer run. */
const MAX_SECONDS = 600;

function readOptions() {
  const { values } = parseArgs({
    options: {
      seed: { type: "string", multiple: true, default: [String(randomInt(1_000_000))] },
      seconds: { type: "string", default: "60" },
      break: { type: "string" },
    },
  });
  const [seconds, mutation] = [Number(values.seconds), values.break];
  if (!values.seed.every((seed) => /^\d{1,15}$/.test(seed))) throw new Error("--seed must be a whole number.");
  if (!(seconds >= 1 && seconds <= MAX_SECONDS)) throw new Error(`--seconds must be from 1 to ${MAX_SECONDS}.`);
  if (mutation !== undefined && !Object.hasOwn(MUTATIONS, mutation))
    throw new Error(`--break must be one of ${Object.keys(MUTATIONS).join(", ")}.`);
  return { seeds: values.seed.map(Number), seconds, mutation };
}

let options;
try {
  options = readOptions();
} catch (error) {
  console.error(error.message);
  process.exit(2);
}

for (const seed of options.seeds) {
  console.log(`Running seed ${seed} for ${options.seconds} s.`);
  const result = await simulate({ ...options, seed });
  const failure = describeFailure(result);
  console.log(`${describeRun(result)}\n${failure ?? "Every rule held."}\n`);
  if (failure) process.exitCode = 1;
}
