import { auth } from "@modelcontextprotocol/sdk/client/auth.js";
import { ClientCredentialsProvider } from "@modelcontextprotocol/sdk/client/auth-extensions.js";
import { decodeJwt, exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from "jose";
import * as oauth from "oauth4webapi";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { apiClient, bodyOf } from "../../support/api.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { CALLBACK, ON_LOOPBACK, oauthApp } from "../../support/oauth.ts";
import { SESSION_SIGN_IN, siteWithLogin, visitor } from "../../support/people.ts";
import { sendJson, startServer } from "../../support/servers.ts";

const documents = new Map();
let origin, publisher, gatehouse, server, key, stranger;

async function newKey(kid, alg = "ES256") {
  const { privateKey, publicKey } = await generateKeyPair(alg, { extractable: true });
  const jwks = { keys: [{ ...(await exportJWK(publicKey)), kid }] };
  return { privateKey, jwks, auth: oauth.PrivateKeyJwt({ key: privateKey, kid }) };
}

beforeAll(async () => {
  [key, stranger] = [await newKey("one"), await newKey("one")];
  origin = await startServer(siteWithLogin);
  publisher = await startServer(({ url }, response) =>
    sendJson(response, documents.get(url) ?? {}, documents.has(url) ? 200 : 404),
  );
  const route = { methods: ["GET"], requiredScopes: ["tools:use"], oauth: true };
  gatehouse = await startGatehouse({
    upstream: origin.url,
    routes: [
      { ...route, path: "/mcp" },
      { ...route, path: "/twin" },
      { ...route, path: "/personal", requirePrincipal: true },
      { ...route, path: "/files", requiredScopes: ["files:read"] },
      { path: "/**", public: true },
    ],
    revocation: { leaseMs: 20 },
    identities: { fetching: { minCache: "1s", maxCache: "1s" } },
    authority: { signIn: SESSION_SIGN_IN, people: [{ id: "alice" }] },
    outbound: { allow: [publisher.url] },
  });
  const issuer = new URL(gatehouse.authorityUrl);
  const found = await oauth.discoveryRequest(issuer, { algorithm: "oauth2", ...ON_LOOPBACK });
  server = await oauth.processDiscoveryResponse(issuer, found);
});

afterAll(() => Promise.all([gatehouse?.stop(), origin?.stop(), publisher?.stop()]));

const appOf = (client, method) => oauthApp(gatehouse, server, client, method);
const fails = (promise, error) => expect(promise).rejects.toMatchObject({ error });
const post = (path, fields) =>
  visitor(gatehouse).submit(path, fields, { "content-type": "application/x-www-form-urlencoded" });

function publish(path, fields, method = key.auth) {
  const client_id = publisher.url + path;
  const usual = { client_name: "Signer", redirect_uris: [CALLBACK], grant_types: server.grant_types_supported };
  documents.set(path, { client_id, ...usual, token_endpoint_auth_method: "private_key_jwt", ...fields });
  return appOf({ client_id }, method);
}

function claimsOf({ id }, changes) {
  const exp = Math.floor(Date.now() / 1000) + 60;
  return { iss: id, sub: id, aud: server.issuer, exp, jti: crypto.randomUUID(), ...changes };
}

const sign = (claims, { privateKey } = key, alg = "ES256") =>
  new SignJWT(claims).setProtectedHeader({ alg }).sign(privateKey);

function present(client_assertion, fields, path = "/oauth/introspect") {
  const client_assertion_type = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
  return post(path, { token: "a", client_assertion_type, client_assertion, ...fields });
}

function expectInvalidClient(response, words) {
  expect(bodyOf(response, 401)).toMatchObject({
    error: "invalid_client",
    error_description: expect.stringContaining(words),
  });
}

async function expectRefusal(path, token, status, error) {
  const before = origin.seen.length;
  expect(bodyOf(await gatehouse.send(path, { token }), status).error).toBe(error);
  expect(origin.seen).toHaveLength(before);
}

describe("private_key_jwt", () => {
  test("is advertised, and works at every endpoint with jwks or jwks_uri", async () => {
    for (const name of ["token", "revocation", "introspection"]) {
      expect(server[`${name}_endpoint_auth_methods_supported`]).toContain("private_key_jwt");
      expect(server[`${name}_endpoint_auth_signing_alg_values_supported`]).toContain("RS256");
    }
    const rsa = await newKey("rsa", "RS256");
    documents.set("/keys", rsa.jwks);
    const byUri = publish("/uri.json", { jwks_uri: `${publisher.url}/keys` }, rsa.auth);
    for (const app of [publish("/inline.json", { jwks: key.jwks }), byUri]) {
      const { access_token } = await app.refresh((await app.tokens()).refresh_token);
      expect((await app.introspect(access_token)).active).toBe(true);
      await app.beginDevice();
      for (const other of [appOf(app.client), appOf(app.client, stranger.auth)]) {
        await fails(other.tokens(), "invalid_client");
        await fails(other.beginDevice(), "invalid_client");
        await fails(other.introspect(access_token), "invalid_client");
        await fails(other.revoke(access_token), "invalid_client");
      }
      bodyOf(await gatehouse.send("/mcp", { token: access_token }), 200);
      await app.revoke(access_token);
      await expectRefusal("/mcp", access_token, 401, "TOKEN_INVALID");
    }
  });

  test("each claim is checked, and an assertion works once", async () => {
    const app = publish("/claims.json", { jwks: { keys: [...stranger.jwks.keys, ...key.jwks.keys] } });
    await app.ask();
    const now = Math.floor(Date.now() / 1000);
    for (const [changes, words] of [
      [{ iss: "other" }, "iss and sub"],
      [{ sub: "other" }, "iss and sub"],
      [{ aud: undefined }, "as aud"],
      [{ aud: [server.issuer, "https://other.example"] }, "as aud"],
      [{ exp: undefined }, "exp"],
      [{ exp: now + 7200 }, "exp"],
      [{ exp: now - 120 }, "expired"],
      [{ nbf: now + 120 }, "nbf"],
      [{ jti: undefined }, "jti"],
    ])
      expectInvalidClient(await present(await sign(claimsOf(app, changes)), { client_id: app.id }), words);
    expectInvalidClient(await present(new UnsecuredJWT(claimsOf(app)).encode()), "signed with one of");
    const symmetric = await sign(claimsOf(app), { privateKey: new Uint8Array(32) }, "HS256");
    expectInvalidClient(await present(symmetric), "signed with one of");
    expectInvalidClient(await present("text"), "must be a JWT");

    const good = await sign(claimsOf(app, { aud: server.token_endpoint }));
    expect(bodyOf(await present(good, { client_secret: "a" }), 400).error).toBe("invalid_request");
    const race = await Promise.all([present(good), present(good), present(good)]);
    expect(race.map(({ status }) => status).sort()).toEqual([200, 401, 401]);
    expectInvalidClient(await present(good, {}, "/oauth/revoke"), "used already");
  });

  test("beside none, an assertion may be left out but must not be false", async () => {
    const either = { jwks: key.jwks, token_endpoint_auth_methods_supported: ["none", "private_key_jwt"] };
    const app = publish("/either.json", either);
    await app.tokens();
    await appOf(app.client).tokens();
    await fails(appOf(app.client, stranger.auth).tokens(), "invalid_client");
    await fails(publish("/keyless.json", { token_endpoint_auth_method: "none" }).tokens(), "invalid_client");
  });

  test("a key that the document drops stops counting", async () => {
    const app = publish("/rotating.json", { jwks: key.jwks });
    const { refresh_token } = await app.tokens();
    const rotated = publish("/rotating.json", { jwks: stranger.jwks }, stranger.auth);
    await expect.poll(async () => (await present(await sign(claimsOf(app)))).status, { timeout: 5000 }).toBe(401);
    await rotated.refresh(refresh_token);
  });

  test("a refused document says why, and jwks_uri is guarded", async () => {
    for (const [index, [fields, words]] of [
      [{}, "either jwks or jwks_uri"],
      [{ jwks: { keys: [await exportJWK(key.privateKey)] } }, "private or symmetric key"],
      [{ token_endpoint_auth_method: "client_secret_post" }, "none or private_key_jwt"],
      [{ jwks: key.jwks, client_id: "https://other.example/a" }, "its own address"],
      [{ jwks: key.jwks, redirect_uris: "a" }, "redirect_uris"],
    ].entries()) {
      const { response } = await publish(`/refused-${index}.json`, fields).ask();
      expect([response.status, response.text]).toEqual([400, expect.stringContaining(words)]);
    }
    const app = publish("/unlisted.json", { jwks_uri: `${origin.url}/keys` });
    await app.ask();
    expectInvalidClient(await present(await sign(claimsOf(app))), "jwks_uri cannot be used");
    expect(origin.seen.map(({ url }) => url)).not.toContain("/keys");
  });
});

describe("client credentials", () => {
  const MACHINE = { client_name: "Nightly job", grant_types: ["client_credentials"], scope: "tools:use" };
  const ask = (app, parameters) => app.grant("client_credentials", parameters ?? {});

  async function register(fields, method) {
    const client = bodyOf(await gatehouse.admin.post("/admin/oauth/clients", { ...MACHINE, ...fields }), 201);
    return appOf(client, method ?? oauth.ClientSecretPost(client.client_secret));
  }

  async function rowsOf({ id }) {
    const query = `SELECT (SELECT count(*) FROM grants WHERE agent_id = ?1) AS grants,
      (SELECT count(*) FROM tokens JOIN grants ON grants.id = grant_id WHERE agent_id = ?1) AS tokens,
      (SELECT json_group_array(action) FROM (SELECT action FROM audit_entries WHERE agent_id = ?1 ORDER BY seq)) AS log`;
    const row = await gatehouse.db.prepare(query).bind(id).first();
    return { ...row, log: JSON.parse(row.log) };
  }

  test("a client acts for no person, by secret or by assertion", async () => {
    const signer = await register({ token_endpoint_auth_method: "private_key_jwt", jwks: key.jwks }, key.auth);
    expect(signer.client.client_secret).toBeUndefined();
    for (const app of [await register(), signer]) {
      const { access_token: token, ...rest } = await ask(app);
      expect(rest).toEqual({ token_type: "bearer", expires_in: expect.any(Number), scope: "tools:use" });
      expect(decodeJwt(token).sub).toBe(app.id);
      const { headers } = bodyOf(await gatehouse.send("/mcp", { token }), 200);
      expect(headers["x-grantex-principal"]).toBeUndefined();
      expect(headers).toMatchObject({ "x-grantex-agent": `did:grantex:${app.id}`, "x-gatehouse-scopes": "tools:use" });
      expect((await app.introspect(token)).active).toBe(true);
      await expectRefusal("/personal", token, 403, "PRINCIPAL_REQUIRED");
      const vault = apiClient(gatehouse.authorityUrl, token);
      bodyOf(await vault.post("/v1/vault/credentials/exchange", { service: "mail" }), 401);
      await fails(ask(appOf(app.client)), "invalid_client");
      await expect
        .poll(async () => (await rowsOf(app)).log.filter((action) => action.startsWith("gateway")), { timeout: 8000 })
        .not.toEqual([]);
    }
  });

  test("the MCP SDK gets a token", async () => {
    const { client_id: clientId, client_secret: clientSecret } = (await register()).client;
    const provider = new ClientCredentialsProvider({ clientId, clientSecret, expectedIssuer: server.issuer });
    expect(await auth(provider, { serverUrl: `${gatehouse.url}/mcp` })).toBe("AUTHORIZED");
    bodyOf(await gatehouse.send("/mcp", { token: provider.tokens().access_token }), 200);
  });

  test("a token has only registered scopes, is bound to its resource and key, and cannot be exchanged", async () => {
    const app = await register({ grant_types: server.grant_types_supported, redirect_uris: [CALLBACK] });
    await fails(ask(app, { scope: "files:read" }), "invalid_scope");
    await fails(ask(app, { resource: `${gatehouse.url}/files` }), "invalid_scope");
    await fails(ask(app, { resource: "https://other.example/" }), "invalid_target");
    const { access_token, scope } = await ask(app, { scope: "tools:use files:read", resource: `${gatehouse.url}/mcp` });
    expect(scope).toBe("tools:use");
    await expectRefusal("/twin", access_token, 401, "TOKEN_INVALID");
    await fails(app.exchange(access_token), "invalid_request");
    const bound = await app.withKey();
    const tokens = await ask(bound);
    expect((await bound.call(tokens.access_token)).status).toBe(200);
    expect((await gatehouse.send("/mcp", { token: tokens.access_token })).status).toBe(401);
  });

  test("is only for the owner's clients that have a credential and a scope", async () => {
    const sent = { ...MACHINE, grant_types: server.grant_types_supported, redirect_uris: [CALLBACK] };
    const client = bodyOf(await gatehouse.anonymous.post("/oauth/register", sent), 201);
    expect(client.grant_types).not.toContain("client_credentials");
    await fails(ask(appOf(client, oauth.ClientSecretPost(client.client_secret))), "unauthorized_client");
    const published = publish("/machine.json", { jwks: key.jwks, scope: "tools:use" });
    await published.ask();
    await fails(ask(published), "unauthorized_client");
    bodyOf(await gatehouse.anonymous.post("/oauth/register", MACHINE), 400);
    for (const fields of [{ token_endpoint_auth_method: "none" }, { scope: undefined }, { scope: "made:up" }])
      bodyOf(await gatehouse.admin.post("/admin/oauth/clients", { ...MACHINE, ...fields }), 400);
  });

  test("asking often adds no rows, and deleting the client ends every token", async () => {
    const app = await register();
    const issued = await Promise.all(Array.from({ length: 12 }, () => ask(app)));
    expect(await rowsOf(app)).toEqual({ grants: 1, tokens: 0, log: ["agent.registered", "grant.created"] });
    bodyOf(await gatehouse.send("/mcp", { token: issued[0].access_token }), 200);
    expect((await gatehouse.api.delete(`/admin/oauth/clients/${app.id}`)).status).toBe(401);
    expect((await gatehouse.admin.delete(`/admin/oauth/clients/${app.id}`)).status).toBe(204);
    for (const { access_token } of issued) await expectRefusal("/mcp", access_token, 401, "TOKEN_INVALID");
    await fails(ask(app), "invalid_client");
    expect((await gatehouse.admin.delete(`/admin/oauth/clients/${app.id}`)).status).toBe(404);
  });

  test("revoking and asking again is limited", async () => {
    const app = await register();
    for (let count = 0; count < 20; count++) {
      const { access_token } = await ask(app);
      await app.revoke(access_token);
      await expectRefusal("/mcp", access_token, 401, "TOKEN_INVALID");
    }
    await fails(ask(app), "temporarily_unavailable");
  });

  test("a deny policy applies, and is logged once", async () => {
    const app = await register();
    const { apiKey } = (await gatehouse.admin.post("/admin/accounts/dev_oauth/keys/rotate")).json;
    const policy = { name: "Stop", effect: "deny", agentId: app.id };
    bodyOf(await apiClient(gatehouse.authorityUrl, apiKey).post("/v1/policies", policy), 201);
    for (let count = 0; count < 3; count++) await fails(ask(app), "unauthorized_client");
    expect((await rowsOf(app)).log).toEqual(["agent.registered", "policy.denied"]);
  });
});
