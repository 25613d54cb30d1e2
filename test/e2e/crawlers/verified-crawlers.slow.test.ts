import { base58 } from "@scure/base";
import { afterAll, beforeAll, expect, test } from "vitest";
import { generatePrivateKey, importSigningKey, keyDirectory, signRequest } from "../../../client/signing.ts";
import { BUILT_IN_LISTS } from "../../../shared/crawlers/sources.ts";
import { setFaults, storeCalls, withFaults } from "../../support/faults.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { GPTBOT, send } from "../../support/http.ts";
import { SOON, times } from "../../support/protected.ts";

const ORIGIN = "https://origin.example.com";
const GPTBOT_LIST = "https://openai.com/gptbot.json";
const DIRECTORY = "/.well-known/http-message-signatures-directory";
const [LISTED, UNLISTED] = ["192.0.2.9", "198.51.100.1"];
const HOUR_MS = 3_600_000;

const prefixes = Array.from({ length: 10 }, (_, at) => ({ ipv4Prefix: `192.0.2.${at * 8}/29` }));
const usualList = () => Response.json({ prefixes: [...prefixes, { ipv6Prefix: "2001:db8::/48" }] });
const redirect = (location) => () => new Response(null, { status: 301, headers: { location } });

/** What stands for the internet. Any other address answers with the usual list. */
const answers = new Map([
  ["https://www.perplexity.com/perplexitybot.json", redirect("https://www.perplexity.ai/perplexitybot.json")],
  ["https://www.facebook.com/peering/geofeed", () => new Response("192.0.2.0/24,US,,,\n")],
]);
const fetched = [];
const reached = [];
let gatehouse;
let key;

function outbound(request) {
  if (request.url.startsWith(ORIGIN)) {
    reached.push(request.url);
    return Response.json({ identity: request.headers.get("x-gatehouse-identity") });
  }
  fetched.push(request.url);
  return (answers.get(request.url) ?? usualList)();
}

beforeAll(async () => {
  key = await importSigningKey(generatePrivateKey());
  const keys = await keyDirectory(key);
  for (const host of ["chatgpt.com", "stranger.com"])
    answers.set(`https://${host}${DIRECTORY}`, () => Response.json(keys));
  const rules = [
    { proof: "forged", action: "block" },
    { proof: "unverified", action: "paymentRequired" },
  ];
  gatehouse = await startGatehouse(
    { upstream: ORIGIN, crawlers: { rules }, identities: { crawlers: { builtInLists: true } } },
    { outbound, instances: 3, script: withFaults },
  );
});
afterAll(() => gatehouse.stop());

/** The proof status that the rules above give away. */
async function proofStatus(address, { userAgent = GPTBOT, url = gatehouse.url, headers } = {}) {
  const before = reached.length;
  const { status } = await send(url, "/a", { userAgent, headers: { ...headers, "cf-connecting-ip": address } });
  expect(reached.length - before).toBe(status === 200 ? 1 : 0);
  return { 200: "verified", 402: "unverified", 403: "forged" }[status];
}

const lists = async () => (await gatehouse.admin.get("/admin/crawler-lists")).json.lists;
const refresh = async (body) => (await gatehouse.admin.post("/admin/crawler-lists/refresh", body)).json.lists;

test("before any list is fetched nobody is forged, and no visit fetches one", async () => {
  expect(await proofStatus(UNLISTED)).toBe("unverified");
  expect(new Set((await lists()).map(({ state }) => state))).toEqual(new Set(["missing"]));
  expect(fetched).toEqual([]);
});

test("the schedule fetches six lists a run, each once, and follows one that has moved", async () => {
  await gatehouse.runSchedule();
  expect(fetched).toHaveLength(6);
  for (let run = 0; run < 4; run++) await gatehouse.runSchedule();
  const expected = [...BUILT_IN_LISTS.map(({ url }) => url), "https://www.perplexity.ai/perplexitybot.json"];
  expect(fetched.toSorted()).toEqual(expected.toSorted());
  expect(new Set((await lists()).map(({ state }) => state))).toEqual(new Set(["current"]));
});

test("a new isolate reads the lists once for its first crawler, and only the live rules for a person", async () => {
  const url = gatehouse.urls[1];
  await send(url, "/a");
  expect((await storeCalls(url)).COPIES).toBe(1);
  expect(await proofStatus(UNLISTED, { url })).toBe("forged");
  for (const address of [LISTED, `::ffff:${LISTED}`, "2001:DB8:0:1::5"]) {
    expect(await proofStatus(address, { url })).toBe("verified");
  }
  expect(await proofStatus("2001:db8:1::", { url })).toBe("forged");
  expect(await proofStatus("", { url })).toBe("unverified");
  expect(await proofStatus(UNLISTED, { url, userAgent: "meta-externalagent/1.1" })).toBe("unverified");
  expect(await proofStatus(LISTED, { url, userAgent: "Bytespider" })).toBe("unverified");
  // The recorder checks robots.txt, so writing their counts costs this isolate no further read.
  const written = async () =>
    (await gatehouse.admin.get("/admin/traffic")).json.proofs.find(({ name }) => name === "Bytespider")?.count;
  await expect.poll(written, SOON).toBe(1);
  expect((await storeCalls(url)).COPIES).toBe(2);
});

test("the traffic records say who was forged", async () => {
  const sums = async () => {
    const { proofs } = (await gatehouse.admin.get("/admin/traffic")).json;
    const groups = Object.groupBy(
      proofs.filter(({ name }) => name === "GPTBot"),
      ({ proof }) => proof,
    );
    return Object.fromEntries(
      Object.entries(groups).map(([proof, rows]) => [proof, rows.reduce((sum, { count }) => sum + count, 0)]),
    );
  };
  await expect.poll(sums, SOON).toEqual({ claimed: 2, forged: 2, address: 3 });
  const { requests } = (await gatehouse.admin.get("/admin/traffic/recent")).json;
  expect(requests).toContainEqual(expect.objectContaining({ name: "GPTBot", proof: "forged", outcome: "block" }));
});

test("when KV hangs a crawler is unverified, long before KV gives up", async () => {
  const url = gatehouse.urls[2];
  await setFaults(url, { hung: ["COPIES"] });
  const began = Date.now();
  expect(await times(3, () => proofStatus(UNLISTED, { url }))).toEqual(Array(3).fill("unverified"));
  expect(Date.now() - began).toBeLessThan(4500);
});

test.each([
  ["it answered 500", () => new Response("", { status: 500 })],
  ["0.0.0.0/0 is too wide", () => Response.json({ prefixes: [...prefixes, { ipv4Prefix: "0.0.0.0/0" }] })],
  ["shrank from 11 prefixes to 1", () => Response.json([UNLISTED])],
  ["redirected more than 3 times", redirect("/gptbot.json")],
  ["must begin with https://", redirect("http://openai.com/gptbot.json")],
])("the last good copy stays: %s", async (reason, answer) => {
  answers.set(GPTBOT_LIST, answer);
  const [list] = await refresh({ lists: ["gptbot"] });
  expect(list).toMatchObject({
    name: "gptbot",
    state: "current",
    prefixes: 11,
    error: expect.stringContaining(reason),
  });
  expect([await proofStatus(LISTED), await proofStatus(UNLISTED)]).toEqual(["verified", "forged"]);
});

test("only the operator refreshes, and may accept a list that has shrunk", async () => {
  answers.set(GPTBOT_LIST, () => Response.json([LISTED]));
  const path = "/admin/crawler-lists/refresh";
  expect((await gatehouse.api.post(path)).status).toBe(401);
  expect((await gatehouse.admin.post(path, { lists: ["gtpbot"] })).status).toBe(404);
  fetched.length = 0;
  expect((await refresh({ force: true }))[0]).toMatchObject({ prefixes: 1, error: null });
  expect(fetched).toHaveLength(BUILT_IN_LISTS.length + 1);
  expect(await proofStatus("192.0.2.10")).toBe("forged");
});

test("a signature proves a name only if it is that crawler's operator's", async () => {
  const signed = async (directory, userAgent) => {
    const request = await signRequest(new Request(`${gatehouse.url}/a`), { key, directory });
    return proofStatus(UNLISTED, { userAgent, headers: Object.fromEntries(request.headers) });
  };
  expect(await signed("https://chatgpt.com", "ChatGPT-User/1.0")).toBe("verified");
  expect(await signed("https://stranger.com", "ChatGPT-User/1.0")).toBe("forged");
  expect(await signed("https://chatgpt.com", "Googlebot/2.1")).toBe("forged");
});

test("free identities get only so many rows in the counts, and all are counted", async () => {
  for (let at = 0; at < 105; at++) {
    const signer = await importSigningKey(generatePrivateKey());
    const did = `did:key:z${base58.encode(Uint8Array.of(0xed, 1, ...Buffer.from((await keyDirectory(signer)).keys[0].x, "base64url")))}`;
    const request = await signRequest(new Request(`${gatehouse.url}/a`), {
      key: signer,
      keyId: `${did}#${did.slice(8)}`,
    });
    expect((await gatehouse.send("/a", { headers: Object.fromEntries(request.headers) })).json.identity).toBe(did);
  }
  const rows = async () =>
    (await gatehouse.admin.get("/admin/traffic")).json.counts.filter(({ kind }) => kind === "agent");
  await expect.poll(async () => (await rows()).reduce((sum, { count }) => sum + count, 0), SOON).toBe(105);
  // By hour, since a test may run across the turn of one.
  for (const hour of Object.values(Object.groupBy(await rows(), (row) => row.hour))) {
    const total = hour.reduce((sum, { count }) => sum + count, 0);
    expect(hour.filter(({ name }) => name.startsWith("did:key:"))).toHaveLength(Math.min(total, 100));
  }
});

test("the origin is told a crawler's name as its identity once that is proved", async () => {
  const { json } = await gatehouse.send("/a", { userAgent: GPTBOT, headers: { "cf-connecting-ip": LISTED } });
  expect(json.identity).toBe("GPTBot");
});

test("a day-old list still verifies, and calls nobody forged", async () => {
  await setFaults(gatehouse.url, { clockAheadMs: 25 * HOUR_MS });
  expect([await proofStatus(LISTED), await proofStatus(UNLISTED)]).toEqual(["verified", "unverified"]);
  expect((await lists())[0]).toMatchObject({ state: "stale", ageSeconds: expect.toSatisfy((age) => age >= 25 * 3600) });
});

test("when every list redirects for ever, a refresh stays within 50 subrequests", async () => {
  for (const { url } of BUILT_IN_LISTS) answers.set(url, redirect(url));
  fetched.length = 0;
  await refresh();
  expect(fetched).toHaveLength(48);
});
