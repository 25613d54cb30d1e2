import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { bundleWorker } from "../../../cli/runtime/bundle.ts";
import { addWebhook, deliveriesOf, eventually, expectDeliveries } from "../../support/events.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { startServer } from "../../support/servers.ts";

const dataDir = mkdtempSync(join(tmpdir(), "gatehouse-"));
let config;
let gatehouse;
let server;
let recovered = false;

function answer({ url }, response) {
  if (url === "/in/silent" || (url === "/in/hanging" && !recovered)) return;
  if (url === "/in/unfinished") return response.writeHead(200).write("part");
  if (url === "/in/moved") return response.writeHead(302, { location: "/in/target" }).end();
  if (url === "/in/failing" && !recovered) return response.writeHead(503).end();
  response.write("0123456789");
  response.end();
}

const seenAt = (path) => server.seen.filter(({ url }) => url === path);

async function guardedFetch(path, options) {
  const request = { url: server.url + path, budget: crypto.randomUUID(), timeoutMs: 10_000, maxBytes: 10, ...options };
  return (await gatehouse.send("/__fetch", { method: "POST", body: JSON.stringify(request) })).json;
}

beforeAll(async () => {
  server = await startServer(answer);
  config = { authority: { webhooks: { retryMs: 1500 } }, outbound: { allow: [`${server.url}/in`], perSecond: 3 } };
  const bundle = await bundleWorker("test/support/outbound-worker.ts");
  gatehouse = await startGatehouse(config, { dataDir, script: () => bundle });
});

afterAll(async () => {
  await server.stop();
  await gatehouse.stop();
  rmSync(dataDir, { recursive: true });
});

test("a fetch is bounded in size and in time, its body included", async () => {
  expect(await guardedFetch("/in/ten")).toMatchObject({ ok: true, status: 200, body: "0123456789" });
  expect(seenAt("/in/ten")[0].headers["cache-control"]).toMatch(/no-(cache|store)/);
  expect(await guardedFetch("/in/ten", { maxBytes: 9 })).toMatchObject({ ok: false, failure: "tooLarge" });
  for (const path of ["/in/silent", "/in/unfinished"]) {
    expect(await guardedFetch(path, { timeoutMs: 200 })).toMatchObject({ ok: false, failure: "timeout" });
  }
});

test("neither a redirect's target nor a URL beside the exception is contacted", async () => {
  expect(await guardedFetch("/in/moved")).toMatchObject({ ok: false, failure: "redirect" });
  expect(await guardedFetch("/inbox")).toMatchObject({ ok: false, failure: "unsafe" });
  expect([...seenAt("/in/target"), ...seenAt("/inbox")]).toEqual([]);
});

test("past a host's rate nothing is sent, and other budgets are untouched", async () => {
  const replies = await Promise.all(Array.from({ length: 20 }, () => guardedFetch("/in/busy", { budget: "one" })));
  expect(replies).toContainEqual(expect.objectContaining({ failure: "rateLimited", retryAt: expect.any(Number) }));
  expect(seenAt("/in/busy")).toHaveLength(replies.filter(({ ok }) => ok).length);
  expect((await guardedFetch("/in/busy", { budget: "two" })).ok).toBe(true);
});

test("a delivery that the rate holds back loses no attempt", async () => {
  const api = await gatehouse.newAccount();
  const webhooks = [];
  for (let count = 0; count < 7; count++) webhooks.push(await addWebhook(api, `${server.url}/in/held`));
  const startedAt = Date.now();
  await api.newGrant();
  for (const webhook of webhooks) await expectDeliveries(api, webhook, [{ status: "delivered", attempts: 1 }]);
  expect(Date.now() - startedAt).toBeGreaterThanOrEqual(2000);
  expect(seenAt("/in/held")).toHaveLength(7);
});

test("a restart loses no delivery, whether awaiting a retry, in flight, or committed and not yet handed over", async () => {
  const { api, sandbox } = gatehouse;
  const failing = await addWebhook(api, `${server.url}/in/failing`);
  const hanging = await addWebhook(api, `${server.url}/in/hanging`);
  const stranded = await addWebhook(sandbox, `${server.url}/in/stranded`);
  await api.newGrant();
  await expectDeliveries(api, failing, [{ status: "pending", lastError: "The server answered 503." }]);
  await eventually(() => expect(seenAt("/in/hanging")).toHaveLength(1));
  await gatehouse.send("/__cut-off");
  await sandbox.newGrant();
  expect(await deliveriesOf(sandbox, stranded)).toMatchObject([{ status: "pending", attempts: 0 }]);
  await gatehouse.stop();
  expect(seenAt("/in/stranded")).toEqual([]);

  recovered = true;
  gatehouse = await startGatehouse(config, { dataDir });
  await expectDeliveries(gatehouse.api, failing, [{ status: "delivered" }]);
  await expectDeliveries(gatehouse.api, hanging, [{ status: "delivered" }]);
  await expectDeliveries(gatehouse.sandbox, stranded, [{ status: "delivered", attempts: 1 }]);
  expect(seenAt("/in/stranded")).toHaveLength(1);
});
