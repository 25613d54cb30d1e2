import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { startGatehouse } from "../../support/gatehouse.ts";
import { GPTBOT } from "../../support/http.ts";
import { ROUTES, SOON, times } from "../../support/protected.ts";
import { startServer } from "../../support/servers.ts";
import { store } from "../../support/traffic.ts";

let origin;
let gatehouse;
beforeAll(async () => {
  origin = await startServer();
  const crawlers = { rules: [{ purpose: "training", action: "block" }] };
  gatehouse = await startGatehouse({ upstream: origin.url, routes: ROUTES, crawlers });
});
afterAll(() => Promise.all([gatehouse.stop(), origin.stop()]));

const traffic = async () => (await gatehouse.admin.get("/admin/traffic")).json;
const recent = async () => (await gatehouse.admin.get("/admin/traffic/recent")).json.requests;

/** Summed over hours, since a test may run across the turn of one. */
async function counts() {
  const sums = {};
  for (const { kind, name, outcome, path, count } of (await traffic()).counts) {
    const key = [kind, name, outcome, path].filter(Boolean).join(" ");
    sums[key] = (sums[key] ?? 0) + count;
  }
  return sums;
}

test("known traffic gives exactly its counts, and people are only counted", async () => {
  const { grantToken: token, agentId, grantId } = await gatehouse.api.newGrant();
  await times(3, () =>
    gatehouse.send("/reset/private-path?private-query", { headers: { "cf-connecting-ip": "192.0.2.77" } }),
  );
  await times(2, () => gatehouse.send("/a?private-query", { userAgent: GPTBOT }));
  await gatehouse.send("/calendar/1", { userAgent: "curl/8.5.0" });
  await gatehouse.send("/calendar/1", { token });

  await expect.poll(counts, SOON).toEqual({
    "person allow": 3,
    "crawler GPTBot block /a": 2,
    "automated TOKEN_MISSING /calendar/1": 1,
    [`agent did:grantex:${agentId} allow /calendar/1`]: 1,
  });
  const blocked = { name: "GPTBot", userAgent: GPTBOT, outcome: "block", rule: "crawlers.rules[0]" };
  expect(await recent()).toMatchObject([
    { kind: "agent", grantId, path: "/calendar/1" },
    { kind: "automated", outcome: "TOKEN_MISSING" },
    blocked,
    blocked,
  ]);

  const tables = await gatehouse.db
    .prepare("SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT GLOB '_cf*'")
    .raw();
  const rows = await gatehouse.db.batch(tables.map(([name]) => gatehouse.db.prepare(`SELECT * FROM "${name}"`)));
  expect(JSON.stringify(rows)).toContain("GPTBot");
  expect(JSON.stringify(rows)).not.toMatch(/192\.0\.2\.77|private-/);
});

test("a crawler that asks for 1,000 URLs adds few rows, and every request is accounted for", async () => {
  for (let round = 0; round < 20; round++) {
    await times(50, (at) => gatehouse.send(`/${round}/${at}`, { userAgent: "CCBot/2.0" }));
  }
  const rows = async () => (await traffic()).counts.filter(({ name }) => name === "CCBot");
  await expect.poll(async () => (await rows()).reduce((sum, { count }) => sum + count, 0), SOON).toBe(1000);
  for (const ofOneHour of Map.groupBy(await rows(), ({ hour }) => hour).values()) {
    expect(ofOneHour.length).toBeLessThanOrEqual(101);
  }
  const listed = (await recent()).filter(({ name }) => name === "CCBot").length;
  expect((await traffic()).losses).toMatchObject([{ kind: "recentRequests", count: 1000 - listed }]);
});

test("the list keeps the latest 5,000, and the schedule prunes old counts", async () => {
  await gatehouse.runSql(
    "INSERT INTO traffic_counts VALUES ('2020-01-01T00:00:00.000Z', 'person', '', 'allow', '', 1)",
  );
  await store(gatehouse, [{ at: Date.UTC(2020, 0), kind: "person" }], 5500);
  await gatehouse.send("/last", { userAgent: GPTBOT });
  await gatehouse.runSchedule();
  await expect.poll(async () => (await recent()).length, SOON).toBe(5000);
  expect((await recent())[0].path).toBe("/last");
  const years = (await gatehouse.admin.get("/admin/traffic?since=2019-01-01")).json.counts.map(({ hour }) =>
    hour.slice(0, 4),
  );
  expect(years.length).toBeGreaterThan(0);
  expect(years).not.toContain("2020");
  expect(await gatehouse.db.prepare("SELECT count(*) AS n FROM request_pages").first("n")).toBeLessThanOrEqual(26);
});

test("pages and cursors walk the list without gaps", async () => {
  const get = async (query) => (await gatehouse.admin.get(`/admin/traffic/recent?${query}`)).json;
  const first = await get("pageSize=2000");
  const second = await get(`cursor=${first.cursor}`);
  const third = await get(`cursor=${second.cursor}`);
  expect([first, second, third].flatMap(({ requests }) => requests)).toEqual(await recent());
  expect([third.total, third.page, third.cursor]).toEqual([5000, 3, undefined]);
  expect((await get("page=2&pageSize=2000")).requests).toEqual(second.requests);
  expect((await get("pageSize=1&countUpTo=7")).total).toBe(7);
});

test("with no crawlers section, crawlers are held to the origin's own robots.txt", async () => {
  const outbound = () => new Response("User-agent: GPTBot\nDisallow: /*?draft\n");
  const plain = await startGatehouse({ upstream: "https://origin.example.com" }, { outbound });
  onTestFinished(() => plain.stop());
  await plain.send("/robots.txt", { userAgent: GPTBOT });
  const copies = await plain.miniflare.getKVNamespace("COPIES");
  await expect.poll(async () => (await copies.list({ prefix: "the origin's" })).keys.length, SOON).toBe(1);
  for (const userAgent of [GPTBOT, "CCBot/2.0"]) {
    for (const path of ["/a", "/a?draft"]) await plain.send(path, { userAgent });
  }
  await plain.runSchedule();
  const crawlers = async () => (await plain.admin.get("/admin/traffic/overview")).json.crawlers;
  await expect.poll(crawlers, SOON).toMatchObject([
    { name: "GPTBot", requests: 3, ignoredRobots: 1 },
    { name: "CCBot", requests: 2, ignoredRobots: 0 },
  ]);
});

test.each(["/admin/traffic", "/admin/traffic/recent"])("%s needs the admin key", async (path) => {
  expect([(await gatehouse.anonymous.get(path)).status, (await gatehouse.api.get(path)).status]).toEqual([401, 401]);
});

test("a few requests change one row, and the list has no gap or repeat when they move to a page", async () => {
  const quiet = await startGatehouse({ upstream: origin.url });
  onTestFinished(() => quiet.stop());
  const list = async () =>
    (await quiet.admin.get("/admin/traffic/recent?pageSize=100")).json.requests.map(({ seq }) => seq);
  let total = 0;
  for (const [added, rows] of [
    [1, 1],
    [48, 1],
    [1, 2],
    [3, 1],
  ]) {
    expect(await store(quiet, [], added)).toBe(rows);
    total += added;
    expect(await list()).toEqual(Array.from({ length: total }, (_, at) => total - at));
  }
});
