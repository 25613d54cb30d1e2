// Names, links and the search box; the Overview's comparison; times in the viewer's zone.
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { comparableTotals } from "../../../shared/traffic/comparison.ts";
import { expectUsable, launchBrowser, newTab } from "../../support/browser.ts";
import { consoleVisitor, openConsole } from "../../support/console.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { ROUTES, SOON } from "../../support/protected.ts";
import { store } from "../../support/traffic.ts";

const HOUR_MS = 3_600_000;
const CLIENT = "https://client.example.org/client.json";

let gatehouse, browser, operator, grant, accountId;

beforeAll(async () => {
  const outbound = () => new Response("page");
  [gatehouse, browser] = await Promise.all([
    startGatehouse({ upstream: "https://origin.example.com", routes: ROUTES }, { outbound }),
    launchBrowser(),
  ]);
  operator = await consoleVisitor(gatehouse);
  const account = await gatehouse.newAccount({ name: "Acme <b>", firstParty: true });
  accountId = account.developerId;
  const { agentId } = await account.newAgent({ name: "Calendar assistant" });
  grant = { ...(await account.newGrant({ agentId, principalId: "user 7&co" })), agentId };
  await gatehouse.send("/calendar/1", { token: grant.grantToken });
  await vi.waitFor(async () => expect((await operator.get("/console")).text).toContain("Top agents"), SOON);
});
afterAll(() => Promise.all([gatehouse?.stop(), browser?.close()]));

const search = (q) => operator.get(`/console/search?${new URLSearchParams({ q })}`);
const first = (query) => gatehouse.db.prepare(query).first("id");

test.each([
  ["", ">Calendar assistant<"],
  ["/requests", ">Calendar assistant<"],
  ["/requests?caller=calendar+assist", ">Calendar assistant<"],
  ["/requests/1", ">Calendar assistant<"],
  ["/requests/try?path=/calendar/1&credentialOf=1", ">Calendar assistant<"],
  ["/audit", ">Calendar assistant<"],
  ["/access/agents", ">Acme &lt;b&gt;<"],
])("the page %j shows %s", async (path, name) => {
  expect((await operator.get(`/console${path}`)).text).toContain(name);
});

test("each kind of id leads to its record", async () => {
  const { agentId, grantId } = grant;
  const columns = (await gatehouse.db.prepare("PRAGMA table_info(oauth_clients)").all()).results;
  const values = columns.map(({ name }) => ({ client_id: CLIENT, agent_id: agentId })[name] ?? "[]");
  await gatehouse.db
    .prepare(`INSERT INTO oauth_clients VALUES (${values.map(() => "?")})`)
    .bind(...values)
    .run();
  const entry = await first("SELECT id FROM audit_entries");
  for (const [id, path, shown] of [
    [` did:grantex:${agentId} `, "/access/agents", agentId],
    [CLIENT, "/access/agents", agentId],
    [accountId, "/access/accounts", "Acme"],
    [grantId, "/access", "Calendar assistant"],
    [await first("SELECT id FROM tokens"), "/access", grantId],
    ["user 7&co", "/access", grantId],
    [entry, "/audit", entry],
    [await first("SELECT id FROM auth_requests"), "/audit", "Calendar assistant"],
  ]) {
    const to = new URL((await search(id)).headers.location);
    expect(to.pathname, id).toBe(`/_gatehouse/console${path}`);
    expect((await operator.get(`/console${path}${to.search}`)).text, id).toContain(shown);
  }
  expect((await operator.get(`/console/access?q=did:grantex:${agentId}`)).text).toContain(grantId);
  expect((await search("<i>")).text).toMatch(/No record here has.*&lt;i&gt;/);
});

test("a principal with an account's id does not hide the account", async () => {
  await gatehouse.api.newGrant({ principalId: accountId });
  expect((await search(accountId)).text).toMatch(/Several records.*An account.*A principal/);
});

test("steady traffic compares as equal while the last bucket is filling", () => {
  const buckets = Array.from({ length: 24 }, (_, at) => ({
    start: at * HOUR_MS,
    tallies: [["kind", "person", "allow", 60]],
  }));
  expect(comparableTotals({ range: "day", complete: true, buckets }, 47.25 * HOUR_MS).requests).toBe(23 * 60 + 15);
});

test("figures are compared only with a period that was counted from its start", async () => {
  const ago = (hours) => Date.now() - hours * HOUR_MS;
  await store(gatehouse, [
    { at: ago(30), kind: "crawler", name: "GPTBot", count: 40 },
    { at: ago(30), kind: "person", count: 20 },
    { at: ago(3), kind: "crawler", name: "GPTBot", count: 50 },
  ]);
  expect((await operator.get("/console")).text).toContain("No comparison yet");
  await store(gatehouse, [{ at: ago(60), kind: "person" }]);
  const changes = [...(await operator.get("/console")).text.matchAll(/class="change">([^<]*)/g)].map(
    ([, text]) => text,
  );
  expect(changes).toEqual(["Down 15% from 60", "Up 25% from 40", "Up from 0", "No change", "No change", "No change"]);
  expect((await operator.get("/console?range=week")).text).toContain("No comparison yet");
});

test("in Chromium, times are in the viewer's zone, and the box finds an agent", async () => {
  const page = await newTab(browser, { timezoneId: "Asia/Tokyo" });
  const inTokyo = (at) => new Date(Date.parse(at) + 9 * HOUR_MS).toISOString().slice(11, 16);
  const expectLocal = async (selector, attribute = "datetime") => {
    const element = page.locator(selector).first();
    expect(await element.textContent(), selector).toContain(inTokyo(await element.getAttribute(attribute)));
  };
  expect((await operator.get("/console")).text).toMatch(/data-zone[^>]*>UTC</);
  await openConsole(page, gatehouse);
  expect(await page.innerText("main")).toContain("in Asia/Tokyo time");
  await expectLocal("time");
  await expectLocal(".chart text[data-at]", "data-at");
  await expectLocal(".chart title", "data-at");
  await expectUsable(page, "names-overview");

  await page.getByLabel("Find any id").fill(`did:grantex:${grant.agentId}`);
  await page.keyboard.press("Enter");
  await page.waitForURL("**/access/agents?**");
  await expectLocal("time");
  await expectUsable(page, "names-agents");
  for (const path of ["access", "audit", "requests", "search?q=nothing"]) {
    await page.goto(`${gatehouse.authorityUrl}/console/${path}`);
    if (!path.startsWith("search")) await expectLocal("time");
    await expectUsable(page, `names-${path.split("?")[0]}`);
  }
}, 180_000);
