// Slots that are leased, because their shard is too busy for each request to have a connection of its own.
import { once } from "node:events";
import { request } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, afterEach, beforeAll, beforeEach, expect, test } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { probeFanIn, tally, withFanInProbe } from "../../support/fan-in.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { send } from "../../support/http.ts";
import { expectRefusal, SOON, times } from "../../support/protected.ts";
import { echo, startServer } from "../../support/servers.ts";
import { newDidKey, signedHeaders } from "../../support/signers.ts";

const [SLOT_LEASE_MS, OVERLOAD_MS] = [4000, 4000];
const SPIES = `{
  const [relay, { update }] = [forward, Slots.prototype];
  forward = (exchange, ...rest) =>
    exchange.visit.pathname.endsWith("/fault") ? Promise.reject(new Error("a fault")) : relay(exchange, ...rest);
  Slots.prototype.update = function (message) {
    console.log(message.is, message.loan);
    update.call(this, message);
  };
}`;
const held = [];
let origin;
let gatehouse;
let signer;

beforeAll(async () => {
  origin = await startServer((seen, response) => {
    if (!/\/(?:stream|silent)$/.test(seen.url)) return echo(seen, response);
    held.push(response);
    return seen.url.endsWith("/stream") && response.write("open");
  });
  new WebSocketServer({ server: origin.server });
  const routes = [
    { path: "/one/**", require: "signature", limits: { concurrency: 1, rpm: 1000 } },
    { path: "/three/**", require: "signature", limits: { concurrency: 3 } },
    { path: "/**", require: "signature" },
  ];
  const script = (bundle) =>
    `${withFanInProbe(bundle, "admit", OVERLOAD_MS)} SLOT_LEASE_MS = ${SLOT_LEASE_MS}; RENEW_MS = 500; ${SPIES}`;
  gatehouse = await startGatehouse({ upstream: origin.url, routes }, { instances: 3, script });
});
beforeEach(async () => {
  signer = await newDidKey();
  await probe({ isCrowded: true });
  for (const instance of [0, 1, 2]) await call("/a", instance);
  await probe({ isCrowded: true });
});
afterEach(() => {
  for (const response of held.splice(0)) response.end();
});
afterAll(() => Promise.all([gatehouse.stop(), origin.stop()]));

const probe = (faults) => probeFanIn(gatehouse, faults);
const call = async (path, instance = 0) =>
  send(gatehouse.urls[instance % 3], path, { headers: await signedHeaders(gatehouse.url, path, signer) });
const isTaken = async () =>
  expect((await expectRefusal(origin, () => call("/one/a", 1), 429, "RATE_LIMIT_EXCEEDED")).json.reason).toBe(
    "concurrency",
  );
const isFreed = (timeout = SOON.timeout) =>
  expect.poll(async () => (await call("/one/a", 1)).status, { timeout, interval: 100 }).toBe(200);

async function holding(path) {
  const headers = await signedHeaders(gatehouse.url, path, signer);
  const client = request(gatehouse.url + path, { headers, agent: false });
  client.on("error", () => undefined).on("response", (response) => response.on("error", () => undefined).resume());
  client.end();
  await expect.poll(() => held.length, SOON).toBe(1);
  return client;
}

test("an overload gets exactly as many slots as there are, through aggregators", async () => {
  let refused = 0;
  const answers = times(30, async (at) => {
    const answer = await call("/three/silent", at);
    if (answer.status === 429) refused++;
    return answer;
  });
  await expect.poll(() => [held.length, refused], SOON).toEqual([3, 27]);
  const { target, aggregators } = await probe({ isCrowded: true });
  expect(target).toBeLessThanOrEqual(aggregators.length);
  for (const response of held.splice(0)) response.end();
  expect(tally(await answers)).toEqual({ 200: 3, 429: 27 });
});

test("a caller that sends one request after another is never refused, and each counts once", async () => {
  const answers = [];
  for (let at = 0; at < 30; at++) answers.push(await call("/one/a", at));
  expect(tally(answers)).toEqual({ 200: 30 });
  expect(answers.at(-1).headers["x-ratelimit-remaining"]).toBe("970");
});

test("nor is it refused by an isolate that has not heard of the overload", async () => {
  await sleep(OVERLOAD_MS);
  await call("/a", 0);
  await probe({ isCrowded: false, aggregator: "waits" });
  const answers = [];
  for (let at = 0; at < 6; at++) answers.push(await call("/one/a", at % 2));
  expect(tally(answers)).toEqual({ 200: 6 });
  expect((await probe()).aggregators).not.toEqual([]);
});

test("a request that waits for a slot is still refused if its signature is replayed", async () => {
  const headers = await signedHeaders(gatehouse.url, "/one/a", signer);
  await holding("/one/stream");
  await expectRefusal(origin, () => gatehouse.send("/one/a", { headers }), 429, "RATE_LIMIT_EXCEEDED");
  held[0].end();
  await isFreed();
  await expectRefusal(origin, () => gatehouse.send("/one/a", { headers }), 401, "SIGNATURE_INVALID");
});

test("a response that outlasts its lease keeps the slot, and frees it as it ends", async () => {
  await holding("/one/stream");
  await sleep(SLOT_LEASE_MS + 1000);
  await isTaken();
  held[0].end();
  await isFreed(SLOT_LEASE_MS / 2);
});

// A slow machine may make the first few before they are counted.
test.each([
  ["once the overload has gone", false, (renewals) => renewals < 12],
  ["after 18 renewals", true, (renewals) => renewals >= 12 && renewals <= 18],
])("%s, a lease becomes a connection and needs no more calls", async (_when, isCrowded, isExpected) => {
  await holding("/one/stream");
  await probe({ isCrowded });
  let renewals = 0;
  for (let made = 1; made > 0; renewals += made) {
    await sleep(SLOT_LEASE_MS + 500);
    made = (await probe({ isCrowded })).aggregators.length;
  }
  expect(renewals).toSatisfy(isExpected);
  await isTaken();
  held[0].end();
  await isFreed(SLOT_LEASE_MS / 2);
});

test.each([
  ["/one/stream", SLOT_LEASE_MS / 2],
  ["/one/silent", SOON.timeout],
])("a slot comes back when the client leaves %s", async (path, withinMs) => {
  const client = await holding(path);
  await isTaken();
  client.socket.resetAndDestroy();
  await isFreed(withinMs);
});

test("a slot comes back at once when the gateway fails", async () => {
  await expectRefusal(origin, () => call("/one/fault"), 500, "INTERNAL_ERROR");
  expect((await call("/one/a")).status).toBe(200);
});

test("a socket returns its slot once", async () => {
  const headers = await signedHeaders(gatehouse.url, "/one/a", signer);
  const socket = new WebSocket(`${gatehouse.url}/one/a`, { headers });
  await once(socket, "open");
  await isTaken();
  gatehouse.logs.length = 0;
  socket.close();
  await isFreed(SLOT_LEASE_MS / 2);
  await sleep(500);
  const returns = gatehouse.logs.join().match(/returned [\w-]+/g);
  expect(returns).toEqual([...new Set(returns)]);
});

test("a slot that was leased to nobody lapses", async () => {
  await probe({ isCrowded: true, aggregator: "dies after" });
  await expectRefusal(origin, () => call("/one/a"), 503, "SERVICE_UNAVAILABLE");
  await probe({ isCrowded: true });
  await isTaken();
  await isFreed();
});
