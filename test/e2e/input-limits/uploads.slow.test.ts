// Bodies that are each within their limit, and together more than an isolate should hold.
import { PassThrough } from "node:stream";
import { afterAll, beforeAll, expect, test } from "vitest";
import { startGatehouse } from "../../support/gatehouse.ts";
import { sendJson, startServer } from "../../support/servers.ts";
import { newDidKey, signedHeaders } from "../../support/signers.ts";
import { jsonOfSize, KIB, MIB } from "../../support/sizes.ts";

const CALL = { jsonrpc: "2.0", id: 1, method: "tools/call", params: { name: "read" } };
const PATIENTLY = { timeout: 30_000 };

let origin, gatehouse, signer, token;

beforeAll(async () => {
  [origin, signer] = await Promise.all([startServer((_, response) => sendJson(response, {})), newDidKey()]);
  gatehouse = await startGatehouse({
    upstream: origin.url,
    routes: [
      { path: "/mcp", requiredScopes: "read", tools: { read: [] } },
      { path: "/signed", require: "signature" },
      { path: "/**", public: true },
    ],
  });
  token = (await gatehouse.api.newGrant({ scopes: ["read"] })).grantToken;
});
afterAll(() => Promise.all([gatehouse?.stop(), origin?.stop()]));

/** Sends all but the last byte. `status` is set once there is an answer. */
function stall(path, text, options) {
  const body = new PassThrough();
  const upload = { finish: () => body.end(text.slice(-1)) };
  upload.answer = gatehouse.send(path, { method: "POST", body, ...options }).then((answer) => {
    upload.status = answer.status;
    return answer;
  });
  // One that is refused while it is still being sent may lose its connection before it reads the answer.
  upload.answer = upload.answer.catch(({ code }) => ({ status: code }));
  body.write(text.slice(0, -1));
  return upload;
}

const toApi = () => stall("/_gatehouse/v1/agents", jsonOfSize(MIB, { name: "Agent" }), { token: gatehouse.apiKey });
const toMcp = (size = 4 * MIB) =>
  stall("/mcp", jsonOfSize(size, CALL), { token, headers: { "content-type": "application/json" } });

async function signed(path, body) {
  return stall(path, body, { headers: await signedHeaders(gatehouse.url, path, signer, { method: "POST", body }) });
}

/** Adds MCP messages, one at a time, until `isGone`. Returns them, still unfinished. */
async function uploadUntilEvicted(isGone) {
  const others = [];
  const add = () => {
    if (!isGone() && others.length < 24) others.push(toMcp());
    return isGone();
  };
  await expect.poll(add, { ...PATIENTLY, interval: 100 }).toBe(true);
  return others;
}

async function finishAll(uploads) {
  for (const { finish } of uploads) finish();
  return (await Promise.all(uploads.map(({ answer }) => answer))).map(({ status }) => status);
}

test("seven of the largest MCP messages fit together, again and again", async () => {
  for (let round = 0; round < 2; round++) {
    expect(await finishAll(Array.from({ length: 7 }, () => toMcp()))).toEqual(Array(7).fill(200));
  }
});

test.each([
  ["to the API", toApi],
  ["to JSON-RPC", () => stall("/_gatehouse/rpc", jsonOfSize(128 * KIB, CALL))],
  ["of an MCP message", () => toMcp(MIB)],
  ["that is signed", () => signed("/signed", "a".repeat(MIB))],
])("a stalled upload %s makes way, and newer requests pass", async (_, start) => {
  const heard = origin.seen.length;
  const first = await start();
  const others = await uploadUntilEvicted(() => first.status !== undefined);
  expect(await first.answer).toMatchObject({ status: 503, text: expect.stringContaining("Try again") });
  expect(origin.seen).toHaveLength(heard);
  expect(others.length).toBeGreaterThanOrEqual(7);

  expect((await gatehouse.send("/page")).status).toBe(200);
  expect((await gatehouse.api.post("/v1/agents", { name: "Quick" })).status).toBe(201);
  expect(await finishAll(others)).toContain(200);
});

test("on a public route a signed upload loses its proof, and arrives whole", async () => {
  const body = "a".repeat(MIB);
  const logged = () => gatehouse.logs.filter((line) => line.includes("Too many bodies")).length;
  const before = logged();
  const first = await signed("/form", body);
  const others = await uploadUntilEvicted(() => logged() > before);
  expect(await finishAll([first])).toEqual([200]);
  const heard = origin.seen.find(({ url }) => url === "/form");
  expect([String(heard.body) === body, heard.headers["x-gatehouse-identity"]]).toEqual([true, undefined]);
  await finishAll(others);
});
