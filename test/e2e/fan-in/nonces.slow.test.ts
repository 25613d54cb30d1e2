// Objects that have too much to do or to store: aggregators in front of an overloaded shard, and the bounds on storage.
import { randomUUID } from "node:crypto";
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { signRequest } from "../../../client/signing.ts";
import { sha256Hex } from "../../../shared/crypto/hash.ts";
import { shardOf } from "../../../workers/platform/objects/shards.ts";
import { bodyOf } from "../../support/api.ts";
import { probeFanIn, tally, withFanInProbe } from "../../support/fan-in.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { send } from "../../support/http.ts";
import { expectRefusal, ROUTES, SOON, times } from "../../support/protected.ts";
import { startServer } from "../../support/servers.ts";
import { newDidKey, signedHeaders } from "../../support/signers.ts";

const STORE_PROBE = `
  Turnstile.prototype.rowsWrittenFor = function (all) {
    const [{ sql }, cursors] = [this.ctx.storage, []];
    spendAll({ exec: (...args) => cursors[cursors.push(sql.exec(...args)) - 1] }, all);
    return cursors.reduce((sum, { rowsWritten }) => sum + rowsWritten, 0);
  };
  Turnstile.prototype.restart = function () { this.ctx.abort(); };
  Turnstile.prototype.query = function (query) { return JSON.stringify(this.ctx.storage.sql.exec(query).toArray()); };
  Turnstile.prototype.setRoom = (bytes) => { RATIONING_BYTES = bytes; };
  LONG_NONCES_A_MINUTE = 3;`;

let origin;
let gatehouse;
let objects;

beforeAll(async () => {
  origin = await startServer();
  const routes = [
    { path: "/rate/**", require: "signature", limits: { rpm: 25, dailyQuota: 1000 } },
    { path: "/search/**", public: true, limits: { rpm: 1 } },
    { path: "/**", require: "signature" },
  ];
  const script = (bundle) => withFanInProbe(bundle) + STORE_PROBE;
  gatehouse = await startGatehouse({ upstream: origin.url, routes }, { instances: 3, script });
  objects = await gatehouse.miniflare.getDurableObjectNamespace("TURNSTILE");
});
afterEach(() => probe());
afterAll(() => Promise.all([gatehouse.stop(), origin.stop()]));

const objectNamed = (name) => objects.get(objects.idFromName(name));
const probe = (faults) => probeFanIn(gatehouse, faults);
const query = async (shard, text) => JSON.parse(await objectNamed(shard).query(text));

/** A request that can be sent to any instance, any number of times. */
async function signed(signer, path) {
  const headers = await signedHeaders(gatehouse.url, path, signer);
  return (instance = 0) => send(gatehouse.urls[instance % 3], path, { headers });
}
const call = async (signer, path, instance) => (await signed(signer, path))(instance);

const usedShards = new Set();
/** A signer in a shard of its own, which no isolate has heard anything of. */
async function quietSigner() {
  const signer = await newDidKey();
  const shard = shardOf(signer.did);
  if (usedShards.has(shard)) return quietSigner();
  usedShards.add(shard);
  return { ...signer, shard };
}

async function overloadedSigner() {
  const signer = await quietSigner();
  await probe({ isCrowded: true });
  for (const instance of [0, 1, 2]) await call(signer, "/a", instance);
  await probe();
  return signer;
}

test("quiet traffic makes one call, straight to the target", async () => {
  expect((await call(await quietSigner(), "/rate/a")).status).toBe(200);
  expect(await probe()).toEqual({ target: 1, aggregators: [] });
});

test("an isolate that finds the target overloaded refuses, and goes to an aggregator next", async () => {
  const signer = await quietSigner();
  await probe({ target: "retryable" });
  await expectRefusal(origin, () => call(signer, "/a"), 503, "SERVICE_UNAVAILABLE");
  await probe({ target: "overloaded" });
  await expectRefusal(origin, () => call(signer, "/a"), 503, "SERVICE_UNAVAILABLE");
  expect(await probe()).toEqual({ target: 1, aggregators: [] });
  expect((await call(signer, "/a")).status).toBe(200);
  expect((await probe()).aggregators).toHaveLength(1);
});

test("an isolate that has been refused by a window asks no more, and still spends nonces", async () => {
  const search = () => gatehouse.send("/search/a");
  expect([(await search()).status, (await search()).status]).toEqual([200, 429]);
  await probe();
  const { headers } = await expectRefusal(origin, search, 429, "RATE_LIMIT_EXCEEDED");
  expect(Number(headers["retry-after"])).toBeGreaterThan(0);
  expect((await probe()).target).toBe(0);

  const signer = await quietSigner();
  expect(tally(await times(26, () => call(signer, "/rate/a")))).toEqual({ 200: 25, 429: 1 });
  const refused = await signed(signer, "/rate/a");
  await expectRefusal(origin, refused, 429, "RATE_LIMIT_EXCEEDED");
  expect((await expectRefusal(origin, refused, 401, "SIGNATURE_INVALID")).json.reason).toBe("replayed");
  expect((await call(signer, "/a")).status).toBe(200);
});

describe("through aggregators", () => {
  test("each nonce has one winner, also against one spent before the overload", async () => {
    const signer = await quietSigner();
    const early = await signed(signer, "/once/early");
    await probe({ isCrowded: true });
    for (const instance of [0, 1, 2]) await early(instance);
    await probe();

    const requests = [early, ...(await times(10, (index) => signed(signer, `/once/${index}`)))];
    const answers = await Promise.all(requests.flatMap((one) => Array.from({ length: 6 }, (_, at) => one(at))));
    expect(tally(answers)).toEqual({ 200: 10, 401: 56 });
    const reached = origin.seen.map(({ url }) => url).filter((url) => url.startsWith("/once/"));
    expect([reached.length, new Set(reached).size]).toEqual([11, 11]);
    expect(new Set((await probe()).aggregators).size).toBeGreaterThan(1);
  });

  test("a rate is exact, and outlasts the eviction of the target and of every aggregator", async () => {
    const signer = await overloadedSigner();
    const burst = async (count) => {
      const requests = await times(count, () => signed(signer, "/rate/burst"));
      return Promise.all(requests.map((one, at) => one(at)));
    };
    const first = await burst(10);
    for (const name of new Set([signer.shard, ...(await probe()).aggregators])) {
      await gatehouse.miniflare.unsafeEvictDurableObject("gatehouse", "Turnstile", { name });
    }
    const answers = [...first, ...(await burst(50))];
    expect(tally(answers)).toEqual({ 200: 25, 429: 35 });
    expect(origin.seen.filter(({ url }) => url === "/rate/burst")).toHaveLength(25);
    expect(new Set(answers.map(({ headers }) => headers["x-ratelimit-remaining"])).size).toBe(25);
    expect((await probe()).aggregators).not.toEqual([]);
  });

  test.each([
    ["the aggregator dies before its call", { aggregator: "dies before" }, 200],
    ["the aggregator dies after its call", { aggregator: "dies after" }, 401],
    ["the aggregator is late", { aggregator: "is late" }, 401],
    ["the target is down", { target: "retryable" }, 200],
  ])("if %s, the request is refused and not sent again", async (_name, faults, statusOfRepeat) => {
    const request = await signed(await overloadedSigner(), "/rate/a");
    await probe(faults);
    await expectRefusal(origin, request, 503, "SERVICE_UNAVAILABLE");
    expect((await probe()).aggregators).toHaveLength(1);
    expect((await request()).status).toBe(statusOfRepeat);
  });
});

describe("the store of nonces", () => {
  const spend = async (name, nonces) => {
    const { answers } = await objectNamed(name).admitAll(nonces.map((nonce) => ({ subject: "s", limits: [], nonce })));
    return Array.from(answers, ({ outcome }) => outcome === "admitted");
  };
  const nonces = (count, lifeMs) =>
    Array.from({ length: count }, () => ({ hash: sha256Hex(randomUUID()), expiresAt: Date.now() + lifeMs }));

  test("honours what was stored under an index by expiry, and drops the index", async () => {
    const [old, fresh] = nonces(2, 600_000);
    await query("old", "CREATE INDEX spent_expiry ON spent (expires_at)");
    await query("old", `INSERT INTO spent VALUES ('${old.hash}', ${old.expiresAt})`);
    await expect(async () => await objectNamed("old").restart()).rejects.toThrow();
    expect(await spend("old", [old, fresh, { ...fresh }])).toEqual([false, true, false]);
    expect(await query("old", "SELECT name FROM sqlite_master WHERE name = 'spent_expiry'")).toEqual([]);
  });

  test("writes one row for a nonce", async () => {
    expect(await objectNamed("billed").rowsWrittenFor(nonces(100, 600_000))).toBe(100);
  });

  test("sweeps out what has expired, and nothing else", async () => {
    const live = nonces(100, 600_000);
    await spend("swept", live);
    for (let round = 0; round < 20; round++) await spend("swept", nonces(100, -60_000));
    // A sweep starts anywhere and runs to the end, so only the lowest hashes can have escaped many.
    const [{ n }] = await query("swept", "SELECT count(*) AS n FROM spent");
    expect(n).toBeLessThan(1200);
    expect(await spend("swept", live)).not.toContain(true);
  });

  test("rations a signer's long-lived nonces once it is large, and spares short ones and other signers", async () => {
    const [signer, other] = await times(2, newDidKey);
    const lasting = async (by, lifetimeSeconds) => {
      const { headers } = await signRequest(new Request(`${gatehouse.url}/a`), by, { lifetimeSeconds });
      return () => gatehouse.send("/a", { headers: Object.fromEntries(headers) });
    };
    const statuses = async (count, by, seconds) =>
      tally(await times(count, async () => (await lasting(by, seconds))()));
    expect(await statuses(5, signer, 3600)).toEqual({ 200: 5 });
    await objectNamed("probe").setRoom(0);
    const replayed = await lasting(signer, 3600);
    expect(tally(await times(5, replayed))).toEqual({ 200: 1, 401: 4 });
    expect(await statuses(2, signer, 3600)).toEqual({ 200: 2 });

    const extra = await lasting(signer, 3600);
    expect((await expectRefusal(origin, extra, 401, "SIGNATURE_UNVERIFIED")).json.reason).toBe("too_many_identities");
    expect([await statuses(5, signer, 600), await statuses(1, other, 3600)]).toEqual([{ 200: 5 }, { 200: 1 }]);
    // It was not stored.
    await objectNamed("probe").setRoom(2e9);
    expect((await extra()).status).toBe(200);
  });
});

test("summaries that a full ledger turns away are counted as lost, and it still revokes", async () => {
  const script = (bundle) => `${bundle}\nMAX_BACKLOG_BYTES = 0; MAX_UNSENT = 0;`;
  const full = await startGatehouse({ upstream: origin.url, routes: ROUTES }, { script });
  onTestFinished(() => full.stop());
  const { grantToken: token, grantId } = await full.api.newGrant();
  const lossesAfterACall = async () => {
    bodyOf(await full.send("/calendar/events", { token }), 200);
    await full.runSchedule();
    return (await full.admin.get("/admin/traffic")).json.losses;
  };
  await expect.poll(lossesAfterACall, { ...SOON, interval: 1 }).toMatchObject([{ kind: "audit" }]);
  expect(await full.api.auditEntries("?action=gateway.calls")).toEqual([]);
  bodyOf(await full.api.delete(`/v1/grants/${grantId}`), 204);
});
