// Revocation checks, strict audit entries and debits, when an overload sends them through aggregators.
import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { bodyOf } from "../../support/api.ts";
import { probeFanIn, tally, withFanInProbe } from "../../support/fan-in.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { send } from "../../support/http.ts";
import { expectRefusal, SOON, times } from "../../support/protected.ts";
import { startServer } from "../../support/servers.ts";

const requiredScopes = ["calendar:read"];
const routes = [
  { path: "/strict/**", requiredScopes, audit: "strict" },
  { path: "/paid/**", requiredScopes, cost: 1 },
  { path: "/**", requiredScopes },
];
const DEBIT =
  "Turnstile.prototype.debit = async function (all) { return JSON.stringify(await DEBIT_TARGET.run(this.env, 'all', all)); };";
let origin;
let gatehouse;

beforeAll(async () => {
  origin = await startServer();
});
afterAll(() => origin.stop());

function watching(kind, more = "") {
  beforeAll(async () => {
    const script = (bundle) => withFanInProbe(bundle, kind) + more;
    gatehouse = await startGatehouse({ upstream: origin.url, routes }, { instances: 3, script });
    return () => gatehouse.stop();
  });
}

const probe = (faults) => probeFanIn(gatehouse, faults);
const call = ({ grantToken: token }, path, instance = 0) => send(gatehouse.urls[instance % 3], path, { token });
const reached = (path) => origin.seen.filter(({ url }) => url === path).length;

async function delegate({ grantToken: parentGrantToken, agentId, scopes }) {
  const body = { parentGrantToken, subAgentId: agentId, scopes };
  return { agentId, ...bodyOf(await gatehouse.api.post("/v1/grants/delegate", body), 201) };
}

async function overload(grant, path) {
  await probe({ isCrowded: true });
  for (const instance of [0, 1, 2]) bodyOf(await call(grant, path, instance), 200);
  await probe();
}

async function withAggregatorThat(aggregator) {
  await probe({ aggregator });
  onTestFinished(() => probe());
}

describe("tokens under one root that no isolate has checked", () => {
  watching("check");
  let root;
  beforeAll(async () => {
    root = await gatehouse.api.newGrant();
    // A new isolate's first check goes straight to the shard, and takes no notice of its load.
    for (const instance of [0, 1, 2]) bodyOf(await call(root, "/a", instance), 200);
    await overload(root, "/a");
  });

  test("each get their own answer, and a revocation still waits out the leases", async () => {
    const children = await times(24, () => delegate(root));
    const revoke = async ({ grantId }) => bodyOf(await gatehouse.api.delete(`/v1/grants/${grantId}`), 204);
    const statuses = async (path) =>
      (await times(72, (at) => call(children[at % 24], path, Math.floor(at / 24)))).map(({ status }) => status);
    await Promise.all(children.filter((_, at) => at % 2).map(revoke));
    await probe();
    expect(await statuses("/half")).toEqual(Array.from({ length: 72 }, (_, at) => (at % 2 ? 401 : 200)));
    expect((await probe()).aggregators).not.toEqual([]);

    await Promise.all(children.filter((_, at) => at % 2 === 0).map(revoke));
    expect(await statuses("/none")).toEqual(Array(72).fill(401));
    expect([reached("/half"), reached("/none")]).toEqual([36, 0]);
  });

  test.each(["dies before", "dies after"])("are refused if the aggregator %s its call", async (fault) => {
    const child = await delegate(root);
    await withAggregatorThat(fault);
    await expectRefusal(origin, () => call(child, "/a"), 503, "SERVICE_UNAVAILABLE");
  });
});

describe("strict calls", () => {
  watching("record");
  let grant;
  beforeAll(async () => {
    grant = await gatehouse.api.newGrant();
    await overload(grant, "/strict/a");
  });

  test("have an entry each by the time of their answer, and the chain verifies", async () => {
    expect(tally(await times(90, (at) => call(grant, `/strict/${at}`, at)))).toEqual({ 200: 90 });
    const entries = await gatehouse.api.auditEntries("?action=gateway.calls");
    const paths = entries.flatMap(({ metadata }) => metadata.calls.map(({ path }) => path));
    const expected = Array.from({ length: 90 }, (_, at) => `/strict/${at}`);
    expect(paths.filter((path) => path !== "/strict/a").sort()).toEqual(expected.sort());
    expect(bodyOf(await gatehouse.api.get("/v1/audit/verify"), 200)).toMatchObject({ valid: true });
    const { target, aggregators } = await probe();
    expect(target).toBeLessThanOrEqual(aggregators.length);
  });

  test.each(["dies before", "dies after"])("are refused if the aggregator %s its call", async (fault) => {
    await withAggregatorThat(fault);
    await expectRefusal(origin, () => call(grant, "/strict/a"), 503, "SERVICE_UNAVAILABLE");
  });
});

describe("debits", () => {
  watching("debit", DEBIT);
  const fund = async ({ grantId }, initialBudget) =>
    bodyOf(await gatehouse.api.post("/v1/budget/allocate", { grantId, initialBudget }), 201);
  const left = async ({ grantId }) =>
    Number(bodyOf(await gatehouse.api.get(`/v1/budget/balance/${grantId}`), 200).remainingBudget);
  const rows = async (sql, ...params) =>
    (
      await gatehouse.db
        .prepare(sql)
        .bind(...params)
        .all()
    ).results;

  async function debitTogether(debits) {
    const objects = await gatehouse.miniflare.getDurableObjectNamespace("TURNSTILE");
    return JSON.parse(await objects.get(objects.idFromName("probe")).debit(debits));
  }

  async function debitsOf({ grantId }) {
    const [{ account_id: accountId, handles }] = await rows("SELECT * FROM grants WHERE id = ?", grantId);
    const about = { accountId, grantId, handles: JSON.parse(handles), metadata: {} };
    return (units) => ({ id: crypto.randomUUID(), ...about, units });
  }

  test("go straight to D1 until over 100 have been written in a second", async () => {
    const grant = await gatehouse.api.newGrant();
    await fund(grant, 1000);
    for (const instance of [0, 1, 2]) bodyOf(await call(grant, "/paid/a", instance), 200);
    expect((await probe()).aggregators).toEqual([]);

    const debit = await debitsOf(grant);
    const isCrowdedAfter = async (count) => {
      await debitTogether(Array.from({ length: count }, () => debit(1)));
      return (await debitTogether([debit(1)])).isCrowded;
    };
    expect(await isCrowdedAfter(90)).toBe(false);
    await expect.poll(() => isCrowdedAfter(101), SOON).toBe(true);
    await expect.poll(async () => (await debitTogether([debit(1e9)])).isCrowded, SOON).toBe(false);
  });

  test("in one batch come out as they would one at a time, whatever budgets they share", async () => {
    const [a, b] = await times(2, () => gatehouse.api.newGrant());
    const [a1, a2] = await times(2, () => delegate(a));
    const a11 = await delegate(a1);
    const unfunded = await delegate(a2);
    const funded = [a, a1, a2, a11, b];
    const lines = [[a], [a, a1], [a, a2], [a, a1, a11], [b], [a, a2, unfunded]];
    for (const grant of funded) await fund(grant, 1);
    const makers = await Promise.all(lines.map((line) => debitsOf(line.at(-1))));

    const amounts = fc.array(fc.integer({ min: 0, max: 40 }), { minLength: 5, maxLength: 5 });
    const asks = fc.array(fc.tuple(fc.nat(5), fc.integer({ min: 1, max: 9 })), {
      minLength: 1,
      maxLength: 30,
      size: "max",
    });
    const property = fc.asyncProperty(amounts, asks, async (start, asked) => {
      const balances = Object.fromEntries(funded.map(({ grantId }, at) => [grantId, start[at]]));
      await rows(
        "UPDATE budgets SET remaining = value FROM json_each(?) WHERE key = grant_id",
        JSON.stringify(balances),
      );
      const { answers } = await debitTogether(asked.map(([who, units]) => makers[who](units)));

      const oneAtATime = asked.map(([who, units]) => {
        const paying = lines[who].map(({ grantId }) => grantId).filter((id) => id in balances);
        if (paying.some((id) => balances[id] < units)) return {};
        for (const id of paying) balances[id] -= units;
        return Object.fromEntries(paying.map((id) => [id, balances[id]]));
      });
      const posted = answers.map((all) =>
        Object.fromEntries(all.map(({ grantId, remaining }) => [grantId, remaining])),
      );
      expect(posted).toEqual(oneAtATime);
      const stored = await rows("SELECT grant_id, remaining FROM budgets");
      expect(Object.fromEntries(stored.map((row) => [row.grant_id, row.remaining]))).toMatchObject(balances);
    });
    await fc.assert(property, { seed: 1, numRuns: 60 });
  });

  test("are all decided when there are more than one statement takes", async () => {
    const [poor, rich] = await times(2, () => gatehouse.api.newGrant());
    await fund(rich, 0.07);
    const [refused, paid] = await Promise.all([poor, rich].map(debitsOf));
    const { answers } = await debitTogether(Array.from({ length: 1400 }, (_, at) => (at < 600 ? refused : paid)(1)));
    expect(answers.map(({ length }) => length)).toEqual(answers.map((_, at) => Number(at >= 600 && at < 1300)));
    expect(await left(rich)).toBe(0);
  });

  test("stay within the Free plan's queries when one budget after another runs out", async () => {
    const root = await gatehouse.api.newGrant();
    const children = await times(60, () => delegate(root));
    await Promise.all(children.map((child) => fund(child, 0.0001)));
    const makers = await Promise.all(children.map(debitsOf));
    const { answers } = await debitTogether(makers.flatMap((debit) => [debit(1), debit(1)]));
    const firsts = answers.filter((_, at) => at % 2 === 0).map((postings) => postings?.length);
    expect(firsts).toEqual([...Array(30).fill(1), ...Array(30).fill(undefined)]);
    expect([await left(children[29]), await left(children[30])]).toEqual([0, 0.0001]);
  });

  describe("under overload", () => {
    let grant;
    beforeAll(async () => {
      grant = await gatehouse.api.newGrant();
      await fund(grant, 1000);
      const debit = await debitsOf(grant);
      await debitTogether(Array.from({ length: 101 }, () => debit(1)));
      // So that the last second is an overloaded one, however slow the machine.
      await rows("UPDATE budget_transactions SET created_at = '9999'");
      await overload(grant, "/paid/a");
    });

    test("200 calls against a budget of 50 put exactly 50 on the origin, and the end is recorded once", async () => {
      const small = await gatehouse.api.newGrant();
      await fund(small, 50);
      expect(tally(await times(200, (at) => call(small, "/paid/burst", at)))).toEqual({ 200: 50, 402: 150 });
      expect([reached("/paid/burst"), await left(small)]).toEqual([50, 0]);
      expect((await probe()).aggregators.filter((name) => name.startsWith("debit/"))).not.toEqual([]);
      await expect.poll(() => gatehouse.api.auditEntries("?action=budget.exhausted"), SOON).toHaveLength(1);
    });

    test.each(["dies before", "dies after"])("a call costs nothing if the aggregator %s its write", async (fault) => {
      const before = await left(grant);
      await withAggregatorThat(fault);
      await expectRefusal(origin, () => call(grant, "/paid/a"), 503, "SERVICE_UNAVAILABLE");
      await expect.poll(() => left(grant), SOON).toBe(before);
    });
  });
});
