// A run, in words.
import { mkdtempSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { answersIn } from "./coverage.ts";

const SHOWN_VIOLATIONS = 5;
const SHOWN_OPERATIONS = 30;

function lineOf({ id, instance, started, ended, kind, status, error, reached, secret, charge, ends, needs }) {
  const when = `${started.toFixed(1)}–${ended.toFixed(1)} ms`;
  const about = [secret, charge, ends && `ends ${ends.join(", ")}`, needs && `needs ${needs.join(", ")}`];
  const parts = [
    `#${id}`,
    when,
    `instance ${instance}`,
    kind,
    status,
    error,
    reached && "reached the origin",
    ...about,
  ];
  return parts.filter((part) => part || part === status).join("  ");
}

/** The operations that show a violation, among the revocations that bear on them. */
function explain({ promise, what, operations }, history) {
  const needed = new Set(operations.flatMap(({ needs = [] }) => needs));
  const bearing = history.filter((op) => operations.includes(op) || op.ends?.some((name) => needed.has(name)));
  const title = typeof promise === "number" ? `Promise ${promise}` : `The rule of ${promise}`;
  return [`${title} is broken: ${what}`, ...bearing.slice(-SHOWN_OPERATIONS).map(lineOf)].join("\n  ");
}

/** Undefined for a run that passed. The whole history and the Worker's log go to a file. */
export function describeFailure({ seed, seconds, mutation, violations, missing, history, logs }) {
  if (violations.length === 0 && missing.length === 0) return undefined;
  const file = join(mkdtempSync(join(tmpdir(), "gatehouse-simulation-")), `seed-${seed}.txt`);
  writeFileSync(file, [...history.map(lineOf), "", ...logs, ""].join("\n"));
  const again = `npm run simulate -- --seed ${seed} --seconds ${seconds}${mutation ? ` --break ${mutation}` : ""}`;
  return [
    `Seed ${seed} failed, with ${violations.length} violations.`,
    ...violations.slice(0, SHOWN_VIOLATIONS).map((violation) => explain(violation, history)),
    ...(violations.length === 0 ? [`These never happened: ${missing.join("; ")}`] : []),
    `The whole history: ${file}`,
    `The same draws, though not the same timing: ${again}`,
  ].join("\n");
}

/** From `{"a: x": 1, "a: y": 2}`, one line for each `a`. */
function table(counts) {
  const rows = Map.groupBy(Object.keys(counts).sort(), (name) => name.split(": ")[0]);
  const cell = (name) => `${name.split(": ")[1]} ×${counts[name]}`;
  return [...rows].map(([title, names]) => `  ${title.padEnd(16)}${names.map(cell).join(", ")}`);
}

export function describeRun({ seed, leaseMs, history, stormMs, faults, stored }) {
  const struck = Object.values(faults).reduce((total, count) => total + count, 0);
  const chain = stored ? `, ${stored.entries.length} audit entries, ${stored.lostCalls} calls counted as lost` : "";
  const title = `Seed ${seed}, lease ${leaseMs} ms: ${history.length} operations, ${struck} faults in ${(stormMs / 1000).toFixed(1)} s${chain}`;
  return [title, ...table(answersIn(history)), ...table(faults)].join("\n");
}
