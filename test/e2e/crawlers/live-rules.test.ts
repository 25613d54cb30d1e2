import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { bodyOf } from "../../support/api.ts";
import { scratchFolder } from "../../support/command.ts";
import { setFaults, storeCalls, withFaults } from "../../support/faults.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { send } from "../../support/http.ts";
import { gatehouse as command } from "../../support/in-process.ts";
import { observed, setConditions } from "../../support/platform/control.ts";
import { expectRefusal, ROUTES, SOON, times } from "../../support/protected.ts";
import { startServer } from "../../support/servers.ts";

const ROBOTS = "User-agent: *\nDisallow: /drafts/\n";
const [GPTBOT, CLAUDEBOT] = [{ userAgent: "GPTBot/1.2" }, { userAgent: "ClaudeBot/1.0" }];
const BLOCK = { name: "GPTBot", action: "block" };

let origin, site;

beforeAll(async () => {
  origin = await startServer((request, response) => response.end(request.url === "/robots.txt" ? ROBOTS : "page"));
});
afterAll(() => origin.stop());

const add = async (rule) => bodyOf(await site.admin.post("/admin/rules", rule), 201);
const listed = async () => bodyOf(await site.admin.get("/admin/rules"), 200).rules;
const blocked = (request) => expectRefusal(origin, request, 403, "CRAWLER_BLOCKED");
const copies = () => site.miniflare.getKVNamespace("COPIES");
const copied = async () => JSON.parse(await (await copies()).get("live-rules"))?.rules;
const copyCatchesUp = async () => expect.poll(copied, SOON).toEqual(await listed());

afterEach(async () => {
  for (const { id } of await listed()) bodyOf(await site.admin.delete(`/admin/rules/${id}`), 204);
});

describe("with no crawlers section", () => {
  beforeAll(async () => {
    site = await startGatehouse({ upstream: origin.url, routes: ROUTES }, { conditions: { laggingKv: true } });
  });
  afterAll(() => site.stop());

  test("a rule holds at once, is stated, explained and audited, changes nothing else, and can be undone", async () => {
    bodyOf(await site.send("/a", GPTBOT), 200);
    const { id, warnings, ...rule } = await add(BLOCK);
    expect([rule, warnings]).toMatchObject([{ name: ["GPTBot"], action: "block", expiresAt: null }, []]);
    expect(await listed()).toEqual([{ id, ...rule }]);
    await blocked(() => site.send("/a", GPTBOT));
    const { text } = await site.send("/robots.txt", GPTBOT);
    expect(text).toBe(`# Added by Gatehouse\nUser-agent: GPTBot\nDisallow: /\n# End of Gatehouse's lines\n\n${ROBOTS}`);
    for (const path of ["/_v/a", "/sitemap.xml", "/sitemap-gatehouse-1.xml", "/llms.txt"]) {
      expect((await site.send(path, CLAUDEBOT)).text).toBe("page");
      expect(origin.seen.at(-1).url).toBe(path);
    }
    expect((await site.send("/sitemap.xml", GPTBOT)).text).toBe("page");
    for (const path of ["/sitemap.xml?p=1", "/sitemap-gatehouse-1.xml"]) await blocked(() => site.send(path, GPTBOT));
    const trial = bodyOf(await site.admin.get("/admin/traffic/explain?path=/a&userAgent=GPTBot"), 200);
    // No change to the file would let it in.
    expect(trial).toMatchObject({ outcome: "block", rule: `live:${id}`, remedies: [] });

    bodyOf(await site.admin.delete(`/admin/rules/${id}`), 204);
    bodyOf(await site.admin.delete(`/admin/rules/${id}`), 404);
    bodyOf(await site.send("/a", GPTBOT), 200);
    expect((await site.send("/robots.txt")).text).toBe(ROBOTS);
    const { entries } = bodyOf(await site.admin.get("/admin/audit/identities/entries"), 200);
    const actions = entries.filter(({ metadata }) => metadata.id === id).map(({ action }) => action);
    expect(actions.sort()).toEqual(["rule.added", "rule.removed"]);
    expect(entries.find(({ action }) => action === "rule.removed").metadata.rule).toEqual({
      ...BLOCK,
      name: ["GPTBot"],
    });
  });

  test("a rule or an offered change that turns a search engine away comes with a warning", async () => {
    const trial = bodyOf(await site.admin.get("/admin/traffic/explain?path=/a&userAgent=Googlebot"), 200);
    expect(trial.remedies.map(({ caution }) => caution)).toEqual(
      Array(2).fill(expect.stringContaining("search results")),
    );
    for (const whom of [
      { name: "Googlebot" },
      { name: "bingbot", path: "/docs/**" },
      { purpose: "search" },
      { operator: "Microsoft" },
      { kind: "crawler" },
    ]) {
      expect((await add({ ...whom, action: "block" })).warnings).toEqual([expect.stringContaining("search crawlers")]);
    }
    expect((await add({ name: "Googlebot", proof: "forged", action: "block" })).warnings).toEqual([]);
  });

  test("a rule opens no protected route", async () => {
    await add({ kind: ["crawler", "person", "automated"], action: "allow" });
    await add({ name: "ClaudeBot", action: "rewrite", to: "/calendar/a" });
    await expectRefusal(origin, () => site.send("/calendar/a", GPTBOT), 401, "TOKEN_MISSING");
    await blocked(() => site.send("/a", CLAUDEBOT));
  });

  test.each([
    [{ name: "GPTBott", action: "block" }, 'Did you mean "GPTBot"?'],
    [{ name: "GPTBot" }, "action"],
    [{ nam: "GPTBot", action: "block" }, 'The body has no field "nam".'],
    [{ name: "GPTBot", action: "limit" }, "has no limits"],
    [{ name: "GPTBot", action: "rewrite", to: "https://origin.example/calendar/a" }, "only to a path"],
    [{ name: "GPTBot", action: "paymentRequired", terms: { url: "${KEY}" } }, "cannot read a secret"],
    [{ ...BLOCK, expiresAt: "2020-01-01T00:00:00Z" }, "in the future"],
    [{ ...BLOCK, expiresAt: "2999-01-01T00:00:00Z", expiresIn: "1h" }, "not both"],
    [{ ...BLOCK, path: Array(500).fill("/articles/**") }, "at most 4096"],
  ])("a faulty rule is refused with its cause (%#)", async (rule, cause) => {
    expect(bodyOf(await site.admin.post("/admin/rules", rule), 400).message).toContain(cause);
    expect(await listed()).toEqual([]);
  });

  test("only the operator has a say", async () => {
    for (const client of [site.api, site.anonymous]) {
      bodyOf(await client.post("/admin/rules", BLOCK), 401);
      bodyOf(await client.get("/admin/rules"), 401);
      bodyOf(await client.delete("/admin/rules/any"), 401);
    }
  });

  test("changes made together all reach KV, which refuses none of the writes", async () => {
    await times(12, (at) => add({ ...BLOCK, path: `/${at}` }));
    expect(await listed()).toHaveLength(12);
    await copyCatchesUp();
    expect((await observed(site.url)).refusedWrites).toBe(0);
  });

  test("a write that KV refuses is made later, and the schedule replaces a lost copy", async () => {
    await setConditions(site.url, { refusingKv: true });
    await add(BLOCK);
    await expect.poll(async () => (await observed(site.url)).refusedWrites, SOON).toBeGreaterThan(0);
    await setConditions(site.url, {});
    await copyCatchesUp();
    await (await copies()).delete("live-rules");
    await site.runSchedule();
    await copyCatchesUp();
  });

  test("there is room for 200 rules that have not expired", async () => {
    await site.runSql(
      `WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 200)
       INSERT INTO live_rules (id, rule, created_at) SELECT i, '{"action":"allow"}', '' FROM n`,
    );
    bodyOf(await site.admin.post("/admin/rules", BLOCK), 409);
    await site.runSql("UPDATE live_rules SET expires_at = '2020-01-01T00:00:00.000Z'");
    await add(BLOCK);
    expect(await site.db.prepare("SELECT count(*) AS n FROM live_rules").first("n")).toBe(1);
  });

  test("the commands add, list, explain and remove", async () => {
    const config = join(scratchFolder(), "gatehouse.yaml");
    writeFileSync(config, "routes: [{ path: /**, public: true }]");
    process.env.GATEHOUSE_ADMIN_KEY = site.adminKey;
    onTestFinished(() => delete process.env.GATEHOUSE_ADMIN_KEY);
    const run = (...words) => command(...words, "--authority", site.authorityUrl);
    const flags = ["--name", "GPTBot, CCBot", "--expires-in", "7 days", "--json"];
    const { id, name, createdAt, expiresAt } = (await run("rules", "add", "block", ...flags)).json;
    expect(name).toEqual(["GPTBot", "CCBot"]);
    expect((Date.parse(expiresAt) - Date.parse(createdAt)) / 86_400_000).toBeCloseTo(7);
    expect((await run("rules", "add", "{ purpose: seo, action: limit, limits: { rpm: 1 } }")).status).toBe(0);
    expect((await run("rules", "add", "block")).stderr).toContain("Say whom");
    expect((await run("rules", "list")).stdout).toMatch(/"rpm":1.*\n.*GPTBot/);
    const explain = async () => (await run("explain", "/a", "-A", "GPTBot/1.2", "--config", config)).stdout;
    expect(await explain()).toMatch(new RegExp(`Blocked with 403.*live:${id} \\(a live rule, until `, "s"));
    expect((await run("rules", "remove", `live:${id}`)).status).toBe(0);
    expect(await explain()).toContain("Forwarded");
    delete process.env.GATEHOUSE_ADMIN_KEY;
    expect(await explain()).toContain("Live rules were not read");
  });
});

describe("with rules in the file", () => {
  let unused;
  beforeAll(async () => {
    const config = { upstream: origin.url, crawlers: { rules: [{ name: "ClaudeBot", action: "block" }] } };
    site = await startGatehouse(config, { instances: 5, script: withFaults });
    unused = site.urls.slice(1);
  });
  afterAll(() => site.stop());

  test("the newest rule is asked first, and the file's last", async () => {
    await add({ purpose: "training", action: "allow" });
    await add(BLOCK);
    bodyOf(await site.send("/a", CLAUDEBOT), 200);
    await blocked(() => site.send("/a", GPTBOT));
    expect((await site.send("/robots.txt")).text).not.toContain("ClaudeBot");
  });

  test("a new isolate obeys from its first request, and ends a rule on time even with KV down", async () => {
    await add({ ...BLOCK, expiresIn: "1h" });
    await copyCatchesUp();
    const url = unused.pop();
    await times(5, () => blocked(() => send(url, "/a", GPTBOT)));
    expect((await storeCalls(url)).COPIES).toBe(1);
    await setFaults(url, { down: ["COPIES"], clockAheadMs: 3_000_000 });
    for (const _ of [1, 2]) await blocked(() => send(url, "/a", GPTBOT));
    await setFaults(url, { down: ["COPIES"], clockAheadMs: 3_600_000 });
    bodyOf(await send(url, "/a", GPTBOT), 200);
    expect((await send(url, "/robots.txt")).text).not.toContain("GPTBot");
  });

  test("a warm isolate learns of a rule in the background", async () => {
    await copyCatchesUp();
    const url = unused.pop();
    bodyOf(await send(url, "/a", GPTBOT), 200);
    await add(BLOCK);
    await copyCatchesUp();
    await setFaults(url, { clockAheadMs: 16_000 });
    await expect.poll(async () => (await send(url, "/a", GPTBOT)).status, SOON).toBe(403);
  });

  test.each(["down", "hung"])("with KV %s, the file's rules hold and people get their pages", async (fault) => {
    const url = unused.pop();
    await setFaults(url, { [fault]: ["COPIES"] });
    const began = Date.now();
    await blocked(() => send(url, "/a", CLAUDEBOT));
    for (let turn = 0; turn < 20; turn++) bodyOf(await send(url, "/a"), 200);
    // A wait for each request would take six seconds.
    expect(Date.now() - began).toBeLessThan(4500);
  });
});

describe("in monitor mode", () => {
  beforeAll(async () => {
    site = await startGatehouse({ upstream: origin.url, crawlers: { mode: "monitor" } });
  });
  afterAll(() => site.stop());

  test("a rule is only recorded, and the answer warns of that", async () => {
    expect((await add(BLOCK)).warnings).toEqual([expect.stringContaining("monitor")]);
    bodyOf(await site.send("/a", GPTBOT), 200);
    expect((await site.send("/robots.txt")).text).not.toContain("GPTBot");
    expect((await site.admin.get("/admin/traffic/explain?path=/a&userAgent=GPTBot")).json.outcome).toBe(
      "monitor:block",
    );
  });
});
