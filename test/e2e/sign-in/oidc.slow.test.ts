import { createServer } from "node:http";
import { decodeJwt, exportJWK, generateKeyPair } from "jose";
import Provider from "oidc-provider";
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { bodyOf } from "../../support/api.ts";
import { expectUsable, launchBrowser, newTab, press } from "../../support/browser.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { send } from "../../support/http.ts";
import { newRequest, visitor } from "../../support/people.ts";
import { newSigningKey, sendJson, startServer } from "../../support/servers.ts";

const CLIENT = { clientId: "gatehouse", clientSecret: "a secret: with + signs" };
/** More than a cookie could hold. */
const MANY_GROUPS = Array.from({ length: 200 }, () => crypto.randomUUID());

let origin, idp, gatehouse, listed, third, browser, otherKey, userInfoIsDown;

/** The provider's login form. Names that start with "unverified" have not proved their address. */
async function interact(provider, request, response) {
  const login = new URL(request.url, provider.issuer).searchParams.get("login");
  if (!login) return response.setHeader("content-type", "text/html").end('<form><input name="login"></form>');
  const grant = new provider.Grant({ accountId: login, clientId: CLIENT.clientId });
  grant.addOIDCScope("openid email groups");
  const result = { login: { accountId: login }, consent: { grantId: await grant.save() } };
  return provider.interactionFinished(request, response, login === "cancel" ? { error: "access_denied" } : result);
}

beforeAll(async () => {
  [origin, browser] = await Promise.all([startServer(), launchBrowser()]);
  idp = createServer();
  await new Promise((resolve) => idp.listen(0, "127.0.0.1", resolve));
  const issuer = `http://127.0.0.1:${idp.address().port}`;
  gatehouse = await startGatehouse({
    upstream: origin.url,
    acceptSandbox: true,
    authority: { generation: "0.2", signIn: { oidc: { issuer, ...CLIENT, idClaim: "email" } } },
  });
  const people = [
    { claims: { groups: "contractors" }, scopes: [] },
    { claims: { groups: "editors" }, scopes: ["calendar:read"] },
    { claims: { email: ["alice@example.com", "unverified@example.com"] } },
    { id: "contractor" },
  ];
  listed = await startGatehouse({
    upstream: origin.url,
    routes: [{ path: "/calendar", requiredScopes: ["calendar:read"] }],
    authority: { people, signIn: { oidc: { issuer, ...CLIENT, scopes: ["email", "groups"] } } },
  });
  third = await gatehouse.newAccount({ firstParty: false });

  const { privateKey } = await generateKeyPair("RS256", { extractable: true });
  const redirect_uris = [gatehouse, listed].map(({ authorityUrl }) => `${authorityUrl}/sign-in/callback`);
  const provider = new Provider(issuer, {
    clients: [{ client_id: CLIENT.clientId, client_secret: CLIENT.clientSecret, redirect_uris }],
    jwks: { keys: [{ ...(await exportJWK(privateKey)), kid: "key" }] },
    pkce: { required: () => true },
    claims: { email: ["email", "email_verified"], groups: ["groups"] },
    features: { devInteractions: { enabled: false } },
    ttl: { AccessToken: 60, Grant: 600, IdToken: 60, Interaction: 600, Session: 600 },
    findAccount: (_context, sub) => ({
      accountId: sub,
      claims: () => ({
        sub,
        email: `${sub}@example.com`,
        email_verified: !sub.startsWith("unverified"),
        groups: [...MANY_GROUPS, `${sub}s`],
      }),
    }),
  });
  const handle = provider.callback();
  idp.on("request", (request, response) => {
    if (userInfoIsDown && request.url === "/me") return sendJson(response, {}, 500);
    if (otherKey && request.url === "/jwks") return sendJson(response, { keys: [otherKey.jwk] });
    return request.url.startsWith("/interaction/") ? interact(provider, request, response) : handle(request, response);
  });
});
afterEach(() => {
  otherKey = undefined;
  userInfoIsDown = false;
});
afterAll(async () => {
  await Promise.all([browser?.close(), gatehouse?.stop(), listed?.stop(), origin?.stop()]);
  idp?.close().closeAllConnections();
});

async function logIn(page, name) {
  await page.fill("[name=login]", name);
  await page.keyboard.press("Enter");
}

const heading = (page, name) => page.getByRole("heading", { name }).first().waitFor();
const signInCookie = async (page) => (await page.context().cookies()).find(({ name }) => name === "gatehouse_person");

test("the wrong person signs out, and the right one signs in, consents and opens the dashboard", async () => {
  const request = await newRequest(third, { principalId: "alice@example.com", redirectUri: `${origin.url}/done` });
  const page = await newTab(browser);
  await page.goto(request.consentUrl);
  await logIn(page, "bob");
  await heading(page, "This request is for somebody else");
  await press(page, "Sign out");
  await page.getByRole("link", { name: "Sign in" }).click();
  await logIn(page, "alice");
  await press(page, "Allow");
  await page.waitForURL(`${origin.url}/done?code=*`);
  const code = new URL(page.url()).searchParams.get("code");
  bodyOf(await third.post("/v1/token", { agentId: request.agentId, code }), 201);

  await gatehouse.sandbox.newGrant({ principalId: "alice@example.com" });
  await page.goto(`${gatehouse.authorityUrl}/permissions`);
  expect(await page.getByRole("heading", { name: "Test agent" }).count()).toBe(2);
  expect(await page.getByText("Sandbox: you were not asked").count()).toBe(1);

  const cookie = await signInCookie(page);
  expect(cookie).toMatchObject({ httpOnly: true, sameSite: "Lax" });
  expect(cookie.expires - Date.now() / 1000).toBeLessThanOrEqual(1801);
  await page.goto(`${gatehouse.url}/page`);
  expect(origin.seen.findLast(({ url }) => url === "/page").headers.cookie).not.toContain("gatehouse_");
  const edited = visitor(gatehouse, `gatehouse_person=${cookie.value.replace(/\.([^.]{8})[^.]*\.([^.]+)$/, ".$1.$2")}`);
  expect((await edited.get("/permissions")).text).not.toContain("Signed in as");
});

test("a callback works once, and only in the browser that began it", async () => {
  const page = await newTab(browser);
  const callback = page.waitForRequest(/sign-in\/callback/);
  await page.goto(`${gatehouse.authorityUrl}/sign-in`);
  await logIn(page, "alice");
  await heading(page, "Your permissions");
  const path = (await callback).url().slice(gatehouse.authorityUrl.length);
  const { value } = (await page.context().cookies()).find(({ name }) => name === "gatehouse_browser");

  const cookies = {
    "": "another browser",
    [`gatehouse_browser=${"A".repeat(43)}`]: "another browser",
    [`gatehouse_browser=${value}`]: "used already",
  };
  for (const [cookie, reason] of Object.entries(cookies)) {
    const { status, text, headers } = await send(gatehouse.authorityUrl, path, { headers: { cookie } });
    expect([status, text, headers["set-cookie"]]).toEqual([400, expect.stringContaining(reason), undefined]);
  }
});

test.each([
  ["an unverified address", "unverified", "has not verified your email"],
  ["a refusal", "cancel", "cancelled or refused"],
  ["an ID token that the provider's keys do not verify", "alice", "could not be confirmed"],
])("%s signs nobody in", async (_case, name, reason) => {
  if (name === "alice") otherKey = await newSigningKey("key");
  const page = await newTab(browser);
  await page.goto(`${gatehouse.authorityUrl}/sign-in`);
  await logIn(page, name);
  await page.getByText(reason).waitFor();
  expect(await signInCookie(page)).toBeUndefined();
});

test("for the 0.2 generation, a dashboard link has its token in the query", async () => {
  await gatehouse.sandbox.newGrant();
  const link = bodyOf(await gatehouse.sandbox.post("/v1/principal-sessions", { principalId: "user_1" }), 201);
  expect(link.dashboardUrl).toBe(`${gatehouse.authorityUrl}/permissions?session=${link.sessionToken}`);
});

async function askOfListed(principalId) {
  const request = await newRequest(listed.api, { principalId, redirectUri: `${origin.url}/done` });
  const page = await newTab(browser);
  await page.goto(request.consentUrl);
  await logIn(page, principalId);
  return { request, page };
}

test.each([
  ["editor", ["calendar:read"], { groups: "editors" }],
  ["alice", ["calendar:read", "email:send"], { email: "alice@example.com" }],
])(
  "authority.people admits %s by a claim from UserInfo, and the grant keeps no other",
  async (name, scopes, claims) => {
    const { request, page } = await askOfListed(name);
    await heading(page, "asks to act for you");
    await expectUsable(page, `people-${name}`);
    await press(page, "Allow");
    await page.waitForURL(`${origin.url}/done?code=*`);
    const code = new URL(page.url()).searchParams.get("code");
    const { grantToken } = bodyOf(await listed.api.post("/v1/token", { agentId: request.agentId, code }), 201);
    const { scp, gh } = decodeJwt(grantToken);
    expect([scp, gh.claims]).toEqual([scopes, claims]);
    expect((await listed.send("/calendar", { token: grantToken })).status).toBe(200);
  },
);

test.each(["stranger", "unverified", "contractor"])("authority.people refuses %s with a page", async (name) => {
  const { page } = await askOfListed(name);
  await heading(page, "You do not have access");
  if (name === "stranger") await expectUsable(page, "people-refused");
  await press(page, "Close this request");
  await page.waitForURL(`${origin.url}/done?error=access_denied`);
});

test("nobody signs in while the claims that might shut them out cannot be read", async () => {
  userInfoIsDown = true;
  const { page } = await askOfListed("contractor");
  await page.getByText("could not be confirmed").waitFor();
  expect(await signInCookie(page)).toBeUndefined();
});
