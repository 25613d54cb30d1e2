// Each limit on what a caller sends: the most that is allowed passes, and one more is refused in words that name it.
import { once } from "node:events";
import { Readable } from "node:stream";
import { decodeJwt, decodeProtectedHeader, exportJWK, generateKeyPair } from "jose";
import Stripe from "stripe";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { IdentityRegistry } from "../../../client/identities.ts";
import { checkDpopProof } from "../../../shared/oauth/dpop.ts";
import { dictionaryOf, signatureBase } from "../../../shared/signatures/base.ts";
import { connect } from "../../support/agentpi.ts";
import { bodyOf } from "../../support/api.ts";
import { openEventSocket } from "../../support/events.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { send } from "../../support/http.ts";
import { residentMb } from "../../support/memory.ts";
import { operationsOf } from "../../support/openapi.ts";
import { SOON, times } from "../../support/protected.ts";
import { sendJson, startOutsideIssuer, startServer } from "../../support/servers.ts";
import { newDidKey, signedHeaders } from "../../support/signers.ts";
import { inChunks, jsonOfSize, KIB, MIB, nested, tokenOfSize, unfinished } from "../../support/sizes.ts";

const WEBHOOK_SECRET = "whsec_test";
const JSON_TYPE = { "content-type": "application/json" };

let origin, issuer, gatehouse, scimToken, scimUser, client, signer;

beforeAll(async () => {
  [origin, issuer, signer] = await Promise.all([
    startServer((_, response) => sendJson(response, {})),
    startOutsideIssuer(),
    newDidKey(),
  ]);
  gatehouse = await startGatehouse({
    upstream: origin.url,
    jwksUri: issuer.jwksUri,
    routes: [
      { path: "/calendar", requiredScopes: "calendar:read" },
      { path: "/mcp", requiredScopes: "calendar:read", tools: { read: [] } },
      { path: "/oauth", requiredScopes: "calendar:read", oauth: true },
      { path: "/signed", require: "signature" },
    ],
    agentpi: { tool: "my_tool", scopes: "read", issuer: issuer.url },
    revocation: { leaseMs: 0 },
    authority: {
      rateLimits: { revising: 2 },
      signIn: { session: { url: "/me", loginUrl: "/login" } },
      stripe: { secretKey: "sk_test", webhookSecret: WEBHOOK_SECRET, prices: { pro: "price_1" }, apiUrl: origin.url },
    },
  });
  scimToken = bodyOf(await gatehouse.api.post("/v1/scim/tokens", { label: "Directory" }), 201).token;
  scimUser = bodyOf(await scim("POST", "", { userName: "ada" }), 201);
  client = bodyOf(await gatehouse.anonymous.post("/oauth/register", APP), 201);
});
afterAll(() => Promise.all([gatehouse?.stop(), origin?.stop(), issuer?.stop()]));

const APP = { redirect_uris: ["http://127.0.0.1/done"], token_endpoint_auth_method: "none" };
const CALL = { jsonrpc: "2.0", id: 1, method: "tools/call", params: { name: "read" } };
const RPC_CALL = { jsonrpc: "2.0", id: 1, method: "eth_chainId" };

const post = (path, body, options) => send(gatehouse.authorityUrl, path, { method: "POST", body, ...options });
const mcp = async (body, headers) =>
  gatehouse.send("/mcp", { method: "POST", body, token: await issuer.mint(), headers: { ...JSON_TYPE, ...headers } });
const scim = (method, rest, json) =>
  send(gatehouse.authorityUrl, `/scim/v2/Users${rest}`, { method, token: scimToken, body: JSON.stringify(json) });
const findUsers = (filter) => scim("GET", `?${new URLSearchParams({ filter })}`);

/** `pad` may lengthen any of the three headers. */
async function signed(count, pad = () => ({})) {
  const created = Math.floor(Date.now() / 1000);
  const members = { "signature-input": [], signature: [] };
  for (let index = 0; index < count; index++) {
    const input = `s${index}=("@authority");created=${created};keyid="${signer.keyId}";nonce="${crypto.randomUUID()}"`;
    const base = signatureBase({ url: `${gatehouse.url}/signed` }, dictionaryOf(input, "").get(`s${index}`));
    members["signature-input"].push(input);
    members.signature.push(`s${index}=:${Buffer.from(await signer.key.sign(Buffer.from(base))).toString("base64")}:`);
  }
  const headers = Object.fromEntries(Object.entries(members).map(([name, list]) => [name, list.join(", ")]));
  return gatehouse.send("/signed", { headers: { ...headers, ...pad(headers) } });
}

const padded = (size, token) =>
  tokenOfSize(size, decodeProtectedHeader(token), decodeJwt(token), issuer.keys[0].privateKey);

function connectGrant(workspace) {
  const agentpi = { org_id: "org", scopes: ["read"], workspace: { name: "Mine", ...workspace } };
  return issuer.mint({ sub: "agent-1", aud: "my_tool", exp: Math.floor(Date.now() / 1000) + 300, agentpi });
}

/** `attempt(most)` gets `passes`, and `attempt(most + 1)` gets `refused` with `words`, without reaching the origin. */
function limit(name, most, [passes, refused], words, attempt) {
  test(`${name}: ${most}`, async () => {
    const inside = await attempt(most);
    expect(inside.status, inside.text.slice(0, 500)).toBe(passes);
    expect(inside.text).not.toContain(words);
    const heard = origin.seen.length;
    const past = await attempt(most + 1);
    expect([past.status, past.text]).toEqual([refused, expect.stringContaining(words)]);
    expect(origin.seen).toHaveLength(heard);
  });
}

describe.each([
  ["of a declared length", (text) => text],
  ["in chunks", inChunks],
])("a body %s", (_, sent) => {
  limit("to the API", MIB, [201, 413], "1 MiB", (size) =>
    post("/v1/agents", sent(jsonOfSize(size, { name: "Agent" })), { token: gatehouse.apiKey }),
  );
  limit("to register an OAuth client", MIB, [201, 413], "1 MiB", (size) =>
    post("/oauth/register", sent(jsonOfSize(size, APP))),
  );
  limit("as an OAuth form", MIB, [200, 413], "1 MiB", (size) =>
    post("/oauth/revoke", sent(`client_id=${client.client_id}&token=a&padding=`.padEnd(size, "x"))),
  );
  limit("to SCIM", MIB, [201, 413], "1 MiB", (size) =>
    post("/scim/v2/Users", sent(jsonOfSize(size, { userName: crypto.randomUUID() })), { token: scimToken }),
  );
  limit("from Stripe", MIB, [200, 413], "1 MiB", (size) => {
    const payload = jsonOfSize(size, { type: "ping" });
    const signature = Stripe.webhooks.generateTestHeaderString({ payload, secret: WEBHOOK_SECRET });
    return post("/v1/billing/webhook", sent(payload), { headers: { "stripe-signature": signature } });
  });
  limit("to JSON-RPC", 128 * KIB, [200, 413], "128 KiB", (size) => post("/rpc", sent(jsonOfSize(size, RPC_CALL))));
  limit("as a page's form", 16 * KIB, [303, 413], "16 KiB", (size) =>
    post("/permissions/link", sent("session=a&padding=".padEnd(size, "x")), { headers: { origin: gatehouse.url } }),
  );
});

limit("an MCP message in chunks", 4 * MIB, [200, 413], "4194304 bytes", (size) =>
  mcp(inChunks(jsonOfSize(size, CALL))),
);
limit(
  "an MCP message of a declared length, which is refused before it is sent",
  4 * MIB,
  [200, 413],
  "4194304 bytes",
  (size) => mcp(size > 4 * MIB ? unfinished() : jsonOfSize(size, CALL), { "content-length": size }),
);

test("a signed body that is sent a byte at a time takes no more memory for that", async () => {
  const body = "a".repeat(25_000);
  const headers = await signedHeaders(gatehouse.url, "/signed", signer, { method: "POST", body });
  const before = residentMb();
  const answer = await gatehouse.send("/signed", { method: "POST", headers, body: Readable.from([...body]) });
  expect([answer.status, String(origin.seen.at(-1).body)]).toEqual([200, body]);
  // With 4 KB kept for each chunk, it would grow by 100 MB.
  expect(residentMb() - before).toBeLessThan(50);
});

describe("JSON", () => {
  limit("levels, to the API", 32, [201, 400], "32 levels", (levels) =>
    gatehouse.api.post("/v1/agents", { name: "Agent", more: nested(levels - 1) }),
  );
  limit("levels, to SCIM", 32, [201, 400], "32 levels", (levels) =>
    scim("POST", "", { userName: "deep", more: nested(levels - 1) }),
  );
  limit("levels of an MCP message", 256, [200, 400], "256 levels", (levels) =>
    mcp(JSON.stringify({ ...CALL, params: { name: "read", arguments: nested(levels - 2) } })),
  );
  limit("messages in an MCP batch", 100, [200, 400], "100 messages", (count) =>
    mcp(JSON.stringify(Array(count).fill(CALL))),
  );
  limit("calls in a JSON-RPC batch", 100, [200, 200], "100 calls", (count) =>
    gatehouse.anonymous.post("/rpc", Array(count).fill(RPC_CALL)),
  );

  // Otherwise each of half a million wrong items would get an error object of its own.
  test("every list that the API reads has a greatest length", async () => {
    const [bounded, unbounded] = [[], []];
    for (const { method, path, requestBody } of await operationsOf(gatehouse)) {
      JSON.stringify(requestBody, (key, schema) => {
        if (schema?.items) ("maxItems" in schema ? bounded : unbounded).push(`${method} ${path} ${key}`);
        return schema;
      });
    }
    expect(bounded).toContain("post /v1/agents scopes");
    expect(unbounded).toEqual([]);
  });
});

describe("credentials", () => {
  limit("characters of a grant token", 48 * KIB, [200, 401], "49152 characters", async (size) =>
    gatehouse.send("/calendar", { token: await padded(size, await issuer.mint()) }),
  );
  limit("characters of a connect grant", 32 * KIB, [200, 401], "32768 characters", async (size) =>
    connect(gatehouse, await padded(size, await connectGrant())),
  );
  limit("levels of a connect grant", 33, [200, 401], "33 levels", async (levels) =>
    connect(gatehouse, await connectGrant({ more: nested(levels - 3) })),
  );
  limit("signatures", 4, [200, 401], "4 signatures", signed);
  for (const name of ["Signature", "Signature-Input", "Signature-Agent"]) {
    const key = name.toLowerCase();
    limit(`characters of ${name}`, 8 * KIB, [200, 401], `${name} is longer than 8192`, (size) =>
      signed(1, (headers) => ({ [key]: `${headers[key] ?? "a"}, x`.padEnd(size, "x") })),
    );
  }

  test("characters of a DPoP proof: 8192", async () => {
    const { publicKey, privateKey } = await generateKeyPair("ES256");
    const header = { alg: "ES256", typ: "dpop+jwt", jwk: await exportJWK(publicKey) };
    const claims = { jti: "1", iat: Math.floor(Date.now() / 1000), htm: "GET", htu: gatehouse.url };
    const check = async (size) =>
      checkDpopProof(
        await tokenOfSize(size, header, claims, privateKey),
        { method: "GET", url: gatehouse.url },
        Date.now(),
      );
    expect(await check(8 * KIB)).toMatchObject({ ok: true });
    expect((await check(8 * KIB + 1)).fault).toContain("8192 characters");
  });
});

describe("names", () => {
  limit("characters of a DID", 1024, [404, 400], "1024 characters", (size) =>
    gatehouse.anonymous.get(`/1.0/identifiers/${"did:agent:a:".padEnd(size, "x")}`),
  );
  limit("characters of a supplied URL", 2048, [201, 400], "2048 characters", async (size) =>
    (await gatehouse.newAccount()).post("/v1/webhooks", {
      url: "https://hooks.example.net/".padEnd(size, "x"),
      events: ["grant.revoked"],
    }),
  );
});

describe("SCIM", () => {
  limit("characters of a filter", 2048, [200, 400], "2,048 characters", (size) =>
    findUsers(`${'userName eq "'.padEnd(size - 1, "x")}"`),
  );
  limit("comparisons of a filter", 20, [200, 400], "20 comparisons", (count) =>
    findUsers(Array(count).fill('userName eq "a"').join(" or ")),
  );
  limit("operations of a patch", 200, [200, 400], "200 items", (count) =>
    scim("PATCH", `/${scimUser.id}`, { Operations: Array(count).fill({ op: "add", path: "title", value: "Dr" }) }),
  );
  limit("characters of a user", 32_768, [201, 400], "32,768 characters", (size) => {
    const user = { userName: "large", roles: Array(32).fill({ value: "x".repeat(1000) }), title: "" };
    return scim("POST", "", { ...user, title: "x".repeat(size - JSON.stringify(user).length) });
  });
});

test("characters of a message on an event socket: 4096", async () => {
  const api = gatehouse.sandbox;
  const { socket, events } = await openEventSocket(gatehouse.authorityUrl, api);
  socket.send(jsonOfSize(4096, { types: ["token.issued"] }));
  await api.newGrant();
  await expect.poll(() => events.at(-1)?.type, SOON).toBe("token.issued");
  socket.send(jsonOfSize(4097, { types: ["token.issued"] }));
  const [code, reason] = await once(socket, "close");
  expect([code, String(reason)]).toEqual([1008, expect.stringContaining("4096 characters")]);
});

test("a hosted identity changes only so often, which holds back neither its controller nor its revocation", async () => {
  const registry = new IdentityRegistry({ ...gatehouse, maxRetries: 0 });
  const [{ key }, { key: controller }, { key: stranger }] = await times(3, newDidKey);
  const { did } = await registry.create({ name: "Agent", coreModel: "m", systemPrompt: "p", key, controller });
  const change = (by) => registry.update(did, { version: "2" }, by);
  for (let count = 0; count < 3; count++) await expect(change(stranger)).rejects.toMatchObject({ status: 403 });
  await change(key);
  await change(key);
  await expect(change(key)).rejects.toMatchObject({
    status: 429,
    message: expect.stringContaining("2 calls a minute"),
  });
  expect(await change(controller)).toMatchObject({ revision: 4 });
  expect(await registry.revoke(did, key)).toMatchObject({ revision: 5 });
});

test("an upload that stalls is given up after an hour", async () => {
  const deaf = await startServer(() => {}, { buffer: false });
  const script = (bundle) => bundle.replace(/(?<=UPLOAD_TIMEOUT_MS=)36e5/, "1000");
  const hurried = await startGatehouse({ upstream: deaf.url, upstreamTimeoutMs: 600_000 }, { script });
  onTestFinished(() => Promise.all([hurried.stop(), deaf.stop()]));
  const answer = await hurried.send("/", { method: "POST", body: unfinished() });
  expect([answer.status, answer.json.error]).toEqual([504, "UPSTREAM_TIMEOUT"]);
});
