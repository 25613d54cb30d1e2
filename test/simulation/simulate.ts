// One run: clients make random moves under random faults, the faults stop, and the model judges what happened.
import { setTimeout as sleep } from "node:timers/promises";
import { bodyOf } from "../support/api.ts";
import { faultsStruck, setFaults, withRandomFaults } from "../support/faults.ts";
import { startGatehouse } from "../support/gatehouse.ts";
import { seeded } from "../support/random-faults-worker.ts";
import { sendJson, startServer } from "../support/servers.ts";
import { notYetSeen } from "./coverage.ts";
import { judge, judgeSoFar } from "./model.ts";
import { anyMove, INSTANCES, isRare, populate } from "./moves.ts";
import { mutate } from "./mutations.ts";
import { operationsOn, ROUTES } from "./operations.ts";
import { readStored } from "./stored.ts";

/** A quarter of the batches go through aggregators. */
const OVERLOADS = 'Object.defineProperty(FanInClient.prototype, "isOverloaded", { get: () => Math.random() < 0.25 });';
const CLIENTS = 12;
/** Only so many stay once a run has this many operations, if all that it lacks is rare ones. */
const [LAST_CLIENTS, FULL_RUN] = [3, 500];
const LEASES_MS = [400, 150, 1000];
/** The longest delay of a long run, which is past the Worker's deadlines of 3 and 5 s. */
const LONGEST_DELAY_MS = 6000;
/** What has not happened in this many operations is reported as missing. A count, so that a slow machine passes. */
const ENOUGH_TO_COVER = 5000;
/** How long to wait for what should come soon. Only a run that fails, or a very slow machine, needs it all. */
const PATIENCE_MS = 60_000;

/** Tries until `isDone` likes the result or patience runs out, and gives the last result. */
async function until(attempt, isDone, gapMs = 250) {
  const deadline = Date.now() + PATIENCE_MS;
  for (;;) {
    const result = await attempt();
    if (isDone(result) || Date.now() > deadline) return result;
    await sleep(gapMs);
  }
}

/** Runs for `seconds`, and then until everything has happened once. It stops early at a broken promise. */
async function storm({ urls }, world, history, { seed, seconds, longestMs }) {
  await Promise.all(urls.map((url, at) => setFaults(url, { random: { seed: `${seed} ${at}`, longestMs } })));
  let isOver = false;
  const client = async (name) => {
    // Each move has draws of its own, so that how one turns out does not change which come next.
    for (let move = 0; !isOver; move++) {
      // Any call may evict a ledger, so under load few revocations outlast a long lease and are answered.
      if (world.isEnding && name >= LAST_CLIENTS) return;
      await anyMove(world, seeded(`${seed} ${name} ${move}`));
    }
  };
  const end = Date.now() + seconds * 1000;
  const hasDoneEnough = async () => {
    if (Date.now() < end) return false;
    world.overdue = notYetSeen(history, await faultsStruck(urls));
    world.isEnding = history.length >= FULL_RUN && world.overdue.every(isRare);
    return world.overdue.length === 0 || history.length > ENOUGH_TO_COVER;
  };
  const watch = async () => {
    // Judging takes longer as the history grows, so it is done less often.
    while (!isOver && judgeSoFar(history).length === 0 && !(await hasDoneEnough()))
      await sleep(250 + history.length / 10);
  };
  const tasks = [watch(), Promise.all(Array.from({ length: CLIENTS }, (_, name) => client(name)))];
  await Promise.race(tasks).finally(() => (isOver = true));
  await Promise.all(tasks);
  await Promise.all(urls.map((url) => setFaults(url)));
}

/** Calls with every token on both instances, and waits until those calls are in the chain. */
async function settle({ api }, world) {
  const lastCall = async (instance, token) => {
    const op = await until(
      () => world.do.call(instance, token),
      ({ status }) => status !== 503,
    );
    op.isLast = true;
    return op.status !== 503;
  };
  const callAll = async (instance) => {
    for (const token of world.tokens) if (!(await lastCall(instance, token))) return;
  };
  await Promise.all(INSTANCES.map(callAll));

  // Summaries are chained in order, so once a new grant's are there, any that would be counted twice are too.
  const marker = await world.do.issue(0, await world.do.consent(0, await world.do.register(0)));
  await Promise.all(INSTANCES.map((instance) => lastCall(instance, marker)));
  await until(
    () => api.auditEntries(`?action=gateway.calls&grantId=${marker.grant.grantId}`),
    (entries) => entries.reduce((total, { metadata }) => total + metadata.total, 0) >= INSTANCES.length,
  );
}

/** A read of KV can be stale only once it holds something, and a write that meets a fault is tried again in 10 s. */
async function publishList({ miniflare }, world) {
  await world.do.list(0);
  const copies = await miniflare.getKVNamespace("COPIES");
  await until(() => copies.get("revocation-list"), Boolean, 100);
}

async function run(gatehouse, history, options) {
  const { developerId } = bodyOf(await gatehouse.api.get("/v1/me"), 200);
  // Straight from D1, which no fault touches.
  const head = gatehouse.db
    .prepare("SELECT max(seq) AS seq FROM audit_entries WHERE developer_id = ?")
    .bind(developerId);
  const world = {
    do: operationsOn(gatehouse, history, () => head.first("seq")),
    leaseMs: options.leaseMs,
    signers: [],
    agents: [],
    tokens: [],
    spent: [],
    doomed: new Set(),
    overdue: [],
    isEnding: false,
  };
  await Promise.all([populate(world, seeded(`${options.seed}`)), publishList(gatehouse, world)]);
  const began = performance.now();
  await storm(gatehouse, world, history, options);
  const stormMs = performance.now() - began;
  const faults = await faultsStruck(gatehouse.urls);
  const result = { stormMs, faults, missing: notYetSeen(history, faults), violations: judgeSoFar(history) };
  if (result.violations.length > 0) return result;

  await settle(gatehouse, world);
  const judgeStored = async () => {
    const stored = await readStored(gatehouse, history);
    return { ...result, stored, violations: judge(history, stored) };
  };
  // An alarm may still owe the end of a revocation, and an instance a refund or its count of losses.
  return until(judgeStored, ({ violations }) => !violations.some(({ mayHeal }) => mayHeal), 1000);
}

/** `mutation` names one of mutations.ts. The run passed if `violations` and `missing` are empty. */
export async function simulate({
  seed,
  seconds,
  mutation,
  leaseMs = LEASES_MS[seed % LEASES_MS.length],
  longestMs = Math.min(100 * seconds, LONGEST_DELAY_MS),
}) {
  const history = [];
  const origin = await startServer(({ headers }, response) => {
    history[headers["x-operation"]].reached++;
    sendJson(response, {});
  });
  const rateLimits = { account: 1_000_000, address: 1_000_000, delegating: 1_000_000 };
  const config = { upstream: origin.url, routes: ROUTES, revocation: { leaseMs }, authority: { rateLimits } };
  const script = (bundle) => withRandomFaults(mutation ? mutate(bundle, mutation) : bundle) + OVERLOADS;
  const options = { seed, seconds, mutation, leaseMs, longestMs };
  let gatehouse;
  try {
    gatehouse = await startGatehouse(config, { instances: INSTANCES.length, script });
    return { ...options, history, logs: gatehouse.logs, ...(await run(gatehouse, history, options)) };
  } catch (cause) {
    throw new Error(`The simulation could not finish seed ${seed}: ${cause.message}`, { cause });
  } finally {
    await Promise.all([gatehouse?.stop(), origin.stop()]);
  }
}
