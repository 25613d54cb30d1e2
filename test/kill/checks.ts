// What must hold after a restart, given what `world` was told before the kill.
import { expect } from "vitest";
import { bodyOf, expectChainToHold } from "../support/api.ts";
import { eventually } from "../support/command.ts";
import { callsIn, expectRefusal } from "../support/protected.ts";
import { BUDGET, debit, stateOf, use } from "./load.ts";

const statusOf = async ({ api }, { grantId }) => bodyOf(await api.get(`/v1/grants/${grantId}`), 200).status;
const expectRefused = (world, grant) => expectRefusal(world.origin, () => use(world, grant), 401, "TOKEN_INVALID");

/** A revocation that got no answer may have begun or not. Once the gateway refuses the grant, it has to be finished. */
export async function noteRevocationsCutOff(world, killedAt) {
  for (const grant of world.grants.filter(({ state }) => state === "unsure")) {
    if ((await use(world, grant)).status === 200) continue;
    grant.state = "revoked";
    const { revokedAt } = bodyOf(await world.api.get(`/v1/grants/${grant.grantId}`), 200);
    if (!revokedAt || Date.parse(revokedAt) > killedAt) world.halfDone.add(grant);
  }
}

/** Looks at what is new or has changed since it last looked, or with `all` at every grant. */
export async function expectGrantsToStand(world, { all }) {
  for (const grant of world.grants) {
    const state = stateOf(grant);
    if (state === "unsure" || (!all && grant.checked === state + grant.grantToken)) continue;
    grant.checked = state + grant.grantToken;
    if (state === "revoked") await expectRefused(world, grant);
    else expect([(await use(world, grant)).status, await statusOf(world, grant)]).toEqual([200, "active"]);
  }
}

/** A debit with no answer is sent again, as a client would, so each key must have cost exactly one. */
export async function expectDebitsToAddUp(world) {
  const { api, debits, funded } = world;
  for (const [key, answer] of debits) {
    const again = bodyOf(await debit(world, key), 200);
    if (answer) expect(again).toEqual(answer);
    world.spent++;
  }
  debits.clear();
  const { remainingBudget } = bodyOf(await api.get(`/v1/budget/balance/${funded.grantId}`), 200);
  expect(Number(remainingBudget)).toBe(BUDGET - world.spent);
}

/** Gives the whole chain, from the archive and from D1. */
export async function expectRecordToHold(world) {
  const { auditEntries: chain, chainIntegrity } = await world.api.evidencePack();
  expect(chainIntegrity).toMatchObject({ valid: true, checkedEntries: chain.length });
  expectChainToHold(chain);
  expect(world.entries.map(({ seq }) => chain[seq - 1])).toEqual(world.entries);
  for (const { seq, hash } of world.checkpoints) expect(chain[seq - 1]?.hash).toBe(hash);

  const begun = new Set(chain.filter(({ action }) => action === "grant.created").map(grantOf));
  expect(world.grants.map(grantOf).filter((id) => !begun.has(id))).toEqual([]);
  const calls = callsIn(chain);
  const strict = world.origin.seen.map(({ url }) => url).filter((url) => url.startsWith("/strict/"));
  expect(strict.filter((url) => calls[`GET ${url} allow`] !== 1)).toEqual([]);
  return chain;
}

function grantOf({ grantId }) {
  return grantId;
}

/** With no further call: each revoked grant and descendant is listed as revoked, and is on the record once. */
export async function expectRevocationsToFinish(world) {
  const revoked = world.grants.filter((grant) => stateOf(grant) === "revoked");
  for (const grant of revoked) await eventually(async () => expect(await statusOf(world, grant)).toBe("revoked"));
  const recorded = (await expectRecordToHold(world)).filter(({ action }) => action === "grant.revoked").map(grantOf);
  expect(recorded).toEqual([...new Set(recorded)]);
  expect(revoked.map(grantOf).filter((id) => !recorded.includes(id))).toEqual([]);
}
