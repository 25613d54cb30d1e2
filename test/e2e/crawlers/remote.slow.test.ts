// The collector and the remote configuration, which may be slow, down or wrong.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { claimPort } from "../../../cli/runtime/ports.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { GPTBOT } from "../../support/http.ts";
import { sendJson, startServer } from "../../support/servers.ts";

const SOON = { timeout: 20_000 };
let origin;
beforeAll(async () => {
  origin = await startServer();
});
afterAll(() => origin.stop());

async function until(started) {
  const running = await started;
  onTestFinished(() => running.stop());
  return running;
}
const gateway = (crawlers, options) => startGatehouse({ upstream: origin.url, crawlers }, options);
const payloads = (collector) => collector.seen.map(({ body }) => JSON.parse(body));

test("the collector gets the middleware's payload, once for each visit", async () => {
  const collector = await until(startServer());
  const gatehouse = await until(
    gateway({ logEndpoint: collector.url, logPayload: { site: "blog" }, logPayloadFrom: { tenant: "X-Tenant" } }),
  );
  const headers = {
    referer: "https://example.com/",
    "accept-language": "de",
    "sec-fetch-site": "none",
    "cf-ray": "ray-1",
    "cf-connecting-ip": "192.0.2.1",
    "x-tenant": "blue",
  };
  await gatehouse.send("/favicon.ico");
  await gatehouse.send("/_v/a?x=1&y=2", { userAgent: GPTBOT, headers });
  await expect.poll(() => collector.seen.length, SOON).toBe(1);
  await gatehouse.send("/page");
  await expect.poll(() => collector.seen.length, SOON).toBe(2);

  const [blocked, visit] = payloads(collector);
  expect(collector.seen[0].method).toBe("POST");
  expect(blocked).toMatchObject({
    path: "/_v/a",
    pathname: "/_v/a",
    search: "?x=1&y=2",
    query: { x: "1", y: "2" },
    fullUrl: `${gatehouse.url}/_v/a?x=1&y=2`,
    origin: gatehouse.url,
    protocol: "http",
    host: new URL(gatehouse.url).host,
    isoTimestamp: new Date(blocked.ts).toISOString(),
    method: "GET",
    userAgent: GPTBOT,
    referer: "https://example.com/",
    device: "bot",
    acceptLanguage: "de",
    secFetchSite: "none",
    contentType: null,
    requestId: "ray-1",
    cfRay: "ray-1",
    ip: "192.0.2.1",
    country: null,
    region: null,
    city: null,
    crawler: true,
    scope: "protected",
    event: "crawler-blocked",
    target: `${gatehouse.url}/?p=%2F_v%2Fa%3Fx%3D1%26y%3D2`,
    site: "blog",
    tenant: "blue",
  });
  expect(visit).toMatchObject({ path: "/page", crawler: false, scope: "public", event: "visit", device: "desktop" });
});

test("a collector behind the gateway is not told of its own calls", async () => {
  const port = await claimPort(0);
  const gatehouse = await until(gateway({ logEndpoint: `http://127.0.0.1:${port}/collect` }, { port }));
  const reported = () =>
    origin.seen
      .filter(({ url, method }) => url === "/collect" && method === "POST")
      .map(({ body }) => JSON.parse(body).path);
  for (const [at, path] of ["/first", "/collect", "/last"].entries()) {
    await gatehouse.send(path, { userAgent: "" });
    await expect.poll(() => reported().length, SOON).toBeGreaterThan(at);
  }
  expect(reported()).toEqual(["/first", "/collect", "/last"]);
});

test("logAllPaths: false reports protected paths only, and a collector that hangs delays no page", async () => {
  const held = [];
  const collector = await until(startServer((_request, response) => held.push(response)));
  const gatehouse = await until(gateway({ logEndpoint: collector.url, logMethod: "put", logAllPaths: false }));
  await gatehouse.send("/page", { userAgent: GPTBOT });
  expect((await gatehouse.send("/_v/a", { userAgent: GPTBOT })).status).toBe(200);
  await expect.poll(() => held.length, SOON).toBe(1);
  // The page came back while the collector's call was still open.
  expect(held[0].destroyed).toBe(false);
  expect([collector.seen[0].method, payloads(collector)[0].path]).toEqual(["PUT", "/_v/a"]);

  held[0].writeHead(500).end();
  const losses = async () => (await gatehouse.admin.get("/admin/traffic")).json.losses;
  await expect
    .poll(() => gatehouse.send("/page").then(losses), { ...SOON, interval: 250 })
    .toMatchObject([{ kind: "collector", count: 1 }]);
});

test("the remote configuration beats local values, and its last good copy outlasts faults and a restart", async () => {
  const collector = await until(startServer());
  const good = { logEndpoint: collector.url, redirectMap: { "/_v/a": "/remote", "/_v/away": `${collector.url}/x` } };
  const remote = await until(startServer((_request, response) => sendJson(response, good)));
  const dataDir = mkdtempSync(join(tmpdir(), "gatehouse-"));
  const crawlers = {
    originalPathParam: false,
    llmRedirectMap: { "/_v/a": "/local", "/_v/b": "/local" },
    remoteConfigUrl: remote.url,
    remoteConfigHeaders: { "X-Key": "k" },
    remoteConfigTtlMs: 20,
  };
  let gatehouse = await gateway(crawlers, { dataDir });
  onTestFinished(() => gatehouse.stop().then(() => rmSync(dataDir, { recursive: true })));
  const served = async (path) => (await gatehouse.send(path, { userAgent: GPTBOT })).json.url;

  await expect.poll(() => served("/_v/a"), SOON).toBe("/remote");
  expect(await served("/_v/b")).toBe("/local");
  expect(remote.seen[0].headers["x-key"]).toBe("k");
  await expect.poll(() => collector.seen.length, SOON).toBeGreaterThan(0);
  // A host that only the remote map names is never fetched.
  expect((await gatehouse.send("/_v/away", { userAgent: GPTBOT })).status).toBe(307);

  const faults = [
    (_request, response) => sendJson(response, {}, 500),
    (_request, response) => response.end("<html>"),
    (_request, response) => sendJson(response, { message: "Unauthorized" }),
    (_request, response) => sendJson(response, { redirectMap: { "/_v/a": "//elsewhere.example" } }),
  ];
  for (const fault of faults) {
    remote.handler = fault;
    const asked = remote.seen.length;
    while (remote.seen.length < asked + 2) expect(await served("/_v/a")).toBe("/remote");
  }

  await gatehouse.stop();
  const held = [];
  remote.handler = (_request, response) => held.push(response);
  gatehouse = await gateway(crawlers, { dataDir });
  await expect.poll(() => served("/_v/a"), SOON).toBe("/remote");
  await expect.poll(() => held.length, SOON).toBe(1);
  expect(held[0].destroyed).toBe(false);
});
