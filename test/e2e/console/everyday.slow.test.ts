// Accounts, signup, OAuth clients and erasure in the console, and what its forms do with a mistake.
import { afterAll, beforeAll, expect, test } from "vitest";
import { expectUsable, launchBrowser, newTab, press } from "../../support/browser.ts";
import { consoleVisitor, openConsole } from "../../support/console.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { send } from "../../support/http.ts";

const HOSTILE = '"><img src=x> &amp; Co';
let gatehouse, browser, operator;

beforeAll(async () => {
  const config = {
    upstream: "https://origin.example.org",
    revocation: { leaseMs: 20 },
    routes: [{ path: "/mcp", requiredScopes: ["tools:use"], oauth: true }],
    authority: { signIn: { session: { url: "/api/me", idField: "id", loginUrl: "/login" } } },
  };
  const outbound = () => new Response(null, { status: 404 });
  [gatehouse, browser] = await Promise.all([startGatehouse(config, { outbound }), launchBrowser()]);
  operator = await consoleVisitor(gatehouse, "on-call");
});
afterAll(() => Promise.all([gatehouse?.stop(), browser?.close()]));

const statusWith = async (token) => (await send(gatehouse.authorityUrl, "/v1/me", { token })).status;
const secretOn = ({ text }) => /<\/figcaption><pre>([^<]+)/.exec(text)[1];

async function submit(path, fields) {
  const url = `/console/access/${path}`;
  const { text } = await operator.get(url);
  const hidden = [...text.matchAll(/name="(token|nonce)" value="([^"]+)"/g)].map(([, name, value]) => [name, value]);
  const again = () => operator.submit(url, { ...Object.fromEntries(hidden), ...fields });
  return { ...(await again()), again };
}

async function expectAudited(...actions) {
  for (const action of actions) {
    const { items } = (await gatehouse.admin.get(`/admin/search/audit?q=${action}`)).json;
    expect(JSON.parse(items[0].excerpt).by, action).toBe("console:link:on-call");
  }
}

test("a key is rotated once, however often its form is sent, and can take the old key's webhooks with it", async () => {
  const created = await submit("accounts/new", { name: "Shop" });
  const [old, [id]] = [secretOn(created), /dev_\w{26}/.exec(created.text)];
  const body = JSON.stringify({ url: "https://hook.example.net/", events: ["grant.created"] });
  expect((await send(gatehouse.authorityUrl, "/v1/webhooks", { method: "POST", token: old, body })).status).toBe(201);
  expect((await submit(`accounts/${id}/key`)).text).toContain("These still work");
  const rotated = await submit(`accounts/${id}/key`, { revokeCredentials: "on" });
  const token = secretOn(rotated);
  const reloaded = await rotated.again();
  expect([reloaded.status, reloaded.text.includes(token), rotated.headers["cache-control"]]).toEqual([
    410,
    false,
    "no-store",
  ]);
  expect([await statusWith(old), await statusWith(token)]).toEqual([401, 200]);
  expect((await send(gatehouse.authorityUrl, "/v1/webhooks", { token })).json.webhooks).toEqual([]);
  await expectAudited("account.created", "account.key_rotated");
  const audit = await operator.get("/console/audit?q=account.key_rotated");
  expect(audit.text).toMatch(/data-label="About"><div><a [^>]*><bdi>Shop</);
});

test("an account is capped, suspended and reinstated", async () => {
  const account = await gatehouse.newAccount();
  const id = account.developerId;
  const stored = async () => (await gatehouse.admin.get(`/admin/accounts/${id}`)).json;
  for (const [fields, scopes] of [
    [{ scopes: " a:read, b:write " }, ["a:read", "b:write"]],
    [{ scopes: "", noScope: "on" }, []],
    [{ scopes: "" }, null],
  ]) {
    expect((await submit(`accounts/${id}/scopes`, fields)).status).toBe(303);
    expect((await stored()).scopes).toEqual(scopes);
  }
  await submit(`confirm/suspend-account?id=${id}`);
  expect((await stored()).status).toBe("suspended");
  await expectAudited("account.updated");
  await submit(`confirm/reinstate-account?id=${id}`);
  expect((await account.get("/v1/me")).status).toBe(200);
});

test("signup opens with a warning until it has a ceiling, and closes", async () => {
  const signUp = () => send(gatehouse.authorityUrl, "/v1/signup", { method: "POST", body: '{"name":"New"}' });
  const warns = async () => (await operator.get("/console/access/signup")).text.includes("open with no ceiling");
  await submit("signup", { open: "on" });
  expect(await warns()).toBe(true);
  await submit("signup", { open: "on", scopes: "tools:use" });
  expect([await warns(), (await signUp()).json.scopes]).toEqual([false, ["tools:use"]]);
  await submit("signup", { scopes: "tools:use" });
  expect((await signUp()).status).toBe(403);
  await expectAudited("signup.updated");
  await gatehouse.admin.put("/admin/signup", { open: false });
  const [{ excerpt }] = (await gatehouse.admin.get("/admin/search/audit?q=signup.updated")).json.items;
  expect(JSON.parse(excerpt)).toEqual({ open: false, sandbox: false, scopes: ["tools:use"], by: "operator" });
});

test("a client is registered, gets a token, and is deleted", async () => {
  const refused = await submit("clients/new", { client_name: "App", redirect_uris: "http://example.org/<b>" });
  expect(refused.status).toBe(400);
  expect(refused.text).toMatch(/example.org\/&lt;b&gt;<\/textarea><span class="fault"[^>]*>This must list https/);
  const made = await submit("clients/new", { client_name: "Nightly job", scope: "tools:use" });
  const [id] = /ag_\w{26}/.exec(made.text);
  const headers = { authorization: `Basic ${btoa(`${id}:${secretOn(made)}`)}` };
  const body = "grant_type=client_credentials";
  const ask = async () =>
    (await send(gatehouse.authorityUrl, "/oauth/token", { method: "POST", headers, body })).status;
  const isListed = async () => (await operator.get("/console/access/clients?q=nightly")).text.includes(id);
  expect([await ask(), await isListed()]).toEqual([200, true]);
  await expectAudited("agent.registered");
  await submit(`confirm/delete-client?id=${id}`);
  expect([await ask(), await isListed()]).toEqual([401, false]);
});

test("a form without its token is neither obeyed nor shown again", async () => {
  const { status, text } = await operator.submit("/console/access/accounts/new", { name: "Forged" });
  expect([status, text.includes("Forged"), text.includes("Open the console")]).toEqual([403, false, true]);
  expect((await gatehouse.admin.get("/admin/search/accounts?q=Forged")).json.items).toEqual([]);
});

test("a filter, a download's form and the sign-in form show the error beside the field", async () => {
  const chain = (await gatehouse.api.get("/v1/me")).json.developerId;
  for (const path of ["audit", `audit/chains/${chain}/evidence-pack`]) {
    const { status, text } = await operator.get(`/console/${path}?until=soonish`);
    expect([status, text]).toEqual([400, expect.stringMatching(/value="soonish"[^>]*><span class="fault"/)]);
  }
  const { text } = await operator.submit("/console/sign-in", { key: "wrong-key" });
  expect(text).toMatch(/class="fault"[^>]*>That is not the admin key/);
  expect(text).not.toContain("wrong-key");
});

test("in Chromium, an account is created and its key works, a person is erased, and no mistake is a dead end", async () => {
  const page = await newTab(browser);
  const go = (path) => page.goto(`${gatehouse.authorityUrl}/console/${path}`);
  const follow = (name) => page.getByRole("link", { name, exact: true }).click();
  await openConsole(page, gatehouse, "on-call");
  await go("access/accounts");
  await expectUsable(page, "accounts");
  await follow("Create an account");
  await page.getByLabel("Name").fill(HOSTILE);
  await page.getByLabel(/^Email/).fill("nobody");
  await page.getByLabel("Plan").selectOption("pro");
  await page.getByLabel("First-party").check();
  await press(page, "Create account");
  await page
    .getByLabel(/^Email/)
    .locator("..")
    .getByText("This must be an email address.")
    .waitFor();
  await expectUsable(page, "account-mistake");
  await page.getByLabel(/^Email/).fill("shop@example.com");
  await press(page, "Create account");
  const token = await page.locator(".secret pre").innerText();
  await expectUsable(page, "account-key");
  await page.reload();
  expect(await page.innerText("main")).toContain("sent already");
  expect((await send(gatehouse.authorityUrl, "/v1/me", { token })).status).toBe(200);
  const { items } = (await gatehouse.admin.get("/admin/search/accounts?q=img")).json;
  expect(items).toMatchObject([{ name: HOSTILE, plan: "pro", firstParty: true, mode: "live" }]);

  const { grantId } = await gatehouse.sandbox.newGrant({ principalId: "leaver" });
  const statusOfGrant = async () => (await gatehouse.sandbox.get(`/v1/grants/${grantId}`)).json.status;
  await go("access/erase");
  await page.getByLabel("Person").fill("leaver");
  await press(page, "Continue");
  await page.getByText("cannot be undone").waitFor();
  expect(await statusOfGrant()).toBe("active");
  await press(page, "Erase person");
  await page.getByText("The person is erased").waitFor();
  expect(await statusOfGrant()).toBe("revoked");
  await expectAudited("person.erased");

  for (const path of ["clients", "clients/new", "signup"]) {
    await go(`access/${path}`);
    await expectUsable(page, path.replace("/", "-"));
  }

  await go("access/blocks");
  await page.getByLabel("to block").fill("nonsense");
  await press(page, "Block…");
  await page.getByText("This must be a DID").waitFor();
  expect(await page.getByLabel("to block").inputValue()).toBe("nonsense");
  await expectUsable(page, "block-mistake");
  await page.getByLabel("to block").fill("gptbot");
  await press(page, "Block…");
  expect(await page.getByText("Go to its switch").getAttribute("href")).toMatch(/\/console\/crawlers\?q=GPTBot$/);

  for (const path of ["no/such/page", "access/accounts/dev_none/key"]) {
    expect((await go(path)).status()).toBe(404);
    await follow("Open the console");
    await page.waitForURL(`${gatehouse.authorityUrl}/console`);
  }
}, 180_000);
