// What MCP clients send in practice, where the RFCs leave the server a choice.
import { decodeJwt } from "jose";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { apiClient, bodyOf } from "../../support/api.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { CALLBACK, oauthApp } from "../../support/oauth.ts";
import { SESSION_SIGN_IN, siteWithLogin, visitor } from "../../support/people.ts";
import { sendJson, startServer } from "../../support/servers.ts";

const BARE = "/.well-known/oauth-authorization-server";
const HOUR = 3600;
const documents = new Map();
let origin, publisher, gatehouse, server, app, atBarePath;

function start(routes, oauth) {
  const people = [{ id: "reader", scopes: ["read", "export"] }, { id: "alice" }];
  return startGatehouse({
    upstream: origin.url,
    routes,
    revocation: { leaseMs: 20 },
    authority: { signIn: SESSION_SIGN_IN, people, oauth },
    outbound: { allow: [publisher.url] },
  });
}

async function register(site, fields) {
  const sent = {
    client_name: "App",
    redirect_uris: [CALLBACK],
    grant_types: ["authorization_code", "refresh_token", "urn:ietf:params:oauth:grant-type:device_code"],
    token_endpoint_auth_method: "none",
    ...fields,
  };
  const metadata = (await site.send(`${BARE}/_gatehouse`)).json;
  return oauthApp(site, metadata, bodyOf(await site.admin.post("/admin/oauth/clients", sent), 201));
}

beforeAll(async () => {
  origin = await startServer((seen, response) =>
    seen.url === BARE ? atBarePath(response) : siteWithLogin(seen, response),
  );
  publisher = await startServer(({ url }, response) => sendJson(response, documents.get(url)));
  const routes = [
    { path: "/mcp", requiredScopes: ["read"], oauth: true, tools: { erase: ["write"], dump: ["export"] } },
    { path: "/other", requiredScopes: ["other"], oauth: true, tools: { "*": ["admin"] } },
    { path: "/**", public: true },
  ];
  gatehouse = await start(routes, { reuseGraceSeconds: 24 * HOUR });
  server = (await gatehouse.send(`${BARE}/_gatehouse`)).json;
  app = await register(gatehouse);
});
afterAll(() => Promise.all([gatehouse?.stop(), origin?.stop(), publisher?.stop()]));

const fails = (promise, error) => expect(promise).rejects.toMatchObject({ error });
const ago = (seconds) => new Date(Date.now() - seconds * 1000).toISOString();
const statusOf = async (site, { access_token }) => (await site.send("/mcp", { token: access_token })).status;
const setOnToken = (site, { access_token }, column, value) =>
  site.db.prepare(`UPDATE tokens SET ${column} = ? WHERE id = ?`).bind(value, decodeJwt(access_token).jti).run();

describe("the tools' scopes", () => {
  const offeredOn = (page) => [...page.matchAll(/name="offered" value="([^"]+)"\s*\/?>/g)].map((match) => match[1]);

  async function allowWith({ response, person }, offered) {
    const path = response.headers.location.slice(gatehouse.authorityUrl.length);
    const fields = [
      ["token", await person.tokenOn(path)],
      ["scope", "0"],
      ["decision", "approve"],
    ];
    return person.submit(path, [...fields, ...offered.map((scope) => ["offered", scope])]);
  }

  async function scopeAfter(client, who, offered) {
    const asked = await client.ask({}, who);
    const callback = client.readCallback((await allowWith(asked, offered)).headers.location);
    return (await client.redeem({ ...asked, callback })).scope;
  }

  test("are offered unticked, and granted only if ticked", async () => {
    const code = await app.code();
    expect(offeredOn(code.page)).toEqual(["write", "export"]);
    expect((await app.redeem(code)).scope).toBe("read");
    expect(await scopeAfter(app, "alice", ["write"])).toBe("read write");
    expect(offeredOn((await app.code({ scope: "read write" })).page)).toEqual(["export"]);
  });

  test("stay within the people list and the resource, whatever the form says", async () => {
    expect(offeredOn((await app.code({}, "reader")).page)).toEqual(["export"]);
    expect(await scopeAfter(app, "reader", ["write", "export"])).toBe("read export");
    expect(await scopeAfter(app, "alice", ["admin", "other", "made-up"])).toBe("read");
  });

  test("stay within the account's ceiling and its policies", async () => {
    const account = await gatehouse.newAccount();
    const client = await register(gatehouse, { accountId: account.developerId });
    bodyOf(await account.post("/v1/policies", { name: "No export", effect: "deny", scopes: ["export"] }), 201);
    expect(offeredOn((await client.code()).page)).toEqual(["write"]);
    bodyOf(await gatehouse.admin.patch(`/admin/accounts/${account.developerId}`, { scopes: ["read", "export"] }), 200);
    expect((await client.code()).page).not.toContain("You can also");
    expect(await scopeAfter(client, "alice", ["write", "export"])).toBe("read");
  });

  test("are offered in the device flow", async () => {
    const device = await app.beginDevice();
    const person = visitor(gatehouse, "who=alice");
    const response = await person.submit("/device", {
      user_code: device.user_code,
      token: await person.tokenOn("/device"),
    });
    await allowWith({ response, person }, ["export"]);
    expect((await app.poll(device)).scope).toBe("read export");
  });
});

describe("a made-up scope", () => {
  test.each([
    ["read made-up", "read"],
    ["made-up read write", "read write"],
    ["made-up", "read"],
  ])("is dropped from %j, and again at a refresh", async (scope, granted) => {
    const tokens = await app.tokens({ scope });
    expect([tokens.scope, (await app.refresh(tokens.refresh_token, { scope })).scope]).toEqual([granted, granted]);
  });

  test.each([{ scope: "made-up", resource: undefined }, { scope: "made-up write" }, { scope: "read other" }])(
    "is refused in %j",
    async (parameters) => {
      expect((await app.ask(parameters)).response.headers.location).toContain("error=invalid_scope");
    },
  );
});

describe("an idle window's refresh token", () => {
  test("gets its successor within the grace, and ends the grant after it", async () => {
    const first = await app.tokens();
    const second = await app.refresh(first.refresh_token);
    await setOnToken(gatehouse, first, "refreshed_at", ago(23 * HOUR));
    expect((await app.refresh(first.refresh_token)).refresh_token).toBe(second.refresh_token);
    await setOnToken(gatehouse, first, "refreshed_at", ago(25 * HOUR));
    await fails(app.refresh(first.refresh_token), "invalid_grant");
    expect(await statusOf(gatehouse, second)).toBe(401);
  });

  test("gets new tokens if it is rotations old and its answer cannot be opened, and signs nobody out", async () => {
    const first = await app.tokens();
    const third = await app.refresh((await app.refresh(first.refresh_token)).refresh_token);
    await setOnToken(gatehouse, first, "sealed_successor", "sealed under a secret that was dropped");
    const raced = await Promise.all([1, 2, 3].map(() => app.refresh(first.refresh_token)));
    expect(new Set(raced.map(({ refresh_token }) => refresh_token)).size).toBe(1);
    for (const { refresh_token } of [third, raced[0]])
      expect(await statusOf(gatehouse, await app.refresh(refresh_token))).toBe(200);
  });

  test("does not revive a grant whose refresh token was retired", async () => {
    const first = await app.tokens();
    await app.revoke((await app.refresh(first.refresh_token)).access_token);
    await fails(app.refresh(first.refresh_token), "invalid_grant");
  });

  test("a code has five minutes of the grace at most", async () => {
    const code = await app.code();
    const tokens = await app.redeem(code);
    const age = gatehouse.db.prepare("UPDATE grants SET issued_at = ? WHERE id = ?");
    await age.bind(ago(301), decodeJwt(tokens.access_token).grnt).run();
    await fails(app.redeem(code), "invalid_grant");
    expect(await statusOf(gatehouse, tokens)).toBe(401);
  });
});

test("a site that is one resource: discovery opens no path, and a late token is refused without revoking", async () => {
  const settings = { reuseGraceSeconds: HOUR, onRefreshReuse: "refuse", tokenLifetime: "2s" };
  const site = await start([{ path: "/**", requiredScopes: ["read"], oauth: true }], settings);
  onTestFinished(() => site.stop());
  const before = origin.seen.length;
  expect(bodyOf(await site.send(BARE), 200).issuer).toBe(site.authorityUrl);
  expect((await site.send(BARE, { method: "OPTIONS" })).status).toBe(204);
  for (const path of [`${BARE}/x`, `${BARE}x`, `/mcp?${BARE}`]) expect((await site.send(path)).status).toBe(401);
  expect((await site.send(BARE, { method: "POST" })).status).toBe(401);
  expect(origin.seen).toHaveLength(before);

  const client = await register(site);
  const first = await client.tokens();
  const second = await client.refresh(first.refresh_token);
  await expect.poll(() => statusOf(site, second), { timeout: 5000 }).toBe(401);
  const caughtUp = await client.refresh(first.refresh_token);
  expect(decodeJwt(caughtUp.access_token).exp).toBeGreaterThan(decodeJwt(second.access_token).exp);

  await setOnToken(site, first, "refreshed_at", ago(2 * HOUR));
  await fails(client.refresh(first.refresh_token), "invalid_grant");
  for (const { refresh_token } of [caughtUp, second]) expect((await client.refresh(refresh_token)).scope).toBe("read");
  const { apiKey } = (await site.admin.post("/admin/accounts/dev_oauth/keys/rotate")).json;
  expect(await apiClient(site.authorityUrl, apiKey).auditEntries("?action=token.reused")).toHaveLength(1);
});

describe("discovery with no issuer path, on a public route", () => {
  test.each([
    ["404", (response) => sendJson(response, {}, 404)],
    ["its front page", (response) => response.writeHead(200, { "content-type": "text/html" }).end("<p>Home")],
  ])("is served if the origin answers %s", async (_name, answer) => {
    atBarePath = answer;
    expect(bodyOf(await gatehouse.send(BARE), 200)).toEqual(server);
  });

  test.each([200, 503])("leaves the origin's own %i alone", async (status) => {
    atBarePath = (response) => sendJson(response, { issuer: "theirs" }, status);
    expect(bodyOf(await gatehouse.send(BARE), status)).toEqual({ issuer: "theirs" });
  });
});

test("a metadata document with no client_name is refused, unless its client is stored already", async () => {
  const publish = (path, client_name) => {
    const client_id = publisher.url + path;
    documents.set(path, { client_id, client_name, redirect_uris: [CALLBACK] });
    return oauthApp(gatehouse, server, { client_id });
  };
  for (const client of [publish("/absent.json"), publish("/blank.json", " ")]) {
    const { response } = await client.ask();
    expect([response.status, response.text.includes("client_name")]).toEqual([400, true]);
  }
  const [stored, old] = [await register(gatehouse), publish("/old.json")];
  const rename = gatehouse.db.prepare(
    "UPDATE oauth_clients SET client_id = ?, source = 'document' WHERE client_id = ?",
  );
  await rename.bind(old.id, stored.id).run();
  expect((await old.tokens()).scope).toBe("read");
});

test.each([
  [[CALLBACK], true],
  [[CALLBACK, "cursor://auth/done", "https://localhost/done"], true],
  [[CALLBACK, "https://app.example/done"], false],
])("whether consent warns of the redirects %j: %s", async (redirect_uris, warns) => {
  const { page } = await (await register(gatehouse, { redirect_uris })).code();
  expect(page.includes("runs only on your own device")).toBe(warns);
});
