// Someone's own Worker, made with the library: see test/support/library-worker.ts.
import { once } from "node:events";
import { build } from "esbuild";
import { decodeJwt } from "jose";
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { WebSocket } from "ws";
import { bundleWorker } from "../../../cli/runtime/bundle.ts";
import { claimPort } from "../../../cli/runtime/ports.ts";
import { connect, enrol, grantRequest } from "../../support/agentpi.ts";
import { bodyOf } from "../../support/api.ts";
import { ROOT } from "../../support/command.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { GPTBOT, open } from "../../support/http.ts";
import { SOON, times } from "../../support/protected.ts";
import { echo, startServer } from "../../support/servers.ts";
import { newDidKey, sendSigned, signedHeaders } from "../../support/signers.ts";
import { dripUpload } from "../../support/uploads.ts";

let [gatehouse, origin, collector, bundle] = [];

beforeAll(async () => {
  [origin, collector] = await Promise.all([startServer(), startServer()]);
  bundle = await bundleWorker("test/support/library-worker.ts");
  const port = await claimPort(0);
  const secrets = { PUBLIC_URL: `http://127.0.0.1:${port}`, ORIGIN_URL: origin.url, COLLECTOR_URL: collector.url };
  gatehouse = await startGatehouse({}, { port, secrets, script: () => bundle });
});
afterEach(() => setHooks({ failing: [] }));
afterAll(() => Promise.all([gatehouse.stop(), origin.stop(), collector.stop()]));

const hooks = async () => (await gatehouse.send("/__hooks")).json;
const setHooks = (state) => gatehouse.send("/__hooks", { method: "PUT", body: JSON.stringify(state) });
const tokenFor = async (...scopes) => (await gatehouse.api.newGrant({ scopes })).grantToken;

async function expectRefused(call, status, error) {
  const before = (await hooks()).reached;
  const response = await call();
  expect([response.status, response.json?.error]).toEqual([status, error]);
  expect((await hooks()).reached).toBe(before);
  return response;
}

async function connectGrant(signer) {
  const asking = { method: "POST", body: JSON.stringify(grantRequest()) };
  const issued = await sendSigned(gatehouse.authorityUrl, "/v1/connect-grants", signer ?? (await newDidKey()), asking);
  return bodyOf(issued, 201).connect_grant;
}

test("the guard refuses a token whose audience is another site", async () => {
  const call = async (audience) =>
    gatehouse.send("/plain", { token: (await gatehouse.api.newGrant({ scopes: ["read"], audience })).grantToken });
  await expectRefused(() => call("https://other.example"), 401, "TOKEN_INVALID");
  expect((await call(`${gatehouse.url}/plain`)).status).toBe(200);
});

test("the objects have the configuration without the module alias", async () => {
  expect(bundle).not.toContain("gatehouse:config");
  await tokenFor("read");
  const list = await gatehouse.anonymous.get("/.well-known/revocations.jwt");
  expect(decodeJwt(list.text).iss).toBe(gatehouse.authorityUrl);
  expect((await gatehouse.send("/__again")).text).toContain("Call createGatehouse once");
});

test.each([
  ["workers/index.ts", /^(?:yaml|stripe|css-select|htmlparser2)\b|^ox$/],
  ["entries/index.ts", /^stripe\b/],
])("%s evaluates the authority and the jobs at start-up, and not Stripe", async (entry, lazy) => {
  const external = ["cloudflare:*", "gatehouse:config"];
  const options = { absWorkingDir: ROOT, bundle: true, format: "esm", packages: "external", external };
  const { metafile } = await build({ ...options, entryPoints: [entry], write: false, metafile: true });
  const evaluated = new Set([entry]);
  for (const file of evaluated) {
    for (const { path, kind } of metafile.inputs[file]?.imports ?? [])
      if (kind !== "dynamic-import") evaluated.add(path);
  }
  for (const file of ["gateway/app", "gateway/signatures", "app/authority", "app/schedule"])
    expect(evaluated).toContain(`workers/${file}.ts`);
  expect([...evaluated].filter((path) => lazy.test(path))).toEqual([]);
});

test("a request that was made to follow redirects has them relayed all the same", async () => {
  origin.handler = (_, response) => response.writeHead(302, { location: "/elsewhere" }).end();
  onTestFinished(() => {
    origin.handler = echo;
  });
  const { status, headers } = await gatehouse.send("/__remade");
  expect([status, headers.location]).toEqual([302, "/elsewhere"]);
  expect(origin.seen.map(({ url }) => url)).not.toContain("/elsewhere");
});

test.each(["courier", "streams"])("a router that hands any request to any object cannot open %s", async (binding) => {
  const subscription = JSON.stringify({ accountId: "dev_1", apiKeyHash: "", transport: "webSocket", types: [] });
  const socket = new WebSocket(`${gatehouse.url}/parties/${binding}/a?${new URLSearchParams({ subscription })}`);
  onTestFinished(() => socket.terminate());
  await expect(once(socket, "open")).rejects.toThrow("404");
});

describe.each(["/plain", "/api/items"])("the guard of %s", (path) => {
  test("passes a grant, with headers that cannot be forged, until it is revoked", async () => {
    const { grantToken: token, grantId, agentId } = await gatehouse.api.newGrant({ scopes: ["read"] });
    const headers = { "x-grantex-principal": "admin" };
    const call = () => gatehouse.send(path, { token, headers, method: "POST", body: "hello" });
    const passed = await call();
    const who = { agent: `did:grantex:${agentId}`, issuer: gatehouse.authorityUrl, principalId: "user_1" };
    const access = { ...who, scopes: ["read"], grantId };
    expect(passed.json).toEqual({ access, body: "hello", principal: "user_1" });
    expect(passed.headers["cache-control"]).toBe("private, max-age=5");
    await gatehouse.api.delete(`/v1/grants/${grantId}`);
    await expectRefused(call, 401, "TOKEN_INVALID");
  });

  test("refuses no token, too few scopes, a sandbox token and a preflight", async () => {
    const bare = await expectRefused(() => gatehouse.send(path), 401, "TOKEN_MISSING");
    expect(bare.headers["www-authenticate"].match(/AgentPI/g)).toHaveLength(1);
    const [narrow, sandbox] = [await tokenFor("write"), await gatehouse.sandbox.newGrant({ scopes: ["read"] })];
    await expectRefused(() => gatehouse.send(path, { token: narrow }), 403, "SCOPE_INSUFFICIENT");
    await expectRefused(() => gatehouse.send(path, { token: sandbox.grantToken }), 401, "TOKEN_INVALID");
    const headers = { origin: "https://app.example", "access-control-request-method": "GET" };
    await expectRefused(() => gatehouse.send(path, { method: "OPTIONS", headers }), 401, "TOKEN_MISSING");
  });
});

test("guards nest, and spend a signature once between them", async () => {
  const signer = await newDidKey();
  const { tool_workspace_id: workspaceId } = bodyOf(await enrol(gatehouse, signer), 200);
  const post = { method: "POST", body: "draft" };
  const headers = await signedHeaders(gatehouse.url, "/api/drafts", signer, post);
  const call = () => gatehouse.send("/api/drafts", { ...post, headers });
  expect((await call()).json).toMatchObject({ access: { agent: signer.did, workspaceId }, body: "draft" });
  expect((await expectRefused(call, 401, "SIGNATURE_INVALID")).json.reason).toMatch(/replay/);
  await expectRefused(() => sendSigned(gatehouse.url, "/api/mine", signer), 403, "PRINCIPAL_REQUIRED");
  const token = await tokenFor("read");
  await expectRefused(() => gatehouse.send("/api/drafts", { token }), 403, "SCOPE_INSUFFICIENT");
});

test("a guard may follow middleware that has read the body", async () => {
  const sent = { token: await tokenFor("read"), method: "POST", body: '{"a":1}' };
  expect((await gatehouse.send("/api/parsed", sent)).json).toEqual({ a: 1 });
});

test("a handler's stream ends when its grant does", async () => {
  const { grantToken: token, grantId } = await gatehouse.api.newGrant({ scopes: ["read"] });
  const stream = await open(gatehouse.url, "/api/stream", { token });
  expect(stream.statusCode).toBe(200);
  const ended = stream.toArray().catch(() => {});
  expect(stream.destroyed).toBe(false);
  await gatehouse.api.delete(`/v1/grants/${grantId}`);
  await ended;
});

test("a revocation cuts off an upload to a guarded handler", async () => {
  const { grantId, grantToken: token } = await gatehouse.api.newGrant({ scopes: ["read"] });
  const { reached } = await hooks();
  const uploads = ["/plain", "/api/upload"].map((path) => dripUpload(gatehouse.url, path, { token }));
  onTestFinished(() => uploads.map(({ stop }) => stop()));
  await expect.poll(async () => (await hooks()).reached, { timeout: 5000 }).toBe(reached + 2);
  await gatehouse.api.delete(`/v1/grants/${grantId}`);
  expect(await Promise.all(uploads.map(({ status }) => status))).toEqual([401, 401]);
});

test("AgentPI's handlers mount apart, and the application's own 401 gains the prompt", async () => {
  expect((await gatehouse.send("/apart/discovery")).json.tool_id).toBe("my_tool");
  const sent = { method: "POST", token: await connectGrant(), headers: { "idempotency-key": "apart" } };
  expect((await gatehouse.send("/apart/connect", sent)).json.status).toBe("active");
  const promptFor = (base) => ({ prompt: "Continue with AgentPI", discovery: `${base}/.well-known/agentpi.json` });
  expect((await gatehouse.send("/own-401")).json).toEqual({ error: "who?", agentpi: promptFor(gatehouse.url) });
  expect((await gatehouse.send("/__prompt")).json).toEqual(promptFor("https://api.example.com"));
});

test("provision names the account, and its failure leaves the grant unspent", async () => {
  const signer = await newDidKey();
  const grant = await connectGrant(signer);
  await setHooks({ failing: ["provision"], provisions: [] });
  expect((await connect(gatehouse, grant)).json.error.code).toBe("provisioning_failed");
  await setHooks({ failing: [] });
  expect((await connect(gatehouse, grant)).json).toMatchObject({ tool_workspace_id: "1", tool_agent_id: "theirs" });
  expect((await hooks()).provisions).toMatchObject([{ identity: signer.did, requestedScopes: ["read", "write"] }]);
});

test("custom stores are written and believed, and a race still has one winner", async () => {
  const [grant, spent] = [await connectGrant(), await connectGrant()];
  await setHooks({ answers: {}, jtis: { [decodeJwt(spent).jti]: true } });
  expect((await connect(gatehouse, spent)).status).toBe(401);
  const raced = await times(5, (index) => connect(gatehouse, grant, `key-${index}`));
  expect(raced.map(({ status }) => status).sort()).toEqual([200, 401, 401, 401, 401]);

  const { jtis, answers } = await hooks();
  const [entry] = Object.values(answers);
  expect(Date.parse(jtis[decodeJwt(grant).jti])).toBe(decodeJwt(grant).exp * 1000);
  await setHooks({ answers: { theirs: entry, old: { ...entry, expiresAt: new Date(0) } } });
  expect((await connect(gatehouse, grant, "theirs")).text).toBe(raced.find(({ status }) => status === 200).text);
  expect((await connect(gatehouse, grant, "old")).status).toBe(401);
});

test("a store that cannot be read refuses for now, and one that cannot be written loses no connect", async () => {
  const grant = await connectGrant();
  await setHooks({ failing: ["has"] });
  expect((await connect(gatehouse, grant)).status).toBe(503);
  await setHooks({ failing: ["add"] });
  expect((await connect(gatehouse, grant)).status).toBe(200);
  expect((await connect(gatehouse, grant)).status).toBe(401);
});

test("crawlerMatcher and logPayload are used, and cost nobody a page when they throw", async () => {
  const visit = async (path, userAgent) =>
    (await gatehouse.send(path, { userAgent, headers: { "x-tenant": "acme" } })).json.url;
  const logged = (path) => collector.seen.map(({ body }) => JSON.parse(body)).find((one) => one.path === path);
  expect(await visit("/members/a", "Homemade/1")).toBe("/summary?p=%2Fmembers%2Fa");
  expect(await visit("/members/b", GPTBOT)).toBe("/members/b");
  await expect.poll(() => logged("/members/a"), SOON).toMatchObject({ tenant: "acme", event: "crawler-blocked" });

  await setHooks({ failing: ["crawlerMatcher", "logPayload"] });
  expect(await visit("/members/c", "Homemade/1")).toBe("/members/c");
  await expect.poll(() => logged("/members/c"), SOON).toMatchObject({ event: "visit" });
});

test("onResolutionEvent hears of each outcome, and cannot spoil one", async () => {
  const { did } = await newDidKey();
  const resolve = async (name) => (await gatehouse.anonymous.get(`/1.0/identifiers/${name}`)).status;
  await setHooks({ resolutions: [] });
  await resolve(did);
  await resolve("did:other:1");
  expect((await hooks()).resolutions).toMatchObject([
    { did, stage: "resolved", durationMs: expect.any(Number) },
    { did: "did:other:1", stage: "error", reason: "methodNotSupported" },
  ]);
  await setHooks({ failing: ["onResolutionEvent"] });
  expect(await resolve(did)).toBe(200);
});
