// A quiet site's calls: each in a new isolate, far from the stores, and in a batch of its own.
import { afterAll, beforeAll, expect, test } from "vitest";
import { wrapDefault } from "../../../bench/wrap.ts";
import { bodyOf, expectChainToHold } from "../../support/api.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { send } from "../../support/http.ts";
import { callsIn, expectRefusal, ROUTES, SOON, times, withClaims } from "../../support/protected.ts";
import { startServer } from "../../support/servers.ts";

/** Every instance but the first is 220 ms from the stores, and lists its calls to them with how many had ended before. */
const distant = (inner) => `
  const trips = [];
  let endedTrips = 0, isDistant = false;
  async function trip(call, facts) {
    trips.push({ ...facts, after: endedTrips });
    await scheduler.wait(220);
    return call().finally(() => endedTrips++);
  }
  function moveAway(env) {
    isDistant = true;
    for (const [store, instance, method] of [["DB", env.DB.prepare(""), "raw"], ["KV", env.COPIES, "get"]]) {
      const real = Object.getPrototypeOf(instance)[method];
      Object.getPrototypeOf(instance)[method] = function (...args) {
        const call = () => real.apply(this, args);
        return /signing_keys|^own-keys|^live-rules/.test(this.statement ?? args[0]) ? trip(call, { store }) : call();
      };
    }
    const real = env.REVOCATIONS.getByName.bind(env.REVOCATIONS);
    env.REVOCATIONS.getByName = (name, options) => ({
      checkAll: (checks) =>
        trip(async () => real(name, options).checkAll(checks), { store: "object", leaseMs: checks[0].leaseMs, ...options }),
    });
  }
  const distantWorker = {
    ...${inner},
    fetch(request, env, ctx) {
      if (!request.url.endsWith("/__trips")) return ${inner}.fetch(request, env, ctx);
      if (!isDistant) moveAway(env);
      return Response.json(trips.splice(0));
    },
  };`;

let origin, gatehouse, unused;

beforeAll(async () => {
  origin = await startServer();
  const script = (bundle) => wrapDefault(bundle, "distantWorker", distant);
  const config = { upstream: origin.url, routes: ROUTES, locationHint: "weur" };
  gatehouse = await startGatehouse(config, { instances: 5, script });
  unused = gatehouse.urls.slice(1);
});
afterAll(() => Promise.all([gatehouse.stop(), origin.stop()]));

async function newIsolate() {
  const url = unused.pop();
  const trips = async () => (await send(url, "/__trips")).json;
  await trips();
  return { trips, call: (token) => send(url, "/calendar/a", { token }) };
}

const toObjects = (trips) => trips.filter(({ store }) => store === "object");

test("a new isolate asks for its keys, the live rules and revocation at once, and then nothing about a forged token", async () => {
  const { grantToken } = await gatehouse.api.newGrant();
  const { call, trips } = await newIsolate();
  bodyOf(await call(grantToken), 200);
  const made = await trips();
  expect(made.map(({ store }) => store).sort()).toEqual(["DB", "KV", "KV", "object"]);
  // The object is asked first, and the keys before it could have answered.
  expect(made.map(({ after }) => after)).toEqual([0, 0, 0, 0]);
  expect(toObjects(made)).toMatchObject([{ leaseMs: 0, locationHint: "weur" }]);

  await expectRefusal(origin, () => call(withClaims(grantToken, { jti: "other" })), 401, "TOKEN_INVALID");
  expect(toObjects(await trips())).toEqual([]);
});

test("the early answer refuses a revoked grant, and serves no later request", async () => {
  const { grantToken, grantId } = await gatehouse.api.newGrant();
  const [before, after] = [await newIsolate(), await newIsolate()];
  bodyOf(await before.call(grantToken), 200);
  bodyOf(await gatehouse.api.delete(`/v1/grants/${grantId}`), 204);
  for (const { call } of [before, after]) await expectRefusal(origin, () => call(grantToken), 401, "TOKEN_INVALID");
});

test("forged tokens in a new isolate's first burst cause few questions and no lease", async () => {
  const { grantToken } = await gatehouse.api.newGrant();
  const { call, trips } = await newIsolate();
  await times(30, (at) =>
    expectRefusal(origin, () => call(withClaims(grantToken, { jti: `t${at}` })), 401, "TOKEN_INVALID"),
  );
  const asked = toObjects(await trips());
  expect(asked.length).toBeLessThanOrEqual(10);
  expect(new Set(asked.map(({ leaseMs }) => leaseMs))).toEqual(new Set([0]));
});

async function newLedger() {
  const api = await gatehouse.newAccount();
  const chain = api.developerId;
  const ledger = (await gatehouse.miniflare.getDurableObjectNamespace("LEDGER")).getByName(chain);
  const calls = [{ method: "GET", path: "/a", outcome: "allow", count: 1 }];
  const summary = { issuer: "", grantId: "g", agentDid: "", principalId: "", from: 0, to: 0, calls };
  const now = Date.now();
  return {
    api,
    tally: (batch) => ledger.tally(chain, `${now}-${batch}`, [summary]),
    chained: async () => callsIn(await api.auditEntries())["GET /a allow"],
  };
}

test("a lone summary is chained before the ledger answers, and once, however often it is sent", async () => {
  const { api, tally, chained } = await newLedger();
  await Promise.all([tally(1), tally(1)]);
  expect(await chained()).toBe(1);
  for (const batch of [10, 1, 2, 10]) await tally(batch);
  await expect.poll(chained, SOON).toBe(3);
  expectChainToHold(await api.auditEntries());
  expect(bodyOf(await api.get("/v1/audit/verify"), 200).valid).toBe(true);
});

test("a lone summary that D1 refuses waits in the ledger, and is chained once", async () => {
  const { tally, chained } = await newLedger();
  await gatehouse.runSql("CREATE TRIGGER refuse BEFORE INSERT ON audit_entries BEGIN SELECT RAISE(ABORT, 'full'); END");
  await tally(1);
  await tally(1);
  await gatehouse.runSql("DROP TRIGGER refuse");
  // This one waits behind both tries of the first.
  await tally(2);
  await expect.poll(chained, SOON).toBeGreaterThanOrEqual(2);
  expect(await chained()).toBe(2);
});
