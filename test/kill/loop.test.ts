// Kills the Worker under load, again and again. KILL_SEED sets the choices and delays, though not how calls interleave.
import { createHash } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { bodyOf } from "../support/api.ts";
import { killableGatehouse } from "../support/killable.ts";
import { times } from "../support/protected.ts";
import { startServer } from "../support/servers.ts";
import { newDidKey } from "../support/signers.ts";
import {
  expectDebitsToAddUp,
  expectGrantsToStand,
  expectRecordToHold,
  expectRevocationsToFinish,
  noteRevocationsCutOff,
} from "./checks.ts";
import { BUDGET, OPERATIONS, ROUTES, use } from "./load.ts";

const ROUNDS = Number(process.env.KILL_ROUNDS ?? 3);
const SEED = process.env.KILL_SEED ?? "1";
/** Of each operation, so that slow ones are as busy as quick ones. */
const CALLERS = 2;
const MAX_DELAY_MS = 600;
/** The round's signatures must not expire before they are sent again. */
const MAX_WATCH_MS = 8000;
/** Longer than usual, so that a revocation stays half done long enough for a slow machine to see it. */
const LEASE_MS = 2000;

function randomFor(name) {
  let drawn = 0;
  return () => createHash("sha256").update(`${SEED} ${name} ${drawn++}`).digest().readUInt32BE() / 2 ** 32;
}

/** Until the gateway refuses a grant whose revocation is unanswered. The calls keep a lease for that to wait out. */
async function revocationUnderWay({ url, grants }) {
  for (const until = Date.now() + MAX_WATCH_MS; Date.now() < until; ) {
    const unsure = grants.filter(({ state }) => state === "unsure");
    const answers = await Promise.all(unsure.map((grant) => use({ url }, grant)));
    if (unsure.some(({ state }, at) => state === "unsure" && answers[at].status === 401)) return;
    await sleep(20);
  }
}

/** The kill comes a random time after every operation has been acknowledged, so a slow machine tests no less. */
async function loadAndKill(world, kill, round) {
  const waiting = new Set(Object.keys(OPERATIONS));
  const underWay = Promise.withResolvers();
  let isKilled = false;
  async function caller(name, random) {
    while (!isKilled) {
      try {
        if (await OPERATIONS[name](world, random)) {
          world.acknowledged[name] = (world.acknowledged[name] ?? 0) + 1;
          if (waiting.delete(name) && waiting.size === 0) underWay.resolve();
        }
      } catch (error) {
        if (!isKilled || !["ECONNRESET", "ECONNREFUSED", "EPIPE"].includes(error.code)) throw error;
        world.cutOff++;
        return;
      }
      await sleep(random() * 40);
    }
  }
  const callers = Promise.all(
    Object.keys(OPERATIONS).map((name) => times(CALLERS, (at) => caller(name, randomFor(`${round} ${name} ${at}`)))),
  );
  async function moment() {
    await underWay.promise;
    await sleep(randomFor(round)() * MAX_DELAY_MS);
    // Chance alone seldom finds a revocation half done, so every other kill waits for one.
    if (round % 2 === 0) await revocationUnderWay(world);
  }
  try {
    await Promise.race([callers, moment()]);
  } finally {
    isKilled = true;
  }
  await Promise.all([kill(), callers]);
}

test(`over ${ROUNDS} kills with seed ${SEED}, nothing acknowledged is lost, nothing revoked returns, and the chain verifies`, {
  timeout: 120_000 + ROUNDS * 60_000,
}, async () => {
  expect(Number.isInteger(ROUNDS) && ROUNDS > 0, "KILL_ROUNDS must be a whole number, from 1").toBe(true);
  const origin = await startServer();
  onTestFinished(origin.stop);
  const authority = { audit: { archiveAfter: "1s" } };
  const start = killableGatehouse({
    upstream: origin.url,
    routes: ROUTES,
    authority,
    revocation: { leaseMs: LEASE_MS },
  });
  let { url, api, kill } = await start();
  const funded = await api.newGrant();
  bodyOf(await api.post("/v1/budget/allocate", { grantId: funded.grantId, initialBudget: BUDGET }), 201);
  const world = {
    ...{ origin, url, api, funded, agentId: funded.agentId, signer: await newDidKey(), serial: 0 },
    ...{ grants: [], entries: [], checkpoints: [], debits: new Map(), spent: 0, checks: [] },
    ...{ acknowledged: {}, cutOff: 0, halfDone: new Set() },
  };

  // A kill can miss every revocation. The loop then goes on, as it would have shown nothing about them.
  let round = 0;
  while (round < ROUNDS || world.halfDone.size === 0) {
    await loadAndKill(world, kill, ++round);
    const killedAt = Date.now();
    ({ kill } = await start());
    await noteRevocationsCutOff(world, killedAt);
    await expectGrantsToStand(world, { all: false });
    for (const check of world.checks.splice(0)) await check();
    await expectDebitsToAddUp(world);
    await expectRecordToHold(world);
  }
  await expectRevocationsToFinish(world);
  await expectGrantsToStand(world, { all: true });

  const { total: segments } = bodyOf(await api.get("/v1/audit/archive"), 200);
  expect(segments).toBeGreaterThan(0);
  const { acknowledged, cutOff, halfDone } = world;
  console.log(JSON.stringify({ kills: round, acknowledged, cutOff, revocationsResumed: halfDone.size, segments }));
});
