// The meter that every test runs under must be able to fail. Here it is given a Worker that does as much as it is told.
import { afterAll, beforeAll, expect, test } from "vitest";
import { startGatehouse } from "../../support/gatehouse.ts";
import { setPlan, takePeaks } from "../../support/platform/control.ts";
import { SOON } from "../../support/protected.ts";

const SPENDTHRIFT = `
import { DurableObject } from "cloudflare:workers";

const SPEND = {
  query: (env) => env.DB.prepare("SELECT ?").bind(1).first(),
  batch: (env) => env.DB.batch([env.DB.prepare("SELECT 1"), env.DB.prepare("SELECT 2")]),
  fetch: () => fetch("https://mock.example/").then((response) => response.text()),
  kv: (env) => env.COPIES.get("key"),
  call: (env) => env.LEDGER.getByName("other").spend("query", 0),
  socket: async (env) =>
    (await env.LEDGER.getByName("other").fetch("https://other/", { headers: { Upgrade: "websocket" } })).webSocket,
};
async function spend(env, what, times) {
  for (let done = 0; done < times; done++) await SPEND[what](env);
}

export class Ledger extends DurableObject {
  spend(what, times) { return spend(this.env, what, times); }
  store(text) { this.ctx.storage.kv.put("key", text); }
  insert(text) { this.ctx.storage.sql.exec("SELECT length(?)", text); }
  async later(...order) {
    this.order = order;
    await this.ctx.storage.setAlarm(Date.now());
  }
  fetch() {
    const { 0: asker, 1: own } = new WebSocketPair();
    this.ctx.acceptWebSocket(own);
    return new Response(null, { status: 101, webSocket: asker });
  }
  async webSocketMessage(socket, order) {
    await spend(this.env, ...JSON.parse(order)).catch(() => {});
    socket.send("done");
  }
  webSocketClose() {}
  async alarm() {
    await spend(this.env, ...this.order).catch(() => {});
  }
}
export { Ledger as Revocations, Ledger as RevocationList, Ledger as Turnstile, Ledger as Courier, Ledger as Streams };

const PLACES = {
  request: (env, _ctx, ...order) => spend(env, ...order),
  async waitUntil(env, ctx, what, times) {
    await spend(env, what, 1);
    ctx.waitUntil(scheduler.wait(20).then(() => spend(env, what, times - 1)).catch(() => {}));
  },
  body: (env, _ctx, what, times) => new ReadableStream({
    async pull(controller) {
      await spend(env, what, 1).catch(() => {});
      if (--times > 0) controller.enqueue(new Uint8Array(1));
      else controller.close();
    },
  }),
  object: (env, _ctx, ...order) => env.LEDGER.getByName(crypto.randomUUID()).spend(...order),
  alarm: (env, _ctx, ...order) => env.LEDGER.getByName(crypto.randomUUID()).later(...order),
  async message(env, _ctx, ...order) {
    const socket = await SPEND.socket(env);
    const done = new Promise((resolve) => socket.addEventListener("message", resolve));
    socket.accept();
    socket.send(JSON.stringify(order));
    await done;
    socket.close();
  },
  bind: (env, _ctx, _what, times) => env.DB.prepare("SELECT 1 WHERE ?").bind("€".repeat(times)).first(),
  store: (env, _ctx, _what, times) => env.LEDGER.getByName("other").store("€".repeat(times)),
  insert: (env, _ctx, _what, times) => env.LEDGER.getByName("other").insert("€".repeat(times)),
};

export default {
  async fetch(request, env, ctx) {
    const [, place, what, times] = new URL(request.url).pathname.split("/");
    if (!PLACES[place]) return Response.json({ apiKey: "none" });
    try {
      return new Response(await PLACES[place](env, ctx, what, Number(times)));
    } catch {
      return new Response(null, { status: 500 });
    }
  },
  scheduled: ({ cron }, env) => spend(env, "query", Number(cron) || 0).catch(() => {}),
};`;

const start = () => startGatehouse({}, { script: () => SPENDTHRIFT, outbound: () => new Response("") });

let gatehouse;
beforeAll(async () => {
  gatehouse = await start();
});
afterAll(() => gatehouse.stop());

async function expectBreach(text) {
  await expect.poll(() => [...gatehouse.breaches], SOON).toEqual([expect.stringContaining(text)]);
  gatehouse.breaches.clear();
}

test.each([
  ["request", "query", 50, "queries"],
  ["request", "batch", 50, "queries"],
  ["request", "fetch", 50, "fetches"],
  ["request", "call", 1000, "services"],
  ["waitUntil", "query", 50, "queries"],
  ["body", "query", 50, "queries"],
  ["object", "query", 50, "queries"],
  ["alarm", "query", 50, "queries"],
  ["message", "query", 50, "queries"],
])("%s: a %s may be made %i times and no more", async (place, what, limit, kind) => {
  await takePeaks(gatehouse);
  await gatehouse.send(`/${place}/${what}/${limit}`);
  const most = async () => Math.max(...Object.values(await takePeaks(gatehouse)).map((peak) => peak[kind]));
  await expect.poll(most, SOON).toBe(limit);
  expect([...gatehouse.breaches]).toEqual([]);
  await gatehouse.send(`/${place}/${what}/${limit + 1}`);
  await expectBreach(`more than ${limit} ${kind}`);
});

test("KV and the opening of a socket are services too, and a run of the schedule an invocation", async () => {
  await gatehouse.send("/request/kv/3");
  expect((await takePeaks(gatehouse))["GET /request/kv/3"]).toEqual({ queries: 0, fetches: 0, services: 3 });
  await gatehouse.send("/message/query/2");
  expect((await takePeaks(gatehouse))["GET /message/query/2"]).toEqual({ queries: 0, fetches: 0, services: 1 });
  await gatehouse.runSchedule("51");
  await expectBreach("cron 51 made more than 50 queries");
});

test.each(["bind", "store", "insert"])("%s takes 2 MB, counted in bytes", async (place) => {
  expect((await gatehouse.send(`/${place}/text/666000`)).status).toBe(200);
  expect((await gatehouse.send(`/${place}/text/667000`)).status).toBe(500);
  await expectBreach("over 2 MB");
});

test("the Paid plan allows more, and a breach that nobody looked at fails the test as it stops", async () => {
  const paid = await start();
  await setPlan(paid, "paid");
  expect((await paid.send("/request/query/51")).status).toBe(200);
  await paid.send("/bind/text/667000");
  await expect(paid.stop()).rejects.toThrow("over 2 MB");
});
