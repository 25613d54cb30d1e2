import { createInterface } from "node:readline";
import { afterAll, beforeAll, expect, test } from "vitest";
import { apiClient, bodyOf } from "../../support/api.ts";
import { eventually, openEventSocket, openEventStream } from "../../support/events.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { open } from "../../support/http.ts";

let gatehouse;
/** Streams are read from the second instance, and changes are made through the first. */
let base;

beforeAll(async () => {
  gatehouse = await startGatehouse({}, { instances: 2 });
  base = `${gatehouse.urls[1]}/_gatehouse`;
});

afterAll(() => gatehouse.stop());

const idsOf = (events) => events.map(({ id }) => id);
const typesOf = (events) => events.map(({ type }) => type);

async function heard(stream, count) {
  await eventually(() => expect(stream.events).toHaveLength(count));
  return stream.events;
}

test("a stream opens at once and carries its own account's new events, of the types asked for", async () => {
  const [api, other] = [await gatehouse.newAccount(), await gatehouse.newAccount()];
  const all = await openEventStream(base, api);
  expect(all.response.headers).toMatchObject({
    "content-type": "text/event-stream",
    "x-request-id": expect.any(String),
  });
  const revoked = await openEventStream(base, api, { query: "?types=grant.revoked,budget.exhausted" });
  const others = await openEventStream(base, other);
  await other.newGrant();
  const [foreign] = await heard(others, 2);

  const { grantId } = await api.newGrant();
  await heard(all, 2);
  const late = await openEventStream(base, api);
  await api.delete(`/v1/grants/${grantId}`);
  const events = await heard(all, 3);
  expect(typesOf(events)).toEqual(["grant.created", "token.issued", "grant.revoked"]);
  expect(events.map(({ data }) => data.grantId)).toEqual([grantId, grantId, grantId]);
  expect(all.text).toMatch(/^: keep-alive\n\n/);
  expect(all.text).toContain(`id: ${events[0].id}\ndata: ${JSON.stringify(events[0])}\n\n`);
  expect(await heard(revoked, 1)).toEqual(events.slice(2));
  expect(await heard(late, 1)).toEqual(events.slice(2));

  const borrowed = await openEventStream(base, api, { headers: { "last-event-id": foreign.id } });
  expect(await heard(borrowed, 3)).toEqual(events);
});

test("Last-Event-ID resumes with no gap and no repeat while events keep coming", async () => {
  const api = await gatehouse.newAccount();
  const { agentId } = await api.newAgent();
  const grants = (count) => Promise.all(Array.from({ length: count }, () => api.newGrant({ agentId })));
  const first = await openEventStream(base, api);
  await grants(1);
  const [start, second] = await heard(first, 2);
  first.close();
  await grants(52);

  const coming = grants(8);
  const resumed = await openEventStream(base, api, { headers: { "last-event-id": start.id } });
  const socket = await openEventSocket(base, api, `?lastEventId=${second.id}`);
  await coming;
  const { results } = await gatehouse.db
    .prepare("SELECT id FROM events WHERE account_id = ? ORDER BY seq")
    .bind(api.developerId)
    .all();
  expect(idsOf(await heard(resumed, 121))).toEqual(idsOf(results.slice(1)));
  expect(idsOf(await heard(socket, 120))).toEqual(idsOf(results.slice(2)));
});

test("a reader that stops is sent no more until it reads, and a WebSocket is renewed after 8 MB", async () => {
  const api = await gatehouse.newAccount();
  await gatehouse.db
    .prepare(`WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1500)
      INSERT INTO events (id, account_id, type, body, created_at)
      SELECT printf('evt_%026d', i), ?, iif(i = 1500, 'grant.revoked', 'grant.created'),
        json_object('n', i, 'padding', hex(zeroblob(10000))), '2100' FROM n`)
    .bind(api.developerId)
    .run();
  const idOf = (n) => `evt_${String(n).padStart(26, "0")}`;
  const query = `?lastEventId=${idOf(0)}`;
  const stopped = await open(base, `/v1/events/stream${query}`, { token: api.key });
  const socket = await openEventSocket(base, api, query);
  expect(await socket.closed).toBe(1012);
  expect(socket.events.map(({ n }) => n)).toEqual(Array.from({ length: 399 }, (_, at) => at + 1));
  await heard(await openEventStream(base, api, { query: `${query}&types=grant.revoked` }), 1);

  // A later reader has been through all 30 MB. Had the first one's been buffered, it would miss this edit.
  await gatehouse.db.prepare(`UPDATE events SET body = '"edited"' WHERE id = ?`).bind(idOf(1500)).run();
  const sent = [];
  for await (const line of createInterface(stopped)) {
    if (line.startsWith("data: ") && sent.push(line.slice(6, 20)) === 1500) break;
  }
  stopped.destroy();
  expect(sent.at(-1)).toBe('"edited"');
});

test("bad requests are refused", async () => {
  const { api, anonymous } = gatehouse;
  const badId = await api.get("/v1/events/stream", undefined, { headers: { "last-event-id": "7" } });
  expect(bodyOf(badId, 400).message).toContain("Last-Event-ID");
  expect(bodyOf(await api.get("/v1/events/ws"), 400).message).toContain("Upgrade");
  expect((await anonymous.get("/v1/events/stream")).status).toBe(401);
  await expect(openEventSocket(base, { key: "wrong" })).rejects.toThrow("401");
});

test("a WebSocket chooses its types by message, and is closed for any other message", async () => {
  const api = await gatehouse.newAccount();
  const reader = await openEventSocket(base, api);
  const { grantId } = await api.newGrant();
  await heard(reader, 2);
  reader.socket.send(JSON.stringify({ types: ["grant.revoked"] }));
  await api.newGrant();
  await api.delete(`/v1/grants/${grantId}`);
  expect(typesOf(await heard(reader, 3))).toEqual(["grant.created", "token.issued", "grant.revoked"]);
  reader.socket.send("null");
  expect(await reader.closed).toBe(1008);
});

test("an account has five places across instances and transports, and a closed stream frees its own", async () => {
  const api = await gatehouse.newAccount();
  const { socket, closed } = await openEventSocket(base, api);
  const racing = Array.from({ length: 7 }, (_, at) => openEventStream(at % 2 ? base : gatehouse.authorityUrl, api));
  const streams = (await Promise.all(racing)).filter(({ response }) => response.statusCode === 200);
  expect(streams).toHaveLength(4);
  expect(bodyOf(await apiClient(base, api.key).get("/v1/events/stream"), 429).code).toBe("TOO_MANY_CONNECTIONS");
  expect(await (await openEventSocket(base, api)).closed).toBe(1013);
  expect((await openEventStream(base, gatehouse.sandbox)).response.statusCode).toBe(200);

  const reopen = () =>
    eventually(async () => expect((await openEventStream(base, api)).response.statusCode).toBe(200), 5000);
  streams[0].close();
  await reopen();
  socket.close();
  await closed;
  await reopen();
  expect((await openEventStream(base, api)).response.statusCode).toBe(429);
});

test("streams end when their key is rotated, without another event", async () => {
  const api = await gatehouse.newAccount();
  const [stream, socket] = [await openEventStream(base, api), await openEventSocket(base, api)];
  const { apiKey } = bodyOf(await api.post("/v1/keys/rotate"), 200);
  await apiClient(base, apiKey).newGrant();
  expect(await socket.closed).toBe(1008);
  await eventually(() => expect(stream.ended).toBe(true));
  expect([...stream.events, ...socket.events]).toEqual([]);
});
