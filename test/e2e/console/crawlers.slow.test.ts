import { afterAll, afterEach, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { parse } from "yaml";
import { configSchema } from "../../../shared/config/schema.ts";
import { CRAWLERS } from "../../../shared/crawlers/table.ts";
import { PURPOSES } from "../../../shared/decision/caller.ts";
import { bodyOf } from "../../support/api.ts";
import { expectUsable, launchBrowser, newTab, press } from "../../support/browser.ts";
import { consoleVisitor, openConsole } from "../../support/console.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { GPTBOT } from "../../support/http.ts";
import { expectRefusal, SOON, times } from "../../support/protected.ts";

const ORIGIN = "https://origin.example.com";
const ROBOTS = "User-agent: *\nDisallow: /drafts/\n";
const RULES = [
  { name: "PerplexityBot", path: "/premium/**", action: "block" },
  { purpose: "seo", action: "block" },
];

const origin = { seen: [] };
let gatehouse, browser, operator;

function outbound({ url }) {
  if (url === `${ORIGIN}/robots.txt`) return new Response(ROBOTS);
  if (!url.startsWith(ORIGIN)) return new Response(null, { status: 404 });
  origin.seen.push(url);
  return new Response("page");
}

const liveRules = async () => bodyOf(await gatehouse.admin.get("/admin/rules"), 200).rules;
const visit = (userAgent) => gatehouse.send("/guide", { userAgent });
const expectStatus = (userAgent, status) => expect.poll(async () => (await visit(userAgent)).status, SOON).toBe(status);
const robots = async () => (await gatehouse.send("/robots.txt")).text;
const switchOf = (page, name) => page.getByRole("switch", { name: `Block ${name}`, exact: true }).first();
const cellsOf = (page, name) =>
  page
    .locator("tr", { has: switchOf(page, name) })
    .locator("td")
    .allTextContents();

async function flip(fields, who = operator) {
  const token = await who.tokenOn("/console/crawlers?q=none");
  return who.submit("/console/crawlers/switch", { token, ...fields });
}

async function open(path, options) {
  const page = await newTab(browser, options);
  await openConsole(page, gatehouse, "owner");
  await page.goto(`${gatehouse.authorityUrl}/console${path}`);
  return page;
}

beforeAll(async () => {
  [gatehouse, browser] = await Promise.all([
    startGatehouse({ upstream: ORIGIN, crawlers: { rules: RULES } }, { outbound }),
    launchBrowser(),
  ]);
  operator = await consoleVisitor(gatehouse);
  await times(3, () => visit(GPTBOT));
  await vi.waitUntil(async () => (await gatehouse.admin.get("/admin/traffic/overview")).json.requests === 3, SOON);
});
afterEach(async () => {
  for (const { id } of await liveRules()) await gatehouse.admin.delete(`/admin/rules/${id}`);
});
afterAll(() => Promise.all([gatehouse?.stop(), browser?.close()]));

test("an owner sees GPTBot's traffic, blocks it with its switch, and undoes that", async () => {
  const page = await open("");
  await page.getByRole("link", { name: "Crawlers", exact: true }).click();
  await page.waitForURL("**/crawlers");
  expect(await page.getByRole("switch", { name: /^Block / }).count()).toBe(CRAWLERS.length + PURPOSES.length);
  expect(await cellsOf(page, "GPTBot")).toEqual(["3", "0", "AllowedNo rule", ""]);
  expect(await cellsOf(page, "training crawlers")).toEqual(["3", "0", "AllowedNo rule", ""]);
  expect((await cellsOf(page, "AhrefsBot"))[2]).toBe("Blockedcrawlers.rules[1]");
  expect((await cellsOf(page, "PerplexityBot"))[2]).toContain("On some paths: crawlers.rules[0]");
  const before = await robots();
  expect(before).not.toContain("GPTBot");

  await page.getByLabel("Name or operator").fill(" openai ");
  await press(page, "Filter");
  await page.waitForURL(/q=/);
  await switchOf(page, "GPTBot").click();
  await page.getByText("The rules block GPTBot.").waitFor();
  await expectRefusal(origin, () => visit(GPTBOT), 403, "CRAWLER_BLOCKED");
  expect(await robots()).toMatch(/User-agent: GPTBot\n(?:User-agent: .*\n)*Disallow: \/\n/);
  const [{ id }] = await liveRules();
  expect((await cellsOf(page, "GPTBot"))[2]).toBe("BlockedLive rule");
  expect(await page.getByRole("link", { name: "Live rule" }).getAttribute("href")).toBe(`#${id}`);
  expect(await page.locator(":focus").getAttribute("aria-label")).toBe("Block GPTBot");
  await page.getByText("Show as YAML").click();
  expect(await page.getByLabel("Name or operator").inputValue()).toContain("openai");
  expect(await switchOf(page, "ClaudeBot").count()).toBe(0);
  await expectUsable(page, "crawlers");

  await switchOf(page, "GPTBot").click();
  await page.getByText("The rules allow GPTBot.").waitFor();
  expect([(await visit(GPTBOT)).status, await robots(), await liveRules()]).toEqual([200, before, []]);
  const { text } = await gatehouse.admin.get(`/admin/search/audit?q=${id}`);
  expect(text.match(/console:link:owner/g)).toHaveLength(2);
});

test.for([
  ["overview", "?range=week"],
  ["requests", "/requests?caller=GPTBot"],
  ["request", "/requests/1"],
  ["trial", "/requests/try?path=%2Fguide&userAgent=GPTBot"],
])("the switch on %s works, and leads back there", async ([name, path]) => {
  const page = await open(path);
  await switchOf(page, "GPTBot").click();
  await page.getByText("The rules block GPTBot.").waitFor();
  expect(page.url()).toContain(`/console${path}`);
  await expectRefusal(origin, () => visit(GPTBOT), 403, "CRAWLER_BLOCKED");
  await expectUsable(page, `switch-${name}`);
  await switchOf(page, "GPTBot").click();
  await page.getByText("The rules allow GPTBot.").waitFor();
  expect(await liveRules()).toEqual([]);
});

test("blocking a search engine, or all of them, asks first", async () => {
  const page = await open("/crawlers?q=googlebot");
  await switchOf(page, "search crawlers").click();
  await page.getByRole("heading", { name: "Block search crawlers?" }).waitFor();
  await expectUsable(page, "crawlers-warning");
  await page.getByRole("link", { name: "Cancel" }).click();
  await switchOf(page, "Googlebot").click();
  await page.getByRole("heading", { name: "Block Googlebot?" }).waitFor();
  expect(await liveRules()).toEqual([]);
  await press(page, "Block anyway");
  await page.getByText("The rules block Googlebot.").waitFor();
  await expectRefusal(origin, () => visit("Googlebot/2.1"), 403, "CRAWLER_BLOCKED");
});

test("a crawler's switch beats its purpose's, whichever came first, and rules do not pile up", async () => {
  for (const fields of [{ block: "GPTBot" }, { block: "training" }, { block: "training" }, { allow: "CCBot" }]) {
    expect((await flip(fields)).status).toBe(303);
  }
  expect(await liveRules()).toHaveLength(3);
  await expectStatus("CCBot/2.0", 200);
  await expectStatus("ClaudeBot/1.0", 403);
  await flip({ allow: "training" });
  await expectStatus("ClaudeBot/1.0", 200);
  await expectStatus(GPTBOT, 403);
  await flip({ block: "training" });
  await expectStatus("ClaudeBot/1.0", 403);
  await expectStatus("CCBot/2.0", 200);
  for (const fields of [{ block: "CCBot" }, { allow: "training" }, { allow: "GPTBot" }]) await flip(fields);
  expect(await liveRules()).toEqual([]);

  await flip({ allow: "AhrefsBot" });
  await expectStatus("AhrefsBot/7.0", 200);
  await flip({ block: "AhrefsBot" });
  expect(await liveRules()).toEqual([]);
});

test("a purpose's switch names the live rule that would overrule it", async () => {
  const { id } = bodyOf(
    await gatehouse.admin.post("/admin/rules", { purpose: ["training", "archive"], action: "block" }),
    201,
  );
  expect(await flip({ allow: "training" })).toMatchObject({ status: 409, text: expect.stringContaining(id) });
  expect(await liveRules()).toHaveLength(1);
});

test("live rules are listed with their expiry, shown as YAML for the file, and removable", async () => {
  const rule = { name: ["CCBot", "GPTBot"], path: ["/a,b/**", "/<b>"], action: "block" };
  bodyOf(await gatehouse.admin.post("/admin/rules", { ...rule, expiresAt: "2099-01-02T03:04:00Z" }), 201);
  const page = await open("/crawlers?q=none", { javaScriptEnabled: false });
  const card = page.getByRole("region", { name: "Live rules" });
  expect(await card.locator("time").first().getAttribute("datetime")).toContain("2099-01-02T03:04");
  expect(configSchema.parse(parse(await card.locator("pre").textContent())).crawlers.rules).toEqual([rule]);
  await card.getByRole("button", { name: /^Remove/ }).click();
  await page.getByText("The live rule is removed.").waitFor();
  expect(await liveRules()).toEqual([]);
});

test("a switch needs the console's form and a known name, and leads nowhere else", async () => {
  expect((await flip({ block: "GPTBot", token: "stale" })).status).toBe(403);
  expect((await flip({ block: "NoSuchBot" })).status).toBe(400);
  expect(await liveRules()).toEqual([]);
  const { headers } = await flip({ block: "GPTBot", back: "/../../elsewhere" });
  expect(headers.location).toBe(`${gatehouse.authorityUrl}/console?switched=GPTBot`);
});

test.for([
  ["no crawlers section", undefined, 403, "The rules block GPTBot."],
  ["monitor mode", { mode: "monitor" }, 200, "Monitor mode still lets GPTBot through."],
])("with %s, the page says what the switch did", async ([, crawlers, status, notice]) => {
  const other = await startGatehouse({ upstream: ORIGIN, crawlers }, { outbound });
  onTestFinished(() => other.stop());
  const owner = await consoleVisitor(other);
  await flip({ block: "GPTBot" }, owner);
  expect((await owner.get("/console/crawlers?switched=GPTBot")).text).toContain(notice);
  expect((await other.send("/guide", { userAgent: GPTBOT })).status).toBe(status);
  await flip({ allow: "GPTBot" }, owner);
  expect((await other.admin.get("/admin/rules")).json.rules).toEqual([]);
});

test("the YAML for a file with no crawlers section keeps every verdict, and tells of the sitemap", async () => {
  const statusesOf = (site) =>
    Promise.all(
      ["/guide", "/robots.txt", "/sitemap.xml", "/_v/a"].flatMap((path) =>
        [GPTBOT, "ClaudeBot/1.0"].map(async (userAgent) => [path, (await site.send(path, { userAgent })).status]),
      ),
    );
  const live = await startGatehouse({ upstream: ORIGIN }, { outbound });
  onTestFinished(() => live.stop());
  const owner = await consoleVisitor(live);
  await flip({ block: "GPTBot" }, owner);
  const { text } = await owner.get("/console/crawlers?q=none");
  expect(text).toContain("adds a sitemap if the site has none");
  const moved = await startGatehouse({ upstream: ORIGIN, ...parse(/<pre>([^<]*)/.exec(text)[1]) }, { outbound });
  onTestFinished(() => moved.stop());
  expect(await statusesOf(moved)).toEqual(await statusesOf(live));
  expect((await moved.send("/_v/a", { userAgent: "ClaudeBot/1.0" })).status).toBe(200);
  expect(origin.seen.at(-1)).toBe(`${ORIGIN}/_v/a`);
});

test("a rule on a part of a user agent is noted beside the crawlers that may send it", async () => {
  bodyOf(await gatehouse.admin.post("/admin/rules", { userAgent: "GPTBot/1.2", action: "block" }), 201);
  const isNoted = async (q) => (await operator.get(`/console/crawlers?q=${q}`)).text.includes("With some user agents");
  expect([await isNoted("GPTBot"), await isNoted("ClaudeBot")]).toEqual([true, false]);
});

test("a live rule is found by the name in its verdicts, and in the audit log once it is removed", async () => {
  const { id } = bodyOf(await gatehouse.admin.post("/admin/rules", { name: "CCBot", action: "block" }), 201);
  const found = async () => (await operator.get(`/console/search?q=live:${id}`)).headers.location;
  expect((await operator.get("/console/requests/try?path=/a&userAgent=CCBot")).text).toContain("Remove it on the");
  expect(await found()).toContain(`/console/crawlers?q=${id}`);
  await gatehouse.admin.delete(`/admin/rules/${id}`);
  expect(await found()).toContain(`/console/audit?q=${id}`);
  const { text } = await operator.get(`/console/audit?q=${id}`);
  expect(text.match(/\{ action: block, name: CCBot \}/g)).toHaveLength(2);
  expect(text).toContain(`/console/search?q=${id}"`);
});

test("on Requests, older rows follow a change made elsewhere, and a switch leaves the list paused", async () => {
  const page = await open("/requests?caller=GPTBot");
  bodyOf(await gatehouse.admin.post("/admin/rules", { name: "GPTBot", action: "block" }), 201);
  await visit(GPTBOT);
  const states = () => page.getByRole("switch").evaluateAll((all) => [...new Set(all.map((one) => one.ariaChecked))]);
  await expect.poll(states, SOON).toEqual(["true"]);
  await press(page, "Pause");
  await page.getByRole("switch").last().click();
  await page.getByText("The rules allow GPTBot.").waitFor();
  expect(await page.locator("#state").innerText()).toBe("Paused");
});

test("the audit list names the author of a rule that is too long to show", async () => {
  const address = Array.from({ length: 200 }, (_, at) => `198.51.${at}.0/24`);
  const { id } = bodyOf(await gatehouse.admin.post("/admin/rules", { address, action: "block" }), 201);
  expect((await operator.get(`/console/audit?q=${id}`)).text).toContain('data-label="By"><div><bdi>operator<');
});
