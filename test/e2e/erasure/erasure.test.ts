import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { bodyOf, expectChainToHold } from "../../support/api.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { gatehouse as command } from "../../support/in-process.ts";
import { checkAnswers, operationsOf } from "../../support/openapi.ts";
import { ALL, directoryOf, holdingsOf, NONE, releaseTo, storeSecret, VAULT_SCOPES } from "../../support/person-data.ts";
import { expectRefusal, ROUTES } from "../../support/protected.ts";
import { startServer } from "../../support/servers.ts";

const ERASE = "/admin/people/erase";

let origin, gatehouse, api, admin, directory;

beforeAll(async () => {
  origin = await startServer();
  gatehouse = await startGatehouse({
    upstream: origin.url,
    routes: ROUTES,
    revocation: { leaseMs: 100 },
    authority: { rateLimits: { account: 100_000 } },
  });
  admin = checkAnswers(gatehouse.admin, await operationsOf(gatehouse));
  api = await gatehouse.newAccount();
  directory = directoryOf(api);
});
afterAll(() => Promise.all([gatehouse?.stop(), origin?.stop()]));

const erase = async (principalId, more) => bodyOf(await admin.post(ERASE, { principalId, ...more }), 200).accounts;
const hold = (name, account = api) => holdingsOf(gatehouse, account, name);

async function authorize(principalId, account = api) {
  const { agentId } = await account.newAgent();
  return account.post("/v1/authorize", { agentId, principalId, scopes: VAULT_SCOPES });
}

async function tablesWith(text) {
  const { db } = gatehouse;
  const names = (
    await db.prepare("SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT GLOB '_cf*'").raw()
  ).flat();
  const contents = await db.batch(names.map((name) => db.prepare(`SELECT * FROM "${name}"`)));
  return names.filter((_, at) => JSON.stringify(contents[at].results).toLowerCase().includes(text)).sort();
}

test("one call ends all that is held under any of a person's names, in every account", async () => {
  const user = await directory.create({ userName: "ada-former", externalId: "Ada-X", displayName: "Ada-Shown" });
  await directory.change(user, { userName: "ada-now" });
  const other = await gatehouse.newAccount();
  const theirs = await Promise.all([hold("ADA-NOW"), hold("ada-former"), hold("Ada-X", other)]);
  const stranger = await hold("ada-x");
  const { grantToken: token } = await api.newGrant({ principalId: user.id });
  const use = () => gatehouse.send("/calendar/today", { token });
  bodyOf(await use(), 200);

  expect(await erase("ada-now")).toEqual([
    { developerId: other.developerId, directoryUsers: 0, barred: false },
    { developerId: api.developerId, directoryUsers: 1, barred: false },
  ]);
  await expectRefusal(origin, use, 401, "TOKEN_INVALID");
  for (const held of theirs) expect(await held.left()).toEqual(NONE);
  expect(await stranger.left()).toEqual(ALL);
  bodyOf(await api.get(`/scim/v2/Users/${user.id}`), 404);
  expect(await tablesWith("ada-shown")).toEqual([]);
  // As docs/reference/ending-access.md lists them.
  expect(await tablesWith("ada-former")).toEqual(["audit_entries", "auth_requests", "grants"]);

  const entries = await api.auditEntries("?action=person.erased");
  expect(entries).toMatchObject([{ principalId: "", metadata: { by: "operator", scimUserIds: [user.id] } }]);
  expectChainToHold(await other.auditEntries());
  expect(await erase("ada-now")).toEqual([]);
  bodyOf(await authorize("ada-now"), 201);
});

test("an erasure can be kept to one account, and an outsider's directory widens it in no other", async () => {
  const other = await gatehouse.newAccount();
  const [here, there, bystander] = await Promise.all([hold("ben"), hold("ben", other), hold("bystander")]);
  expect(await erase("ben", { developerId: other.developerId })).toHaveLength(1);
  expect([await here.left(), await there.left()]).toEqual([ALL, NONE]);

  await directoryOf(await gatehouse.newAccount({})).create({ userName: "ben", externalId: "bystander" });
  expect(await erase("ben")).toHaveLength(2);
  expect(await bystander.left()).toEqual(ALL);
});

test.each([
  ["deactivated", (user) => directory.change(user, { active: false })],
  ["deleted", (user) => directory.delete(user)],
])("a %s user stays barred with no name stored, until the name is provisioned again", async (how, bar) => {
  const user = await directory.create({ userName: `${how}-É-former`, externalId: `${how}-X` });
  await directory.change(user, { userName: `${how}-Now` });
  await bar(user);
  expect(await erase(`${how}-X`)).toEqual([{ developerId: api.developerId, directoryUsers: 1, barred: true }]);
  expect(await tablesWith(`${how}-`)).toEqual([]);

  for (const name of [user.id, `${how}-X`, `${how}-É-FORMER`, `${how}-now`]) bodyOf(await authorize(name), 403);
  bodyOf(await authorize(`${how}-x`), 201);
  bodyOf(await authorize(`${how}-X`, gatehouse.api), 201);

  await storeSecret(api, `${how}-now`);
  await directory.create({ userName: `${how}-NOW` });
  bodyOf(await releaseTo(gatehouse, await api.newGrant({ principalId: `${how}-now`, scopes: VAULT_SCOPES })), 404);
  bodyOf(await authorize(`${how}-X`), 403);
});

test("a code that was read just before the erasure of a barred user gives no grant", async () => {
  const user = await directory.create({ userName: "late" });
  const code = await api.newCode({ principalId: "late" });
  await directory.delete(user);
  await erase("late");
  await gatehouse.runSql("UPDATE auth_requests SET expires_at = '9999' WHERE principal_id = 'late'");
  bodyOf(await api.post("/v1/token", code), 403);
});

test.each([
  ["does not open", "UPDATE erasure_keys SET sealed_key = 'sealed under another secret'", "GATEHOUSE_SECRET"],
  ["is missing", "DELETE FROM erasure_keys", "barred names"],
])("if the hashes' key %s, accounts that have hashes refuse", async (how, damage, cause) => {
  await directory.delete(await directory.create({ userName: `key ${how}` }));
  await erase(`key ${how}`);
  const other = await gatehouse.newAccount();
  await directoryOf(other).delete(await directoryOf(other).create({ userName: `kept ${how}` }));
  const [[sealedKey]] = await gatehouse.db.prepare("SELECT sealed_key FROM erasure_keys").raw();
  onTestFinished(() => gatehouse.runSql("REPLACE INTO erasure_keys VALUES (1, ?)", sealedKey));
  await gatehouse.runSql(damage);

  bodyOf(await gatehouse.admin.post(ERASE, { principalId: `kept ${how}` }), 503);
  expect(bodyOf(await authorize(`key ${how}`), 503).message).toContain(cause);
  bodyOf(await authorize(`kept ${how}`, other), 403);
  bodyOf(await authorize("anybody", other), 201);
});

test("only the owner erases, and bad input erases nothing", async () => {
  const held = await hold("safe");
  bodyOf(await api.post(ERASE, { principalId: "safe" }), 401);
  bodyOf(await admin.post(ERASE, { principalId: "safe", developerId: "dev_unknown" }), 404);
  expect(bodyOf(await admin.post(ERASE, { principalId: "safe", account: "dev_1" }), 400).message).toContain("account");
  bodyOf(await admin.post(ERASE, { principalId: "" }), 400);
  expect(await erase("%")).toEqual([]);
  expect(await held.left()).toEqual(ALL);
});

test("the command erases", async () => {
  const held = await hold("cy");
  vi.stubEnv("GATEHOUSE_AUTHORITY_URL", gatehouse.authorityUrl).stubEnv("GATEHOUSE_ADMIN_KEY", gatehouse.adminKey);
  onTestFinished(() => vi.unstubAllEnvs());
  const run = () => command("people", "erase", "cy", "--account", api.developerId);
  expect((await run()).stdout).toContain(api.developerId);
  expect(await held.left()).toEqual(NONE);
  expect((await run()).stdout).toContain("Nothing is left");
});
