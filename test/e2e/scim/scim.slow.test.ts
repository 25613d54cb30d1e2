// The sequences follow what Okta's and Microsoft Entra's documentation says each sends.
import { afterAll, beforeAll, expect, test } from "vitest";
import { apiClient, bodyOf, expectChainToHold } from "../../support/api.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { checkAnswers, operationsOf } from "../../support/openapi.ts";
import { expectRefusal, ROUTES, SOON, times } from "../../support/protected.ts";
import { startServer } from "../../support/servers.ts";

const CORE = "urn:ietf:params:scim:schemas:core:2.0:User";
const ENTERPRISE = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User";
const USERS = "/scim/v2/Users";
const AS_SCIM = { headers: { "content-type": "application/scim+json; charset=utf-8" } };
const OFF = { op: "replace", value: { active: false } };
const ON = { op: "replace", value: { active: true } };

let origin, gatehouse, api, scim;

beforeAll(async () => {
  origin = await startServer();
  gatehouse = await startGatehouse({
    upstream: origin.url,
    routes: ROUTES,
    authority: { rateLimits: { account: 100_000 } },
  });
  const operations = await operationsOf(gatehouse);
  api = checkAnswers(gatehouse.api, operations);
  const { token } = bodyOf(await api.post("/v1/scim/tokens", { label: "Directory" }), 201);
  scim = checkAnswers(apiClient(gatehouse.authorityUrl, token), operations);
});
afterAll(() => Promise.all([gatehouse?.stop(), origin?.stop()]));

const create = async (user) => bodyOf(await scim.post(USERS, user, AS_SCIM), 201);
const find = async (filter) => bodyOf(await scim.get(`${USERS}?${new URLSearchParams({ filter })}`), 200).Resources;
const patch = async ({ id }, ...Operations) => {
  const schemas = ["urn:ietf:params:scim:api:messages:2.0:PatchOp"];
  return bodyOf(await scim.patch(`${USERS}/${id}`, { schemas, Operations }, AS_SCIM), 200);
};
const use = ({ grantToken }) => gatehouse.send("/calendar/today", { token: grantToken });
const expectPass = async (grant) => expect((await use(grant)).status).toBe(200);

async function expectRevoked(grant) {
  const { json } = await expectRefusal(origin, () => use(grant), 401, "TOKEN_INVALID");
  expect(json.message).toContain("revoked");
}

function expectScimError(answer, status, scimType) {
  expect(answer.headers["content-type"]).toBe("application/scim+json");
  const schemas = ["urn:ietf:params:scim:api:messages:2.0:Error"];
  expect(bodyOf(answer, status)).toMatchObject({ schemas, status, scimType, detail: expect.any(String) });
}

test("Okta connects, provisions, updates, deactivates and reactivates", async () => {
  expect(bodyOf(await scim.get(`${USERS}?startIndex=1&count=2`), 200)).toEqual({
    schemas: ["urn:ietf:params:scim:api:messages:2.0:ListResponse"],
    totalResults: 0,
    startIndex: 1,
    itemsPerPage: 0,
    Resources: [],
  });
  expect(await find('userName eq "one@okta.example"')).toEqual([]);
  expectScimError(await scim.get(`${USERS}/unknown`), 404, "noTarget");
  const profile = {
    schemas: [CORE],
    userName: "one@okta.example",
    externalId: "00u1",
    displayName: "User One",
    locale: "en-US",
    active: true,
    name: { givenName: "User", familyName: "One" },
    emails: [{ primary: true, value: "one@okta.example", type: "work" }],
  };
  const user = await create({ ...profile, groups: [], password: "not-for-keeping" });
  expect(user).toMatchObject(profile);
  expect(JSON.stringify(await gatehouse.db.prepare("SELECT * FROM scim_users").raw())).not.toContain("not-for-keeping");
  expectScimError(await scim.post(USERS, { ...profile, userName: "ONE@okta.example" }), 409, "uniqueness");
  expect(await find('userName eq "ONE@OKTA.EXAMPLE"')).toEqual([user]);
  expect(bodyOf(await scim.get(`${USERS}/${user.id}`), 200)).toEqual(user);

  const replaced = bodyOf(await scim.put(`${USERS}/${user.id}`, { ...user, locale: undefined, title: "Lead" }), 200);
  expect([replaced.title, replaced.locale]).toEqual(["Lead", undefined]);
  const grant = await api.newGrant({ principalId: "one@okta.example" });
  await expectPass(grant);
  expect((await patch(user, OFF)).active).toBe(false);
  await expectRevoked(grant);

  await patch(user, ON);
  await expectRevoked(grant);
  const again = await api.newGrant({ principalId: "one@okta.example" });
  await expectPass(again);
  // Integrations made with Okta's wizard deactivate by PUT.
  bodyOf(await scim.put(`${USERS}/${user.id}`, { ...replaced, active: false }), 200);
  await expectRevoked(again);

  const entries = await api.auditEntries();
  expectChainToHold(entries);
  const actions = entries.map(({ action }) => action.match(/^scim_user\.(.*)/)?.[1]).filter(Boolean);
  expect(actions).toEqual(["created", "updated", "deactivated", "reactivated", "deactivated"]);
  const revocations = entries.filter(({ action }) => action === "grant.revoked");
  expect(revocations.map(({ metadata }) => metadata.by)).toEqual(["scim", "scim"]);
});

test("Entra discovers, provisions, patches in both its dialects, disables and deletes", async () => {
  const read = async (path) => bodyOf(await gatehouse.anonymous.get(`/scim/v2/${path}`), 200);
  expect(await read("ServiceProviderConfig")).toMatchObject({
    patch: { supported: true },
    filter: { supported: true },
  });
  expect((await read("ResourceTypes")).Resources).toEqual([await read("ResourceTypes/User")]);
  expect((await read("Schemas")).Resources).toEqual([
    await read(`Schemas/${CORE}`),
    await read(`Schemas/${ENTERPRISE}`),
  ]);
  expect(await find(`userName eq "${crypto.randomUUID()}"`)).toEqual([]);

  const user = await create({
    schemas: [CORE, ENTERPRISE],
    externalId: "Entra-2",
    userName: "CORP\\two",
    active: true,
    meta: { resourceType: "User" },
    roles: [],
    name: { givenName: "User", familyName: "Two" },
    [ENTERPRISE]: { department: "Sales" },
  });
  expect(await find('externalId eq "Entra-2"')).toEqual([user]);
  expect(await find('externalId eq "entra-2"')).toEqual([]);
  expect(await find('userName eq "corp\\\\two" and active eq true')).toEqual([user]);
  await patch(
    user,
    { op: "Replace", path: 'emails[type eq "work"].value', value: "two@entra.example" },
    { op: "Replace", path: "name.familyName", value: "Second" },
    { op: "Add", path: `${ENTERPRISE}:manager`, value: "boss" },
  );
  const changed = await patch(user, {
    op: "replace",
    value: { "name.givenName": "A", [`${ENTERPRISE}:employeeNumber`]: "7" },
  });
  expect(changed).toMatchObject({
    schemas: [CORE, ENTERPRISE],
    name: { givenName: "A", familyName: "Second" },
    emails: [{ type: "work", value: "two@entra.example" }],
    [ENTERPRISE]: { department: "Sales", employeeNumber: "7", manager: { value: "boss" } },
  });
  expect(await find('emails[type eq "work"].value eq "TWO@entra.example"')).toEqual([changed]);
  expect(await find('emails[type eq "home"].value eq "two@entra.example"')).toEqual([]);
  expect(await find(`id eq "${user.id}" and manager eq "boss"`)).toEqual([changed]);

  const grant = await api.newGrant({ principalId: "Entra-2" });
  await expectPass(grant);
  await patch(user, { op: "Replace", path: "active", value: "False" });
  await expectRevoked(grant);
  expect(await find('externalId eq "Entra-2"')).toMatchObject([{ active: false }]);

  await patch(user, { op: "Replace", path: "active", value: "True" });
  const again = await api.newGrant({ principalId: user.id });
  await expectPass(again);
  const deletions = await times(2, async () => {
    const { status } = await scim.delete(`${USERS}/${user.id}`);
    await expectRevoked(again);
    return status;
  });
  expect(deletions.sort()).toEqual([204, 404]);
  expectScimError(await scim.get(`${USERS}/${user.id}`), 404, "noTarget");
});

test("deactivation reaches every name, past and present, and nobody else's grants", async () => {
  const user = await create({ userName: "first", externalId: "X3" });
  await patch(user, { op: "replace", path: "userName", value: "second" });
  const names = [user.id, "X3", "first", "SECOND", "third"];
  const theirs = await Promise.all(names.map((principalId) => api.newGrant({ principalId })));
  const delegation = {
    parentGrantToken: theirs[0].grantToken,
    subAgentId: theirs[1].agentId,
    scopes: ["calendar:read"],
  };
  theirs.push(bodyOf(await api.post("/v1/grants/delegate", delegation), 201));
  const other = await gatehouse.newAccount();
  const others = [await other.newGrant({ principalId: "second" }), await api.newGrant({ principalId: "x3" })];
  const approved = await api.newCode({ principalId: "second" });
  const asked = { agentId: approved.agentId, principalId: "second", scopes: ["calendar:read"] };
  const pending = bodyOf(await api.post("/v1/authorize", asked), 201);
  for (const grant of theirs) await expectPass(grant);

  await patch(user, { op: "replace", value: { userName: "third", externalId: null, active: false } });
  for (const grant of theirs) await expectRevoked(grant);
  for (const grant of others) await expectPass(grant);
  bodyOf(await api.post("/v1/token/refresh", theirs[0]), 400);
  for (const principalId of names) bodyOf(await api.post("/v1/authorize", { ...asked, principalId }), 403);
  await expectPass(await other.newGrant({ principalId: "second" }));

  await patch(user, ON);
  expect(bodyOf(await api.post("/v1/token", approved), 400).message).toBe("code has expired.");
  bodyOf(await api.post(`/v1/consent/${pending.authRequestId}/approve`), 410);
});

test("a deleted user stays barred until the name is provisioned again, and a name passes to its new holder", async () => {
  const gone = await create({ userName: "reused" });
  const { agentId } = await api.newAgent();
  bodyOf(await scim.delete(`${USERS}/${gone.id}`), 204);
  bodyOf(await api.post("/v1/authorize", { agentId, principalId: "reused", scopes: ["calendar:read"] }), 403);
  const moved = await create({ userName: "Reused" });
  const grant = await api.newGrant({ principalId: "reused" });
  await patch(moved, { op: "replace", path: "userName", value: "moved" });
  await create({ userName: "reused" });
  await patch(moved, OFF);
  bodyOf(await scim.delete(`${USERS}/${gone.id}`), 404);
  await expectPass(grant);
});

test("a grant made while the user is being deactivated is refused or revoked", async () => {
  const user = await create({ userName: "racer" });
  const { agentId } = await api.newAgent();
  const [early, ...codes] = await times(13, () => api.newCode({ agentId, principalId: "racer" }));
  const answers = [await api.post("/v1/token", early)];
  await times(codes.length, async (at) => {
    if (at === 3) await patch(user, OFF);
    answers.push(await api.post("/v1/token", codes[at]));
  });
  for (const answer of answers) {
    if (answer.status === 201) await expectRevoked(answer.json);
    else expect(answer.status).toBeOneOf([400, 403]);
  }
  // As if the exchange had read its code just before the deactivation.
  await gatehouse.db.prepare("UPDATE auth_requests SET expires_at = '9999' WHERE principal_id = 'racer'").run();
  bodyOf(await api.post("/v1/token", codes[3]), 403);
});

test("more grants than one revocation holds all end", async () => {
  const user = await create({ userName: "busy" });
  const grant = await api.newGrant({ principalId: "busy" });
  // They sort before the real one and have no handles, so that chaining their ends takes no time here.
  const copies = `WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 10001)
    INSERT INTO grants (id, account_id, agent_id, principal_id, scopes, sandbox, depth, root_id, handles, issued_at, expires_at)
    SELECT 'grnt_00' || i, account_id, agent_id, principal_id, scopes, 0, 0, 'grnt_00' || i, '[]', issued_at, expires_at
    FROM n, grants WHERE id = ?`;
  await gatehouse.db.prepare(copies).bind(grant.grantId).run();
  await expectPass(grant);
  await patch(user, OFF);
  await expectRevoked(grant);
  await gatehouse.db.prepare("DELETE FROM grants WHERE id GLOB 'grnt_00*'").run();
});

test("a deactivation that the database interrupts is finished without another call", async () => {
  const user = await create({ userName: "interrupted" });
  const grant = await api.newGrant({ principalId: "interrupted" });
  const rename = (from, to) => gatehouse.db.prepare(`ALTER TABLE ${from} RENAME TO ${to}`).run();
  await rename("grant_handles", "away");
  const answer = await apiClient(gatehouse.authorityUrl, scim.key).patch(`${USERS}/${user.id}`, { Operations: [OFF] });
  await rename("away", "grant_handles");
  expect(answer.status).toBe(503);
  expect(await find('userName eq "interrupted"')).toMatchObject([{ active: false }]);
  await expect.poll(async () => (await use(grant)).status, SOON).toBe(401);
});

test("simultaneous calls lose no change and make no namesakes; lists page; bad input is named", async () => {
  const made = await times(4, () => scim.post(USERS, { userName: "twin" }));
  expect(made.map(({ status }) => status).sort()).toEqual([201, 409, 409, 409]);
  const [user] = await find('userName eq "twin"');
  await times(3, (at) => patch(user, { op: "add", path: "emails", value: [{ value: `${at}@example.com` }] }));
  expect((await find('emails eq "1@example.com"'))[0].emails).toHaveLength(3);
  const path = `${USERS}/${user.id}`;
  expectScimError(
    await scim.put(path, { userName: (await create({ userName: "taken" })).userName }),
    409,
    "uniqueness",
  );

  const { Resources: all, totalResults } = bodyOf(await api.get(USERS), 200);
  expect(bodyOf(await scim.get(`${USERS}?startIndex=2&count=1`), 200)).toMatchObject({
    totalResults,
    Resources: [all[1]],
  });
  expect(bodyOf(await scim.get(`${USERS}?count=0`), 200)).toMatchObject({ totalResults, Resources: [] });
  for (const filter of ["userName", 'userName co "t"', 'password eq "x"', 'name eq "x"']) {
    expectScimError(await scim.get(`${USERS}?${new URLSearchParams({ filter })}`), 400, "invalidFilter");
  }
  expectScimError(await scim.post(USERS, {}), 400, "invalidValue");
  expectScimError(await scim.patch(path, { Operations: [{ op: "move" }] }), 400, "invalidValue");
  expectScimError(await scim.get("/scim/v2/Groups"), 404, "noTarget");
});

test("a SCIM token is stored hashed, opens only its account's users, and ends when deleted", async () => {
  const other = await gatehouse.newAccount();
  const { token, ...listed } = bodyOf(await other.post("/v1/scim/tokens", { label: "Okta" }), 201);
  expect(bodyOf(await other.get("/v1/scim/tokens"), 200).tokens).toEqual([{ ...listed, lastUsedAt: null }]);
  expect(JSON.stringify(await gatehouse.db.prepare("SELECT * FROM scim_tokens").raw())).not.toContain(token);
  const client = apiClient(gatehouse.authorityUrl, token);
  const { id } = await create({ userName: "ours" });
  expect(bodyOf(await client.get(USERS), 200).totalResults).toBe(0);
  bodyOf(await client.delete(`${USERS}/${id}`), 404);
  bodyOf(await client.get("/v1/scim/tokens"), 401);
  expect((await other.get("/v1/scim/tokens")).json.tokens[0].lastUsedAt).toBeTypeOf("string");
  bodyOf(await other.delete(`/v1/scim/tokens/${listed.id}`), 204);
  expectScimError(await client.get(USERS), 401, "unauthorized");
});
