import { createServer } from "node:http";
import { decodeJwt, exportJWK, generateKeyPair, SignJWT } from "jose";
import Provider from "oidc-provider";
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { bodyOf } from "../../support/api.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { checkAnswers, operationsOf } from "../../support/openapi.ts";
import { times } from "../../support/protected.ts";

const CLIENT = { clientId: "app", clientSecret: "a secret: with + signs", redirectUri: "https://app.example.com/back" };

let idp, issuer, key, gatehouse, api, anonymous;
/** Changes the provider's JSON answers on their way back, by path. */
let edits = {};
let fetched = [];

/** Only the provider on loopback is ever reached. */
async function outbound(request) {
  fetched.push(request.url);
  const { origin, pathname } = new URL(request.url);
  if (origin !== issuer) return new Response("offline", { status: 503 });
  const headers = [...request.headers].filter(([name]) => ["content-type", "authorization"].includes(name));
  const body = request.method === "POST" ? await request.text() : undefined;
  const answer = await fetch(request.url, { method: request.method, headers, body });
  const json = await answer.json();
  return Response.json({ ...json, ...(await edits[pathname]?.(json)) }, { status: answer.status });
}

beforeAll(async () => {
  idp = createServer();
  await new Promise((resolve) => idp.listen(0, "127.0.0.1", resolve));
  issuer = `http://127.0.0.1:${idp.address().port}`;
  key = (await generateKeyPair("RS256", { extractable: true })).privateKey;
  const provider = new Provider(issuer, {
    clients: [{ client_id: CLIENT.clientId, client_secret: CLIENT.clientSecret, redirect_uris: [CLIENT.redirectUri] }],
    jwks: { keys: [{ ...(await exportJWK(key)), kid: "key" }] },
    pkce: { required: () => true },
    claims: { email: ["email", "email_verified"], profile: ["name"] },
    features: { devInteractions: { enabled: false } },
    ttl: { AccessToken: 60, Grant: 600, IdToken: 60, Interaction: 600, Session: 600 },
    findAccount: (_context, sub) => ({
      accountId: sub,
      claims: () => ({ sub, name: `User ${sub}`, email: `${sub}@example.com`, email_verified: true }),
    }),
  });
  const handle = provider.callback();
  idp.on("request", async (request, response) => {
    if (!request.url.startsWith("/interaction/")) return handle(request, response);
    const accountId = request.headers["x-login"];
    const grant = new provider.Grant({ accountId, clientId: CLIENT.clientId });
    grant.addOIDCScope("openid email profile");
    return provider.interactionFinished(request, response, {
      login: { accountId },
      consent: { grantId: await grant.save() },
    });
  });

  gatehouse = await startGatehouse({ outbound: { allow: [issuer], perSecond: 1000 } }, { outbound });
  const operations = await operationsOf(gatehouse);
  api = checkAnswers(await gatehouse.newAccount({ firstParty: false }), operations);
  anonymous = checkAnswers(gatehouse.anonymous, operations);
  bodyOf(await api.post("/v1/sso/config", { issuerUrl: issuer, ...CLIENT }), 201);
});
afterEach(() => {
  edits = {};
  fetched = [];
});
afterAll(async () => {
  await gatehouse?.stop();
  idp?.close().closeAllConnections();
});

const login = (account = api) => anonymous.get(`/sso/login?org=${account.developerId}`);
const callback = (parameters) => anonymous.get(`/sso/callback?${new URLSearchParams(parameters)}`);

/** Goes through the provider as a browser would, and returns what an application passes on. */
async function signIn(name = "one", change = {}) {
  let url = new URL(bodyOf(await login(), 200).authorizeUrl);
  for (const [parameter, value] of Object.entries(change)) url.searchParams.set(parameter, value);
  const cookies = [];
  while (url.origin === issuer) {
    const answer = await fetch(url, { redirect: "manual", headers: { cookie: cookies.join("; "), "x-login": name } });
    expect(answer.status, await answer.text()).toBe(303);
    cookies.unshift(...answer.headers.getSetCookie().map((cookie) => cookie.split(";")[0]));
    url = new URL(answer.headers.get("location"), url);
  }
  return { code: url.searchParams.get("code"), state: url.searchParams.get("state") };
}

function reissue(claims, signer = key) {
  edits["/token"] = async ({ id_token }) => ({
    id_token: await new SignJWT({ ...decodeJwt(id_token), ...claims })
      .setProtectedHeader({ alg: "RS256", kid: "key" })
      .sign(signer),
  });
}

test("signing in completes once, and does not stand in for consent", async () => {
  const back = await signIn();
  const answers = await times(3, () => callback(back));
  expect(answers.map(({ status }) => status).sort()).toEqual([200, 400, 400]);
  const { json, headers } = answers.find(({ status }) => status === 200);
  expect(json).toEqual({
    sub: "one",
    name: "User one",
    email: "one@example.com",
    emailVerified: true,
    developerId: api.developerId,
  });
  expect(bodyOf(await callback({ ...(await signIn()), state: back.state }), 400).message).toContain("used already");
  expect((await api.auditEntries()).map(({ action }) => action)).toEqual(
    expect.arrayContaining(["sso.configured", "sso.login"]),
  );

  expect(headers["set-cookie"]).toBeUndefined();
  const asked = { agentId: (await api.newAgent()).agentId, principalId: "one", scopes: ["calendar:read"] };
  const { authRequestId } = bodyOf(await api.post("/v1/authorize", asked), 201);
  bodyOf(await api.post(`/v1/consent/${authRequestId}/approve`), 403);
});

test("a token that is signed again unchanged passes, so each refusal below is its claim's doing", async () => {
  reissue({});
  bodyOf(await callback(await signIn()), 200);
});

test.each([
  ["iss", "https://other.example.com"],
  ["aud", "another-app"],
  ["nonce", "another"],
  ["exp", 1000],
])("an ID token with the wrong %s is refused", async (claim, value) => {
  reissue({ [claim]: value });
  expect(bodyOf(await callback(await signIn()), 502)).toMatchObject({
    code: "SSO_ERROR",
    message: expect.stringContaining(`"${claim}"`),
  });
});

test("another key, attempt or issuer, and a made-up state, are refused", async () => {
  expect(bodyOf(await callback(await signIn("one", { nonce: "another" })), 502).message).toContain("nonce");
  const [first, second] = [await signIn(), await signIn()];
  bodyOf(await callback({ code: first.code, state: second.state }), 502);
  bodyOf(await callback({ ...first, iss: "https://other.example.com" }), 502);
  bodyOf(await callback({ code: "x", state: btoa(JSON.stringify({ org: api.developerId })) }), 400);
  reissue({}, (await generateKeyPair("RS256")).privateKey);
  expect(bodyOf(await callback(await signIn()), 502).message).toContain("signature");
});

test("a discovery document is checked, and its addresses are supplied URLs too", async () => {
  const back = await signIn();
  edits["/.well-known/openid-configuration"] = () => ({ token_endpoint: "https://idp.invalid/token" });
  expect(bodyOf(await callback(back), 502).message).toContain("public internet");
  expect(fetched.filter((url) => !url.startsWith(issuer))).toEqual([]);
  edits["/.well-known/openid-configuration"] = () => ({ issuer: "https://other.example.com" });
  bodyOf(await login(), 502);
});

test("a deactivated user, and an attempt older than the configuration, are refused", async () => {
  bodyOf(await api.post("/scim/v2/Users", { userName: "left@example.com", active: false }), 201);
  bodyOf(await callback(await signIn("left")), 403);
  const back = await signIn();
  bodyOf(await api.post("/v1/sso/config", { issuerUrl: issuer, ...CLIENT }), 201);
  bodyOf(await callback(back), 400);
});

test("a configuration is saved without contact and with its secret sealed; a silent provider signs nobody in", async () => {
  const account = await gatehouse.newAccount();
  const config = { issuerUrl: "https://accounts.google.com", ...CLIENT };
  bodyOf(await login(account), 404);
  bodyOf(await anonymous.get("/sso/login"), 400);
  for (const issuerUrl of ["http://idp.example.com", "https://idp.invalid", "https://idp.example.com/?a", "idp"]) {
    expect(bodyOf(await account.post("/v1/sso/config", { ...config, issuerUrl }), 400).message).toContain("issuerUrl");
  }
  const { createdAt } = bodyOf(await account.post("/v1/sso/config", { ...config, clientId: "old" }), 201);
  const saved = bodyOf(await account.post("/v1/sso/config", config), 201);
  expect(saved).toEqual({ ...config, clientSecret: undefined, createdAt, updatedAt: expect.any(String) });
  expect(bodyOf(await account.get("/v1/sso/config"), 200)).toEqual(saved);
  expect(fetched).toEqual([]);
  const stored = [
    await gatehouse.db.prepare("SELECT * FROM sso_configs").raw(),
    await account.auditEntries(),
    gatehouse.logs,
  ];
  expect(JSON.stringify(stored)).not.toContain(CLIENT.clientSecret);

  const { authorizeUrl, discovered } = bodyOf(await login(account), 200);
  const { origin, pathname, searchParams } = new URL(authorizeUrl);
  expect([origin + pathname, discovered]).toEqual([`${config.issuerUrl}/authorize`, false]);
  expect(Object.fromEntries(searchParams)).toMatchObject({
    client_id: "app",
    scope: "openid email profile",
    code_challenge_method: "S256",
  });
  bodyOf(await callback({ code: "x", state: searchParams.get("state") }), 502);

  bodyOf(await account.delete("/v1/sso/config"), 204);
  bodyOf(await account.get("/v1/sso/config"), 404);
  bodyOf(await account.delete("/v1/sso/config"), 404);
});
