// In production a fetch reads through the zone's cache, and a request may come with no address and no bot fields.
import { afterAll, beforeAll, expect, test } from "vitest";
import { generatePrivateKey, importSigningKey, keyDirectory } from "../../../client/signing.ts";
import { bodyOf } from "../../support/api.ts";
import { addWebhook, expectDeliveries } from "../../support/events.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { GPTBOT } from "../../support/http.ts";
import { observed } from "../../support/platform/control.ts";
import { expectRefusal, ROUTES } from "../../support/protected.ts";
import { sendJson, startServer } from "../../support/servers.ts";
import { sendSigned } from "../../support/signers.ts";

const DIRECTORY = "/.well-known/http-message-signatures-directory";
const key = await importSigningKey(generatePrivateKey());
let origin, others, gatehouse;

beforeAll(async () => {
  const answers = { [DIRECTORY]: await keyDirectory(key), "/list": { prefixes: [{ ipv4Prefix: "192.0.2.0/24" }] } };
  origin = await startServer((_, response) => sendJson(response, { id: "user_1" }));
  others = await startServer(({ url }, response) => sendJson(response, answers[url] ?? {}));
  const config = {
    upstream: origin.url,
    routes: [
      { path: "/signed", require: "signature" },
      { path: "/limited", public: true, limits: { dailyQuota: 2 } },
      ...ROUTES,
    ],
    crawlers: {
      rules: [
        { proof: "forged", action: "block" },
        { proof: "unverified", action: "paymentRequired" },
      ],
    },
    identities: {
      crawlers: { trustCloudflare: true, lists: { own: { url: `${others.url}/list`, crawlers: ["GPTBot"] } } },
    },
    authority: { signIn: { session: { url: "/api/me", idField: "id", loginUrl: "/login" } } },
    outbound: { allow: [others.url] },
  };
  gatehouse = await startGatehouse(config, { conditions: {} });
});
afterAll(() => Promise.all([gatehouse, origin, others].map((each) => each.stop())));

test("what is one caller's bypasses the cache, a public page does not, and no redirect is followed", async () => {
  const { sandbox } = gatehouse;
  const webhook = await addWebhook(sandbox, `${others.url}/hook`);
  await sandbox.newGrant();
  await expectDeliveries(sandbox, webhook, [{ status: "delivered" }]);
  bodyOf(await gatehouse.send("/about"), 200);
  bodyOf(await sendSigned(gatehouse.url, "/signed", { key, directory: others.url }), 200);
  await gatehouse.send("/_gatehouse/permissions", { headers: { cookie: "session=1" } });

  const uncached = { redirect: "manual", cache: "no-store" };
  expect((await observed(gatehouse.url)).fetches).toEqual([
    { url: `${others.url}/hook`, ...uncached },
    { url: `${origin.url}/about`, redirect: "manual" },
    { url: others.url + DIRECTORY, ...uncached },
    { url: `${origin.url}/signed`, ...uncached },
    { url: `${origin.url}/api/me`, ...uncached },
  ]);
});

test("two refreshes of the address lists within KV's one second both succeed", async () => {
  const refresh = () => gatehouse.admin.post("/admin/crawler-lists/refresh", {});
  for (const answer of await Promise.all([refresh(), refresh()])) bodyOf(answer, 200);
});

test("with no address and no bot fields, a crawler is neither verified nor called forged", async () => {
  const crawl = (headers) => gatehouse.send("/a", { userAgent: GPTBOT, headers });
  const status = async (headers) => (await crawl(headers)).status;
  expect(await status({ "cf-connecting-ip": "192.0.2.1" })).toBe(200);
  expect(await status({ "cf-connecting-ip": "198.51.100.1" })).toBe(403);
  expect(await status({})).toBe(402);
  expect(await status({ "x-forwarded-for": "192.0.2.1", "x-real-ip": "192.0.2.1" })).toBe(402);
});

test("callers with no address share one limit, and escape none", async () => {
  const visit = (headers) => gatehouse.send("/limited", { headers });
  bodyOf(await visit(), 200);
  bodyOf(await visit(), 200);
  await expectRefusal(origin, () => visit({ "x-forwarded-for": "192.0.2.1" }), 429, "RATE_LIMIT_EXCEEDED");
  bodyOf(await visit({ "cf-connecting-ip": "192.0.2.1" }), 200);
});
