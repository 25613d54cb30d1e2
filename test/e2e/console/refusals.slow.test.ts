import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { bodyOf } from "../../support/api.ts";
import { expectUsable, launchBrowser, newTab, press } from "../../support/browser.ts";
import { consoleVisitor, openConsole } from "../../support/console.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { ROUTES, SOON, withClaims } from "../../support/protected.ts";
import { newDidKey, sendSigned } from "../../support/signers.ts";

const ORIGIN = "https://origin.example.com";
const ISSUER = "https://issuer.example.com";

let gatehouse;
let browser;
let revoked;
let cases;
let listed;
let signOutside;
const reached = [];

beforeAll(async () => {
  const { publicKey, privateKey } = await generateKeyPair("RS256");
  const keys = [await exportJWK(publicKey)];
  const outbound = ({ url }) => {
    if (url.startsWith(ISSUER)) return Response.json({ keys });
    reached.push(url);
    return new Response("page");
  };
  const routes = [{ path: "/data/**", methods: ["GET"], require: "signature" }, ...ROUTES];
  const outside = { jwksUri: `${ISSUER}/.well-known/jwks.json`, issuer: ISSUER, developers: ["dev_1"] };
  [gatehouse, browser] = await Promise.all([
    startGatehouse({ upstream: ORIGIN, routes, ...outside }, { outbound }),
    launchBrowser(),
  ]);

  const { api, admin } = gatehouse;
  const claims = {
    iss: ISSUER,
    jti: "tok_1",
    grnt: "grnt_old",
    sub: "user_1",
    agt: "did:grantex:ag_old",
    iat: 1,
    exp: 2,
  };
  const expiredOf = (dev) =>
    new SignJWT({ ...claims, dev, scp: ["calendar:read"] }).setProtectedHeader({ alg: "RS256" }).sign(privateKey);
  signOutside = (agt) =>
    new SignJWT({ ...claims, agt, dev: "dev_1", scp: ["calendar:read"], exp: Math.floor(Date.now() / 1000) + 600 })
      .setProtectedHeader({ alg: "RS256" })
      .sign(privateKey);
  const expired = { grantToken: await expiredOf("dev_1"), grantId: "grnt_old", agentId: "ag_old" };
  revoked = await api.newGrant();
  bodyOf(await api.delete(`/v1/grants/${revoked.grantId}`), 204);
  const account = await gatehouse.newAccount();
  const suspended = await account.newGrant();
  bodyOf(await admin.patch(`/admin/accounts/${account.developerId}`, { status: "suspended" }), 200);
  const by = (grant) => ({ grant, token: grant.grantToken });
  cases = {
    "/calendar/revoked": { ...by(revoked), says: "has been revoked" },
    "/calendar/suspended": { ...by(suspended), says: "suspended account" },
    "/calendar/expired": { ...by(expired), says: "has expired" },
    "/calendar/audience": {
      ...by(await api.newGrant({ audience: "https://other.example" })),
      says: "another audience",
    },
    "/calendar/scope": { ...by(await api.newGrant({ scopes: ["email:read"] })), says: "these scopes: calendar:read" },
    "/calendar/stranger": { token: await expiredOf("dev_2"), says: "has expired" },
    "/calendar/altered": { token: withClaims(revoked.grantToken, { exp: 2 }), says: "valid RS256 signature" },
    "/calendar/garbled": { token: "private-garbage", userAgent: "curl/8.5.0", says: "is not a JWT" },
    "/data/signed": { headers: { "signature-input": "((", signature: "((" }, says: "not a structured dictionary" },
    "/calendar/none": { says: "needs a grant token" },
  };
  for (const [path, one] of Object.entries(cases)) {
    const { token, userAgent, headers } = one;
    one.answer = (await gatehouse.send(`${path}?private-query`, { token, userAgent, headers })).json;
  }
  await gatehouse.runSchedule();
  await vi.waitFor(async () => expect((await admin.get("/admin/traffic/recent")).json.total).toBe(10), SOON);
  const { requests } = (await admin.get("/admin/traffic/recent")).json;
  listed = Object.fromEntries(requests.map((request) => [request.path, request]));
});
afterAll(() => Promise.all([gatehouse?.stop(), browser?.close()]));

const tried = (query) => gatehouse.admin.get(`/admin/traffic/explain?${new URLSearchParams(query)}`);

test("each refusal is listed with what its caller was told, and only a genuine token names an agent", () => {
  expect(reached).toEqual([]);
  for (const [path, { grant, says, answer }] of Object.entries(cases)) {
    const { outcome, message, reason, name, grantId } = listed[path];
    expect({ error: outcome, message, reason }, path).toEqual(answer);
    expect(message).toContain(says);
    expect([name, grantId], path).toEqual(grant ? [`did:grantex:${grant.agentId}`, grant.grantId] : ["", null]);
  }
});

test("the list agrees with the Overview, and holds no token or query", async () => {
  const { kinds, verdicts } = bodyOf(await gatehouse.admin.get("/admin/traffic/overview"), 200);
  const total = async (query) => (await gatehouse.admin.get(`/admin/traffic/recent?${query}`)).json.total;
  expect(await total("verdict=refused")).toBe(verdicts.refused);
  for (const [kind, count] of Object.entries(kinds)) expect(await total(`kind=${kind}`), kind).toBe(count);
  expect(JSON.stringify(listed)).not.toMatch(/private-|eyJ/);
});

test("a trial with a request's credential is refused as it was, and is offered no public route", async () => {
  for (const { path, seq, outcome, message } of Object.values(listed).filter(
    (one) => one.outcome !== "TOKEN_MISSING",
  )) {
    const trial = bodyOf(await tried({ path, credentialOf: seq }), 200);
    expect(trial, path).toMatchObject({ outcome, explanation: [expect.stringContaining(message)], remedies: [] });
  }
  const { path, seq } = listed["/calendar/scope"];
  expect((await tried({ path, credentialOf: seq, scopes: "calendar:read" })).json.outcome).toBe("allow");
  expect((await tried({ path, scopes: "other" })).json.remedies).toEqual([]);
  bodyOf(await tried({ path, credentialOf: 999 }), 404);
  const operator = await consoleVisitor(gatehouse);
  expect((await operator.get("/console/requests/try?path=/&credentialOf=999")).text).toContain("cannot be tried");
});

test.each([
  ["https://www.example.com/calendar/1?a=b#c", "TOKEN_MISSING"],
  ["HTTP://www.example.com", "allow"],
  ["www.example.com/calendar/1", "TOKEN_MISSING"],
  ["https://www.example.com/a/../calendar/1", "PATH_INVALID"],
  ["ftp://www.example.com/a", undefined],
  ["https://", undefined],
])("a trial of %s gives %s", async (path, outcome) => {
  expect(bodyOf(await tried({ path }), outcome ? 200 : 400).outcome).toBe(outcome);
});

test("an owner finds why a revoked token was refused, and tries it again", async () => {
  const page = await newTab(browser);
  const text = () => page.locator("main").innerText();
  await openConsole(page, gatehouse);
  await page.getByRole("navigation", { name: "Console" }).getByRole("link", { name: "Requests" }).click();
  const row = page.getByRole("row").filter({ hasText: "/calendar/revoked" });
  expect(await row.innerText()).toContain("The grant token has been revoked.");
  await expectUsable(page, "refusals");

  await row.getByRole("link").first().click();
  await page.getByRole("heading", { name: "What happened" }).waitFor();
  for (const part of ["has been revoked", revoked.grantId]) expect(await text()).toContain(part);
  await expectUsable(page, "refusal");

  await page.getByRole("link", { name: "Try it against the rules" }).click();
  await page.getByLabel("Path or URL").fill("calendar <b>");
  await press(page, "Try it");
  expect(await page.locator("label:has([name=path])").getByRole("alert").innerText()).toContain('must start with "/"');
  expect(await page.getByLabel("Path or URL").inputValue()).toBe("calendar <b>");
  await expectUsable(page, "try-mistyped");

  await page.getByLabel("Path or URL").fill(`${gatehouse.url}/calendar/2`);
  await press(page, "Try it");
  await page.getByRole("heading", { name: "What would happen" }).waitFor();
  for (const part of ["has been revoked", revoked.grantId]) expect(await text()).toContain(part);
  expect(await text()).not.toContain("public");
  await expectUsable(page, "try-revoked");
});

test("an outside token that states a local agent's DID is not shown under that agent's name", async () => {
  const { api, admin } = gatehouse;
  const { did } = bodyOf(await api.post("/v1/agents", { name: "Trusted assistant", scopes: ["calendar:read"] }), 201);
  expect((await gatehouse.send("/calendar/borrowed", { token: await signOutside(did) })).status).toBe(200);
  const row = await vi.waitUntil(
    async () => (await admin.get("/admin/traffic/recent?path=borrowed")).json.requests[0],
    SOON,
  );
  expect(row).toMatchObject({ name: did, issuer: ISSUER });
  const operator = await consoleVisitor(gatehouse);
  for (const path of [
    "",
    "/requests",
    `/requests/${row.seq}`,
    `/requests/try?path=/calendar/1&credentialOf=${row.seq}`,
  ]) {
    const { text } = await operator.get(`/console${path}`);
    expect([text.includes(did), text.includes("Trusted assistant")], path).toEqual([true, false]);
  }
  expect((await operator.get("/console/requests?caller=Trusted")).text).not.toContain("borrowed");
});

const listedAt = (path) =>
  vi.waitUntil(async () => (await gatehouse.admin.get(`/admin/traffic/recent?path=${path}`)).json.requests[0], SOON);

test("a wrong method on a protected path is listed among many crawlers, and so is a flawed path on a quiet site", async () => {
  const before = reached.length;
  const asPerson = { "sec-fetch-mode": "navigate", "sec-fetch-site": "none" };
  expect((await gatehouse.send("/calendar/..%2fpersonal", { headers: asPerson })).status).toBe(400);
  await gatehouse.send("/calendar/..%2fflawed", { userAgent: "curl/8.5.0" });
  expect((await listedAt("flawed")).outcome).toBe("PATH_INVALID");
  expect((await gatehouse.admin.get("/admin/traffic/recent?path=personal")).json.total).toBe(0);
  for (let sent = 0; sent < 12; sent++) await gatehouse.send("/calendar/crawled", { userAgent: "GPTBot/1.2" });
  await gatehouse.send("/calendar/method", { method: "DELETE", userAgent: "curl/8.5.0" });
  expect((await listedAt("method")).outcome).toBe("ROUTE_NOT_FOUND");
  expect(reached.slice(before).filter((url) => url.includes("/calendar"))).toEqual([]);
});

test("a blocked signer is listed under its identity, and one with no record can be searched for", async () => {
  const [blocked, stranger] = await Promise.all([newDidKey(), newDidKey()]);
  bodyOf(await gatehouse.admin.post("/admin/blocks", { identity: blocked.did }), 201);
  expect((await sendSigned(gatehouse.url, "/data/blocked", blocked)).status).toBe(403);
  expect(await listedAt("blocked")).toMatchObject({ kind: "agent", name: blocked.did, outcome: "IDENTITY_BLOCKED" });
  expect(reached).not.toContain(`${ORIGIN}/data/blocked`);

  expect((await sendSigned(gatehouse.url, "/data/unknown", stranger)).status).toBe(200);
  await listedAt("unknown");
  const { headers } = await (await consoleVisitor(gatehouse)).get(`/console/search?q=${stranger.did}`);
  expect(new URL(headers.location).searchParams.get("caller")).toBe(stranger.did);
});
