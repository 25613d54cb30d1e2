// What a directory's change does to all that is held under a user's names.
import { afterAll, beforeAll, expect, test } from "vitest";
import { bodyOf } from "../../support/api.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { ALL, directoryOf, holdingsOf, NONE, releaseTo, storeSecret, VAULT_SCOPES } from "../../support/person-data.ts";

let gatehouse, api, directory;

beforeAll(async () => {
  gatehouse = await startGatehouse({ revocation: { leaseMs: 100 }, authority: { rateLimits: { account: 100_000 } } });
  api = gatehouse.api;
  directory = directoryOf(api);
});
afterAll(() => gatehouse?.stop());

const hold = (name, account = api) => holdingsOf(gatehouse, account, name);
const grantTo = (principalId) => api.newGrant({ principalId, scopes: VAULT_SCOPES });

test.each([
  ["deleting", (user) => directory.delete(user), NONE],
  ["deactivating", (user) => directory.change(user, { active: false }), { ...NONE, vault: true }],
])("%s a user ends what is held under each of their names, and nobody else's", async (how, end, left) => {
  const user = await directory.create({ userName: `${how}-former`, externalId: `${how}-X` });
  await directory.change(user, { userName: how });
  const theirs = await Promise.all([user.id, `${how}-X`, `${how}-former`, how.toUpperCase()].map((name) => hold(name)));
  const others = [await hold(`${how}-x`), await hold(how, await gatehouse.newAccount())];
  await end(user);
  for (const held of theirs) expect(await held.left()).toEqual(left);
  for (const held of others) expect(await held.left()).toEqual(ALL);
  const entries = (await api.auditEntries(`?principalId=${user.id}`)).filter(({ action }) => /^scim_/.test(action));
  expect(entries.map(({ metadata }) => metadata)).toEqual(Array(3).fill({ by: "developer" }));
});

test("a reactivated user has their vault entries back, and nothing else", async () => {
  const user = await directory.create({ userName: "returns" });
  const held = await hold("returns");
  await directory.change(user, { active: false });
  await directory.change(user, { active: true });
  expect(await held.left()).toEqual({ ...NONE, vault: true });
  bodyOf(await releaseTo(gatehouse, await grantTo("returns")), 200);
});

test("a deleted user's successor is handed nothing that was stored under the name, even after the deletion", async () => {
  await directory.delete(await directory.create({ userName: "heir" }));
  await storeSecret(api, "heir");
  await directory.create({ userName: "Heir" });
  bodyOf(await releaseTo(gatehouse, await grantTo("heir")), 404);
});

test("when a renamed user's name passes on, neither holder reaches what is the other's", async () => {
  const user = await directory.create({ userName: "passed" });
  const held = await hold("passed");
  await directory.change(user, { userName: "elsewhere" });
  bodyOf(await releaseTo(gatehouse, held.grant), 200);

  const successor = await directory.create({ userName: "passed" });
  expect(await held.left()).toEqual({ ...NONE, grant: true });
  await storeSecret(api, "passed");
  await directory.change(successor, { title: "Lead" });
  const delegation = { parentGrantToken: held.grant.grantToken, subAgentId: held.grant.agentId, scopes: VAULT_SCOPES };
  const child = bodyOf(await api.post("/v1/grants/delegate", delegation), 201);
  for (const grant of [held.grant, child]) bodyOf(await releaseTo(gatehouse, grant), 404);
  bodyOf(await releaseTo(gatehouse, await grantTo("passed")), 200);
});

test("provisioning somebody who already has access takes none of it away", async () => {
  const held = await hold("early");
  await directory.create({ userName: "early" });
  bodyOf(await releaseTo(gatehouse, held.grant), 200);
  expect(await held.left()).toEqual(ALL);
});
