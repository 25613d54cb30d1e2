// The gateway against registries on a real EVM node, and the endpoint that imitates one.
import { createHash, generateKeyPairSync, randomBytes, sign } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { base58 } from "@scure/base";
import { Contract, JsonRpcProvider, Wallet, ZeroAddress } from "ethers";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { ChainRegistry } from "../../../client/anchoring.ts";
import { IdentityRegistry } from "../../../client/identities.ts";
import { generatePrivateKey, importSigningKey } from "../../../client/signing.ts";
import artifact from "../../../contracts/AgentRegistry.json" with { type: "json" };
import { documentRefOf } from "../../../shared/did/reference.ts";
import { VIEWS, WRITES } from "../../../shared/evm/abi.ts";
import { startChain } from "../../support/chain.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { send } from "../../support/http.ts";
import { sendJson, startServer } from "../../support/servers.ts";

const CACHE_MS = 600;
const RPC_KEY = "a-key-that-no-log-may-show";
const PATIENTLY = { timeout: 15_000 };
const documents = new Map();
let chain, registry, original, origin, services, gatehouse, hosting, isNodeDown;

/** Document storage, and the node behind several addresses. */
async function serve({ url, body }, response) {
  const document = documents.get(url.replace("/documents/", "hash://sha256/"));
  if (url.startsWith("/documents/")) return sendJson(response, document ?? {}, document ? 200 : 404);
  if (url === "/silent") return;
  if (isNodeDown && url.startsWith("/node")) return response.writeHead(503).end(`No service for ${url}`);
  const replies = await (await chain.post(body)).json();
  if (url === "/another-chain") replies.find(({ id }) => id === 1).result = "0x1";
  sendJson(response, replies);
}

const asked = (path) => services.seen.filter(({ url }) => url === path).length;
const newDid = (network) => `did:agent:${network}:0x${randomBytes(32).toString("hex")}`;

/** An agent as the Agent-DID SDK makes it, with its document in storage. */
function newAgent(did) {
  const { publicKey, privateKey } = generateKeyPairSync("ed25519");
  const raw = Buffer.from(publicKey.export({ format: "jwk" }).x, "base64url");
  const [id, controller] = [`${did}#key-1`, `did:ethr:${chain.accounts[0]}`];
  const publicKeyMultibase = `z${base58.encode(Uint8Array.of(0xed, 1, ...raw))}`;
  const verificationMethod = [{ id, type: "Ed25519VerificationKey2020", controller, publicKeyMultibase }];
  const document = { id: did, controller, verificationMethod, authentication: [id] };
  documents.set(documentRefOf(document), document);
  return { did, controller, documentRef: documentRefOf(document), sign: (bytes) => sign(null, bytes, privateKey) };
}

async function anchored(network, contract = registry) {
  const agent = newAgent(newDid(network));
  await contract.anchor(agent);
  return agent;
}

async function hosted(network, controller = `did:ethr:${chain.accounts[0]}`) {
  const key = await importSigningKey(generatePrivateKey());
  const fields = { name: "Añ agent", coreModel: "model", systemPrompt: "prompt", network, controller, key };
  return { ...(await hosting.create(fields)), key, sign: key.sign };
}

/** Sends a request in the SDK's scheme. Only a 200 may have reached the origin. */
async function call(agent, url = gatehouse.url) {
  const path = `/data/${randomBytes(8).toString("hex")}`;
  const covered = {
    date: new Date().toUTCString(),
    "content-digest": `sha-256=:${createHash("sha256").digest("base64")}:`,
    "x-request-nonce": randomBytes(16).toString("hex"),
  };
  const lines = Object.entries({ "(request-target)": `get ${path}`, host: new URL(gatehouse.url).host, ...covered });
  const signature = Buffer.from(await agent.sign(Buffer.from(lines.map((line) => line.join(": ")).join("\n"))));
  const components = '("@request-target" "host" "date" "content-digest" "x-request-nonce")';
  const headers = {
    ...covered,
    "signature-agent": agent.did,
    "signature-input": `sig1=${components};created=${Math.floor(Date.now() / 1000)};keyid="${agent.did}#key-1"`,
    signature: `sig1=:${signature.toString("base64")}:`,
  };
  const response = await send(url, path, { headers });
  expect(origin.seen.some((seen) => seen.url === path)).toBe(response.status === 200);
  return response;
}

const statusOf = async (agent, url) => (await call(agent, url)).status;

/** Keeps the identity busy for the cache time, so that the first request after it meets a warm cache. */
async function callAfterCacheTime(agent) {
  const due = Date.now() + CACHE_MS;
  while (Date.now() < due) await Promise.all([call(agent), sleep(50)]);
  return call(agent);
}

beforeAll(async () => {
  [chain, origin, services] = await Promise.all([startChain(), startServer(), startServer(serve)]);
  const { chainId, wallet } = chain;
  registry = await ChainRegistry.deploy(wallet, { chainId });
  // Agent-DID's own contract, as far as a reader can tell: ours with the owner getter moved out of reach.
  original = new ChainRegistry(wallet, { chainId, address: `0x${"12".repeat(20)}` });
  const code = await wallet.request({ method: "eth_getCode", params: [registry.address, "latest"] });
  const moved = (Number(VIEWS.ownerOf.selector) + 1).toString(16);
  const params = [original.address, code.replaceAll(VIEWS.ownerOf.selector.slice(2), moved)];
  await wallet.request({ method: "anvil_setCode", params });

  const chainAt = (name, paths, fields) => ({
    name,
    chainId,
    address: registry.address,
    rpcUrls: paths.map((path) => services.url + path),
    didPrefixes: [`did:agent:${name}:`],
    cacheMs: CACHE_MS,
    timeoutMs: 10_000,
    ...fields,
  });
  const chains = [
    chainAt("main", ["/node/${RPC_KEY}"], { unknownPerSecond: 1000 }),
    chainAt("original", ["/node"], { address: original.address }),
    chainAt("failover", ["/silent", "/another-chain", "/spare"], { timeoutMs: 1000 }),
    chainAt("flooded", ["/flooded"], { unknownPerSecond: 1 }),
    chainAt("first", ["/node"], { address: original.address, didPrefixes: ["did:agent:both:"] }),
    chainAt("second", ["/spare"], { didPrefixes: ["did:agent:both:"] }),
    chainAt("slow", ["/slow"], { cacheMs: 600_000 }),
  ];
  gatehouse = await startGatehouse(
    {
      upstream: origin.url,
      routes: [
        { path: "/data/**", require: "signature" },
        { path: "/**", public: true },
      ],
      revocation: { leaseMs: 50 },
      identities: { chains, resolver: { sources: [{ type: "http", url: `${services.url}/documents/{hash}` }] } },
    },
    { secrets: { RPC_KEY }, instances: 2 },
  );
  hosting = new IdentityRegistry(gatehouse);
});

beforeEach(() => {
  isNodeDown = false;
});

afterAll(() => Promise.all([gatehouse?.stop(), chain?.stop(), origin?.stop(), services?.stop()]));

describe("an identity on a chain", () => {
  test.each(["main", "original"])("passes, and is refused within the cache time of revocation (%s)", async (name) => {
    const contract = name === "main" ? registry : original;
    const agent = await anchored(name, contract);
    const passed = await call(agent);
    expect(passed.status, passed.text).toBe(200);
    expect(passed.json.headers["x-gatehouse-identity"]).toBe(agent.did);

    await contract.revoke(agent.did);
    const refused = await callAfterCacheTime(agent);
    expect(refused.status).toBe(401);
    expect(refused.text).toContain("revoked");
  });

  test("changes its key by changing its reference", async () => {
    const before = await anchored("main");
    expect(await statusOf(before)).toBe(200);
    const after = newAgent(before.did);
    await registry.setDocumentRef(after.did, after.documentRef);
    expect((await callAfterCacheTime(before)).status).toBe(401);
    expect(await statusOf(after)).toBe(200);
  });

  test("is refused until it is registered", async () => {
    const agent = newAgent(newDid("main"));
    expect(await statusOf(agent)).toBe(401);
    await registry.anchor(agent);
    expect((await callAfterCacheTime(agent)).status).toBe(200);
  });

  test("goes by the first chain that has it, which is not passed over while it is down", async () => {
    const later = await anchored("both");
    expect(await statusOf(later)).toBe(200);
    const earlier = newAgent(later.did);
    await original.anchor(earlier);
    expect((await callAfterCacheTime(earlier)).status).toBe(200);
    expect(await statusOf(later)).toBe(401);
    isNodeDown = true;
    expect((await callAfterCacheTime(later)).text).toContain("cannot be read now");
  });

  test("costs one lookup in the cache time, however many requests arrive at once", async () => {
    const agent = await anchored("slow");
    const statuses = await Promise.all(Array.from({ length: 10 }, () => statusOf(agent)));
    expect([...statuses, await statusOf(agent)]).toEqual(Array(11).fill(200));
    expect(asked("/slow")).toBe(1);
  });

  test("is refused while its chain is down, when pages are still served and no log shows the node's key", async () => {
    const agent = await anchored("main");
    expect(await statusOf(agent)).toBe(200);
    expect(asked(`/node/${RPC_KEY}`)).toBeGreaterThan(0);
    isNodeDown = true;
    const refused = await callAfterCacheTime(agent);
    expect(refused.status).toBe(401);
    expect(refused.text).toContain("cannot be read now");
    expect((await gatehouse.send("/")).status).toBe(200);
    await expect.poll(() => gatehouse.logs.join(), PATIENTLY).toContain("main from rpcUrls[0]: the node answered 503");
    expect(gatehouse.logs.join()).not.toContain(RPC_KEY);
    isNodeDown = false;
    await expect.poll(() => statusOf(agent), PATIENTLY).toBe(200);
  });

  test("is found past a silent node and one on another chain, which are then left alone", async () => {
    const [first, second] = [await anchored("failover"), await anchored("failover")];
    await expect.poll(() => statusOf(first), PATIENTLY).toBe(200);
    await expect.poll(() => gatehouse.logs.join(), PATIENTLY).toContain("follows chain 1, not 31337");
    const silent = asked("/silent");
    expect(await statusOf(second)).toBe(200);
    expect(asked("/silent")).toBe(silent);
  });

  test("passes during a flood of made-up DIDs, even in a new isolate, and the flood's lookups are bounded", async () => {
    const agent = await anchored("flooded");
    expect(await statusOf(agent)).toBe(200);
    const flood = (url) =>
      Promise.all(Array.from({ length: 20 }, () => call({ ...agent, did: newDid("flooded") }, url)));
    const started = Date.now();
    for (const url of gatehouse.urls) {
      expect((await flood(url)).map(({ status }) => status)).toEqual(Array(20).fill(401));
      const passed = await call(agent, url);
      expect(passed.status, passed.text).toBe(200);
    }
    const known = Buffer.from(agent.did).toString("hex");
    const madeUp = services.seen.filter(({ url, body }) => url === "/flooded" && !body.includes(known));
    expect(madeUp.length).toBeLessThanOrEqual(1 + (Date.now() - started) / 1000);
  });
});

describe("a hosted identity", () => {
  test("is revoked by its controller's record on a chain", async () => {
    const agent = await hosted("main");
    await registry.anchor(agent);
    expect(await statusOf(agent)).toBe(200);
    await registry.revoke(agent.did);
    expect((await callAfterCacheTime(agent)).text).toContain("revoked");
  });

  test("is not touched by a stranger's record", async () => {
    const [agent, account] = [await hosted("main"), chain.accounts[1]];
    const stranger = new ChainRegistry(chain.wallet, { chainId: chain.chainId, address: registry.address, account });
    const impostor = newAgent(agent.did);
    await stranger.anchor({ ...impostor, controller: `did:ethr:${account}` });
    expect(await statusOf(impostor)).toBe(401);
    await stranger.revoke(agent.did);
    expect((await callAfterCacheTime(agent)).status).toBe(200);
  });

  test("is revoked through a contract without an owner getter once it has named the record", async () => {
    const agent = await hosted("original");
    await original.anchor(agent);
    await original.revoke(agent.did);
    expect((await callAfterCacheTime(agent)).status).toBe(200);
    const { createdAt } = await original.getRecord(agent.did);
    await hosting.setAnchor(agent.did, { chain: "original", createdAt }, agent.key);
    expect((await call(agent)).text).toContain("revoked");
  });
});

describe("the JSON-RPC endpoint", () => {
  let provider, contract;
  const rpc = async (body) => (await gatehouse.anonymous.post("/rpc", body)).json;
  const request = (method, ...params) => ({ jsonrpc: "2.0", id: 7, method, params });
  const seconds = (iso) => String(Math.floor(Date.parse(iso) / 1000));

  beforeAll(() => {
    provider = new JsonRpcProvider(`${gatehouse.authorityUrl}/rpc`, undefined, { cacheTimeout: -1 });
    contract = new Contract(`0x${"34".repeat(20)}`, artifact.abi, provider);
  });
  afterAll(() => provider.destroy());

  test("serves a document by its reference over plain HTTP", async () => {
    const { documentRef, document } = await hosted("by-reference");
    const get = (ref) => gatehouse.anonymous.get(`/v1/documents/${encodeURIComponent(ref)}`);
    for (const ref of [documentRef, documentRef.slice(-64)]) {
      const { status, json } = await get(ref);
      expect([status, json]).toEqual([200, document]);
    }
    for (const ref of ["0".repeat(64), "hash://sha256/undefined", "other"]) expect((await get(ref)).status).toBe(404);
  });

  test("serves ethers a hosted identity's record, delegates, document and revocation", async () => {
    const { did, key, controller, createdAt, documentRef, document } = await hosted("plain");
    const [, delegate, other] = chain.accounts;
    await hosting.setDelegate(did, `did:ethr:${delegate}`, true, key);
    const [record, ...facts] = await Promise.all([
      contract.getAgentRecord(did),
      contract.isRevoked(did),
      contract.isRevocationDelegate(did, delegate),
      contract.isRevocationDelegate(did, other),
      contract.paused(),
      contract.admin(),
    ]);
    expect([...record]).toEqual([did, controller, seconds(createdAt), "", documentRef]);
    expect(facts).toEqual([false, true, false, false, ZeroAddress]);
    expect(await provider.send("agent_resolveDocumentRef", [record[4]])).toEqual(document);

    const { revokedAt } = await hosting.revoke(did, key);
    expect(await contract.isRevoked(did)).toBe(true);
    expect((await contract.getAgentRecord(did))[3]).toBe(seconds(revokedAt));
  });

  test("does not call an identity unrevoked while a chain that could revoke it is down", async () => {
    const data = VIEWS.isRevoked.encodeCall((await hosted("main")).did);
    isNodeDown = true;
    await expect.poll(async () => (await rpc(request("eth_call", { data }))).error?.code, PATIENTLY).toBe(-32603);
  });

  test("answers for an unknown DID exactly as the contract on a node does", async () => {
    const did = newDid("plain");
    await expect(contract.getAgentRecord(did)).rejects.toMatchObject({ code: "CALL_EXCEPTION", reason: "not found" });
    const { getAgentRecord, isRevoked } = VIEWS;
    const calls = [getAgentRecord.encodeCall(did), isRevoked.encodeCall(did), isRevoked.selector, "0x12345678", "0x"];
    const batch = calls.map((data, id) => ({ ...request("eth_call", { to: registry.address, data }, "latest"), id }));
    expect(await rpc(batch)).toEqual(await (await chain.post(JSON.stringify(batch))).json());
  });

  test("tells a wallet that it is read-only", async () => {
    const writer = contract.connect(Wallet.createRandom(provider));
    await expect(writer.revokeAgent(newDid("plain"))).rejects.toThrow("This registry is read-only");
  });

  test.each([
    [-32004, request("agent_resolveDocumentRef", `hash://sha256/${"0".repeat(64)}`)],
    [-32602, request("agent_resolveDocumentRef")],
    [-32602, request("eth_call", { data: "0xzz" })],
    [-32601, request("eth_call", { data: WRITES.pause.encodeCall() })],
    [-32601, request("eth_sendRawTransaction", "0x00")],
    [-32601, request("constructor")],
    [-32600, { method: "eth_chainId" }],
    [-32600, null],
    [-32600, []],
    [-32600, Array(101).fill(request("eth_chainId"))],
  ])("answers bad call %$ with error %i", async (code, body) => {
    expect((await rpc(body)).error).toEqual({ code, message: expect.any(String) });
  });

  test("keeps the rest of a batch, ignores notifications and bounds the body", async () => {
    const notification = { jsonrpc: "2.0", method: "eth_chainId" };
    expect(await rpc([1, notification, request("eth_chainId")])).toMatchObject([
      { id: null, error: { code: -32600 } },
      { id: 7, result: "0x67617465" },
    ]);
    const post = (body) => gatehouse.anonymous.post("/rpc", undefined, { body });
    expect(await post(JSON.stringify(notification))).toMatchObject({ status: 200, text: "" });
    expect((await post("{")).json.error.code).toBe(-32700);
    expect((await post(" ".repeat(128 * 1024 + 1))).status).toBe(413);
  });
});
