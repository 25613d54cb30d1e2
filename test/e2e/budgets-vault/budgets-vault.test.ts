// What a grant may spend and what it may take out of the vault, on two isolates that share their stores.
import { decodeJwt } from "jose";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { enrol } from "../../support/agentpi.ts";
import { apiClient, bodyOf, expectChainToHold } from "../../support/api.ts";
import { eventually, openEventStream } from "../../support/events.ts";
import { setFaults, withFaults } from "../../support/faults.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { send } from "../../support/http.ts";
import { checkAnswers, operationsOf } from "../../support/openapi.ts";
import { expectRefusal, times, withClaims } from "../../support/protected.ts";
import { echo, sendJson, startOutsideIssuer, startServer } from "../../support/servers.ts";
import { newDidKey, sendSigned } from "../../support/signers.ts";

const EXCHANGE = "/v1/vault/credentials/exchange";

let origin;
let issuer;
let gatehouse;
let operations;
let api;

beforeAll(async () => {
  origin = await startServer((seen, response) =>
    seen.url === "/paid/broken" ? sendJson(response, {}, 500) : echo(seen, response),
  );
  issuer = await startOutsideIssuer();
  const requiredScopes = ["calendar:read"];
  const routes = [
    { path: "/paid/**", requiredScopes, cost: 0.25 },
    { path: "/limited", requiredScopes, cost: 1, limits: { dailyQuota: 1 } },
    { path: "/strict", requiredScopes, cost: 1, audit: "strict" },
    { path: "/free", requiredScopes },
  ];
  const agentpi = { tool: { id: "my_tool", name: "Mine" }, scopes: requiredScopes };
  gatehouse = await startGatehouse(
    { upstream: origin.url, jwksUri: issuer.jwksUri, routes, agentpi, revocation: { leaseMs: 100 } },
    { script: withFaults, instances: 2 },
  );
  operations = await operationsOf(gatehouse);
  api = checkAnswers(gatehouse.api, operations);
});
afterAll(() => Promise.all([gatehouse.stop(), origin.stop(), issuer.stop()]));

const codeOf = ({ status, json }) => `${status} ${json.code}`;
const allocate = ({ grantId }, initialBudget, more) =>
  api.post("/v1/budget/allocate", { grantId, initialBudget, ...more });
const debit = ({ grantId }, amount, more) => api.post("/v1/budget/debit", { grantId, amount, ...more });
const balanceOf = async ({ grantId }) => bodyOf(await api.get(`/v1/budget/balance/${grantId}`), 200);
const left = async (grant) => (await balanceOf(grant)).remainingBudget;
const ledgerOf = async ({ grantId }, query = "") =>
  bodyOf(await api.get(`/v1/budget/transactions/${grantId}${query}`), 200);
const call = ({ grantToken }, path = "/paid/x") => gatehouse.send(path, { token: grantToken });

async function funded(amount) {
  const grant = await api.newGrant();
  bodyOf(await allocate(grant, amount), 201);
  return grant;
}

async function delegate({ grantToken, scopes }) {
  const { agentId } = await api.newAgent();
  const body = { parentGrantToken: grantToken, subAgentId: agentId, scopes };
  return { agentId, ...bodyOf(await api.post("/v1/grants/delegate", body), 201) };
}

async function takeDown(store) {
  await setFaults(gatehouse.url, { down: [store] });
  onTestFinished(() => setFaults(gatehouse.url));
}

describe("budgets", () => {
  test("tenths add up exactly, and what cannot be held is refused by name", async () => {
    const grant = await api.newGrant();
    expect(codeOf(await debit(grant, 1))).toBe("402 INSUFFICIENT_BUDGET");
    expect(codeOf(await api.get(`/v1/budget/balance/${grant.grantId}`))).toBe("404 NOT_FOUND");
    expect(bodyOf(await allocate(grant, 1e11), 400).message).toMatch(/^initialBudget /);
    expect(bodyOf(await allocate(grant, 0.3), 201)).toMatchObject({ initialBudget: "0.3000", currency: "USD" });
    expect(codeOf(await allocate(grant, 5))).toBe("409 CONFLICT");
    for (const amount of [0.00001, -1, 0, "1"])
      expect(bodyOf(await debit(grant, amount), 400).message).toMatch(/^amount /);

    expect(bodyOf(await debit(grant, 0.1), 200).remaining).toBe("0.2000");
    const last = bodyOf(await debit(grant, 0.2, { description: "Lunch", metadata: { table: 4 } }), 200);
    expect(last).toMatchObject({ remaining: "0.0000", grantId: grant.grantId });
    expect(await ledgerOf(grant)).toMatchObject({
      total: 2,
      page: 1,
      pageSize: 50,
      transactions: [
        { id: last.transactionId, amount: "0.2000", description: "Lunch", metadata: { table: 4 } },
        { amount: "0.1000", description: null },
      ],
    });
    expect((await ledgerOf(grant, "?page=2&pageSize=1")).transactions).toMatchObject([{ amount: "0.1000" }]);
    expect((await api.get(`/v1/budget/transactions/${grant.grantId}?pageSize=201`)).status).toBe(400);
    expect((await ledgerOf({ grantId: "grnt_none" })).transactions).toEqual([]);
    expect(codeOf(await debit({ grantId: "grnt_none" }, 1))).toBe("404 NOT_FOUND");
  });

  test("200 simultaneous debits of 1 against 50 succeed exactly 50 times, and the ledger adds up", async () => {
    const grant = await funded(50);
    const clients = gatehouse.urls.map((url) => apiClient(`${url}/_gatehouse`, api.key));
    const answers = await times(200, (at) => clients[at % 2].post("/v1/budget/debit", { ...grant, amount: 1 }));
    const paid = answers.filter(({ status }) => status === 200).map(({ json }) => json);
    expect([paid.length, answers.filter(({ status }) => status === 402).length]).toEqual([50, 150]);
    expect(new Set(paid.map(({ remaining }) => remaining)).size).toBe(50);
    const { transactions } = await ledgerOf(grant, "?pageSize=200");
    expect(transactions.map(({ id, amount }) => `${id} ${amount}`).sort()).toEqual(
      paid.map(({ transactionId }) => `${transactionId} 1.0000`).sort(),
    );
    expect(await left(grant)).toBe("0.0000");
  }, 120_000);

  test("an idempotency key debits once, and repeats the first answer", async () => {
    const grant = await funded(5);
    const answers = await times(6, () => debit(grant, 2, { idempotencyKey: "k" }));
    bodyOf(await debit(grant, 3), 200);
    answers.push(await api.post("/v1/budget/debit", { ...grant, amount: 2 }, { headers: { "idempotency-key": "k" } }));
    for (const answer of answers) expect(bodyOf(answer, 200)).toEqual({ ...answers[0].json, remaining: "3.0000" });
    expect(codeOf(await debit(grant, 1, { idempotencyKey: "k" }))).toBe("409 CONFLICT");
    expect(bodyOf(await debit(await funded(9), 2, { idempotencyKey: "k" }), 200).remaining).toBe("7.0000");
  });

  test("a delegated grant spends every budget above it, whatever its own holds", async () => {
    const parent = await funded(10);
    const child = await delegate(parent);
    const grandchild = await delegate(child);
    expect(bodyOf(await debit(grandchild, 1), 200).remaining).toBe("9.0000");
    expect(await balanceOf(grandchild)).toMatchObject({ grantId: parent.grantId });

    expect(bodyOf(await allocate(child, 100, { currency: "EUR" }), 400).message).toMatch(/^currency /);
    bodyOf(await allocate(child, 100), 201);
    expect(codeOf(await debit(child, 10))).toBe("402 INSUFFICIENT_BUDGET");
    expect(bodyOf(await debit(grandchild, 4), 200).remaining).toBe("5.0000");
    expect(await balanceOf(child)).toMatchObject({ remainingBudget: "96.0000", spendable: "5.0000" });
    const amounts = async (grant) => (await ledgerOf(grant)).transactions.map(({ amount }) => amount);
    expect([await amounts(parent), await amounts(child)]).toEqual([["4.0000", "1.0000"], ["4.0000"]]);

    bodyOf(await allocate(grandchild, 1), 201);
    expect(codeOf(await debit(grandchild, 2))).toBe("402 INSUFFICIENT_BUDGET");
    expect(await left(parent)).toBe("5.0000");

    const claimOf = async (grant) => decodeJwt(bodyOf(await api.post("/v1/token/refresh", grant), 201).grantToken).bdg;
    expect([await claimOf(child), await claimOf(await api.newGrant())]).toEqual([5, undefined]);

    const unfunded = await delegate(parent);
    await api.delete(`/v1/grants/${parent.grantId}`);
    expect(codeOf(await debit(child, 1))).toBe("409 GRANT_INACTIVE");
    expect(codeOf(await allocate(unfunded, 1))).toBe("409 GRANT_INACTIVE");
  });

  test("a revoked tree cannot spend while its grants are still to be marked", async () => {
    const parent = await funded(10);
    const child = await delegate(parent);
    const keyed = () => api.post("/v1/budget/debit", { grantId: child.grantId, amount: 1, idempotencyKey: "before" });
    const first = bodyOf(await keyed(), 200);
    bodyOf(await api.delete(`/v1/grants/${parent.grantId}`), 204);
    // As a fault leaves it, or a tree too large to mark in one call, until the ledger's alarm rings.
    await gatehouse.db.prepare("UPDATE grants SET revoked_at = NULL WHERE id = ?").bind(child.grantId).run();

    expect(codeOf(await debit(child, 1))).toBe("409 GRANT_INACTIVE");
    expect(codeOf(await allocate(child, 1))).toBe("409 GRANT_INACTIVE");
    expect(bodyOf(await keyed(), 200)).toEqual(first);
    expect(await left(parent)).toBe("9.0000");
  });

  test("streams hear of a budget running out, and webhooks cannot subscribe", async () => {
    const grant = await funded(10);
    const { grantId } = grant;
    const stream = await openEventStream(gatehouse.authorityUrl, api);
    for (const amount of [4, 1, 3, 1.75]) bodyOf(await debit(grant, amount), 200);
    bodyOf(await call(grant), 200);
    await eventually(() =>
      expect(stream.events.map(({ type, data }) => [type, data])).toEqual([
        ["budget.threshold", { grantId, pct: 50, remaining: "5.0000" }],
        ["budget.threshold", { grantId, pct: 80, remaining: "2.0000" }],
        ["budget.threshold", { grantId, pct: 80, remaining: "0.2500" }],
        ["budget.exhausted", { grantId, remaining: "0" }],
      ]),
    );
    const actions = (await api.auditEntries(`?grantId=${grantId}`)).map(({ action }) => action);
    expect(actions).toEqual(expect.arrayContaining(["budget.allocated", "budget.exhausted"]));
    expect((await api.post("/v1/webhooks", { url: "https://example.com", events: ["budget.exhausted"] })).status).toBe(
      400,
    );
    expect(gatehouse.logs.join()).not.toContain("could not announce");
  });
});

describe("a route with a cost", () => {
  const unpaid = (request) => expectRefusal(origin, request, 402, "INSUFFICIENT_BUDGET");

  test("lets through as many calls as the budget pays for, a delegate's included", async () => {
    const grant = await funded(1.1);
    const child = await delegate(grant);
    const before = origin.seen.length;
    const answers = await times(10, (at) =>
      send(gatehouse.urls[at % 2], "/paid/x?secret", { token: child.grantToken }),
    );
    expect(answers.map(({ status }) => status).sort()).toEqual([...Array(4).fill(200), ...Array(6).fill(402)]);
    expect(origin.seen).toHaveLength(before + 4);
    await unpaid(() => call(grant));
    bodyOf(await call(grant, "/free"), 200);
    expect(await left(grant)).toBe("0.1000");
    expect((await ledgerOf(grant)).transactions[0]).toMatchObject({
      grantId: child.grantId,
      description: "GET /paid/x",
    });
  });

  test("refuses a grant with no budget, an enrolment, and an outside token that borrows local ids", async () => {
    const [poor, rich, signer] = [await api.newGrant(), await funded(5), await newDidKey()];
    await unpaid(() => call(poor));
    const { grnt, dev, gh } = decodeJwt(rich.grantToken);
    const outside = { grantToken: await issuer.mint({ grnt, dev, gh }) };
    bodyOf(await call(outside, "/free"), 200);
    await unpaid(() => call(outside));
    expect(await left(rich)).toBe("5.0000");

    bodyOf(await enrol(gatehouse, signer, { requested_scopes: ["calendar:read"] }), 200);
    await unpaid(() => sendSigned(gatehouse.url, "/paid/x", signer));
    bodyOf(await sendSigned(gatehouse.url, "/free", signer), 200);
  });

  test("charges a call that the origin fails, and none that the gateway refuses", async () => {
    const grant = await funded(5);
    expect((await call(grant, "/paid/broken")).status).toBe(500);
    bodyOf(await call(grant, "/limited"), 200);
    await expectRefusal(origin, () => call(grant, "/limited"), 429, "RATE_LIMIT_EXCEEDED");

    await takeDown("DB");
    await expectRefusal(origin, () => call(grant), 503, "SERVICE_UNAVAILABLE");
    bodyOf(await call(grant, "/free"), 200);
    await takeDown("LEDGER");
    await expectRefusal(origin, () => call(grant, "/strict"), 503, "SERVICE_UNAVAILABLE");
    await eventually(async () => expect([await left(grant), (await ledgerOf(grant)).total]).toEqual(["3.7500", 2]));
  });
});

describe("the vault", () => {
  const store = async (principalId, more, client = api) =>
    bodyOf(
      await client.post("/v1/vault/credentials", {
        principalId,
        service: "github",
        accessToken: "gho_secret",
        ...more,
      }),
      201,
    );
  const grantFor = (principalId, more, client = api) =>
    client.newGrant({ principalId, scopes: ["github:read"], ...more });
  const exchange = ({ grantToken }, service = "github") =>
    checkAnswers(apiClient(gatehouse.authorityUrl, grantToken), operations).post(EXCHANGE, { service });
  const releasesOf = ({ grantId }) => api.auditEntries(`?grantId=${grantId}&action=vault.released`);

  test("stores one sealed entry for a principal and service, and never lists a secret", async () => {
    const stored = await times(3, () => store("ann"));
    const fields = { refreshToken: "ghr_secret", tokenExpiresAt: "2030-01-01T01:00:00+01:00", metadata: { org: "x" } };
    const { id } = await store("ann", fields);
    expect(stored.map((one) => one.id)).toEqual([id, id, id]);
    await store("ann", { service: "slack" });

    const listed = await api.get("/v1/vault/credentials?principalId=ann");
    expect(listed.json.credentials).toMatchObject([
      { service: "slack", credentialType: "oauth2", tokenExpiresAt: null },
      { id, tokenExpiresAt: "2030-01-01T00:00:00.000Z", metadata: { org: "x" } },
    ]);
    const one = listed.json.credentials[1];
    expect((await api.get("/v1/vault/credentials?principalId=ann&service=github")).json.credentials).toEqual([one]);
    expect((await api.get(`/v1/vault/credentials/${id}`)).json).toEqual(one);
    const rows = await gatehouse.db.prepare("SELECT * FROM vault_credentials").raw();
    expect(JSON.stringify([rows, listed.text, await api.auditEntries(), gatehouse.logs])).not.toMatch(/gh[or]_secret/);
    expect((await api.post("/v1/vault/credentials", { ...one, accessToken: "x", service: "a:b" })).status).toBe(400);

    const grant = await grantFor("ann");
    expect(bodyOf(await exchange(grant), 200)).toEqual({
      accessToken: "gho_secret",
      service: "github",
      credentialType: "oauth2",
      tokenExpiresAt: one.tokenExpiresAt,
      metadata: { org: "x" },
    });
    expect(await releasesOf(grant)).toMatchObject([{ principalId: "ann", metadata: { credentialId: id } }]);
    expectChainToHold(await api.auditEntries());

    expect((await api.delete(`/v1/vault/credentials/${id}`)).status).toBe(204);
    expect([(await exchange(grant)).status, (await api.delete(`/v1/vault/credentials/${id}`)).status]).toEqual([
      404, 404,
    ]);
  });

  test("releases only to a live grant of the same account and principal, with the scope", async () => {
    await store("bob");
    const grant = await grantFor("bob");
    const { sub, dev, grnt, gh, scp } = decodeJwt(grant.grantToken);
    const stranger = await grantFor("nobody");
    const refusals = [
      [403, await grantFor("bob", { scopes: ["calendar:read"] })],
      [404, stranger],
      [404, await grantFor("bob", {}, await gatehouse.newAccount())],
      [404, await grantFor("bob", {}, gatehouse.sandbox)],
      [401, await grantFor("bob", { audience: "https://elsewhere.example" })],
      [401, { grantToken: withClaims(stranger.grantToken, { sub }) }],
      [401, { grantToken: await issuer.mint({ sub, dev, grnt, gh, scp }) }],
      [401, { grantToken: api.key }],
    ];
    for (const [status, holder] of refusals) expect((await exchange(holder)).status).toBe(status);

    await store("bob", { accessToken: "made_up" }, gatehouse.sandbox);
    expect((await exchange(await grantFor("bob", {}, gatehouse.sandbox))).json.accessToken).toBe("made_up");

    const child = await delegate(grant);
    bodyOf(await exchange(child), 200);
    await api.delete(`/v1/grants/${grant.grantId}`);
    for (const holder of [grant, child]) expect(codeOf(await exchange(holder))).toBe("401 UNAUTHORIZED");
  });

  test("an entry can ask for more than a read scope, and still does after its token is renewed", async () => {
    await store("cat", { requiredScopes: ["github:write"] });
    await store("cat", { accessToken: "renewed" });
    const reader = await grantFor("cat");
    expect(bodyOf(await exchange(reader), 403).message).toContain("github:write");
    const writer = await grantFor("cat", { scopes: ["github:read", "github:write"] });
    expect(bodyOf(await exchange(writer), 200).accessToken).toBe("renewed");
    await store("cat", { requiredScopes: [] });
    bodyOf(await exchange(reader), 200);
  });

  test("a bound grant needs its identity's signature", async () => {
    await store("dan");
    const [owner, other] = [await newDidKey(), await newDidKey()];
    const grant = await grantFor("dan", { agentId: (await api.newAgent({ identity: owner.did })).agentId });
    const options = { method: "POST", token: grant.grantToken, body: '{"service":"github"}' };
    const signedBy = (signer) => sendSigned(gatehouse.authorityUrl, EXCHANGE, signer, options);
    expect(codeOf(await exchange(grant))).toBe("401 SIGNATURE_REQUIRED");
    expect(codeOf(await signedBy(other))).toBe("401 SIGNATURE_REQUIRED");
    expect(bodyOf(await signedBy(owner), 200).accessToken).toBe("gho_secret");
    expect(await releasesOf(grant)).toHaveLength(1);
  });

  test("nothing is released that cannot be put on record, or that was moved from another row", async () => {
    const [from, to] = [await store("eve"), await store("fay")];
    const [eve, fay] = [await grantFor("eve"), await grantFor("fay")];
    const copy =
      "UPDATE vault_credentials SET sealed_access_token = (SELECT sealed_access_token FROM vault_credentials WHERE id = ?) WHERE id = ?";
    await gatehouse.db.prepare(copy).bind(from.id, to.id).run();
    const attempt = ({ grantToken }) =>
      apiClient(gatehouse.authorityUrl, grantToken).post(EXCHANGE, { service: "github" });
    expect(codeOf(await attempt(fay))).toBe("503 SERVICE_UNAVAILABLE");
    await takeDown("LEDGER");
    expect(codeOf(await attempt(eve))).toBe("503 SERVICE_INTERRUPTED");
  });
});

test("an account's allocations are listed newest first, in pages, and to it alone", async () => {
  const [older, newer] = [await funded(1), await funded(2)];
  await debit(newer, 0.5);
  const list = async (query = "", client = api) => bodyOf(await client.get(`/v1/budget/allocations${query}`), 200);
  const { allocations, total } = await list();
  const { spendable: _, ...allocation } = await balanceOf(newer);
  expect(allocations).toHaveLength(total);
  expect(allocations.slice(0, 2)).toEqual([allocation, expect.objectContaining({ grantId: older.grantId })]);
  expect((await list("?pageSize=1&page=2")).allocations).toEqual([allocations[1]]);
  expect((await list("", await gatehouse.newAccount())).allocations).toEqual([]);
});
