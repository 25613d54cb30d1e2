import { createHmac } from "node:crypto";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { bodyOf, expectChainToHold } from "../../support/api.ts";
import { addWebhook, deliveriesOf, eventually, expectDeliveries } from "../../support/events.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { startServer } from "../../support/servers.ts";

const RETRY_MS = 60;
let gatehouse;
let receiver;

/** The first segment of the path says how to answer. */
function receive({ url }, response) {
  const [, how] = url.split(/[/?]/);
  if (how === "hang") return;
  if (how === "reset") return response.destroy();
  if (how === "endless") return response.writeHead(200).write("and so on");
  response.writeHead(Number(how), { location: "/200/redirected" }).end();
}

const seenAt = (path) => receiver.seen.filter(({ url }) => url === path);

beforeAll(async () => {
  receiver = await startServer(receive);
  gatehouse = await startGatehouse({
    upstream: receiver.url,
    authority: { webhooks: { retryMs: RETRY_MS }, plans: { free: { webhooks: 12 } } },
    outbound: { allow: [receiver.url] },
  });
});

afterAll(async () => {
  await receiver.stop();
  await gatehouse.stop();
});

test("a webhook is added without contact, listed without its secret, and deleted", async () => {
  const api = await gatehouse.newAccount();
  const url = `${receiver.url}/200/private-path`;
  const { secret, ...webhook } = await addWebhook(api, url);
  expect(secret).toMatch(/^[0-9a-f]{48}$/);
  expect(webhook).toMatchObject({ id: expect.stringMatching(/^wh_/), url, events: ["grant.created"] });
  expect(bodyOf(await api.get("/v1/webhooks"), 200).webhooks).toEqual([webhook]);
  const stored = await gatehouse.db.prepare("SELECT * FROM webhooks WHERE id = ?").bind(webhook.id).first();
  expect(JSON.stringify(stored)).not.toContain(secret);

  expect((await api.delete(`/v1/webhooks/${webhook.id}`)).status).toBe(204);
  expect((await api.delete(`/v1/webhooks/${webhook.id}`)).status).toBe(404);
  const later = await addWebhook(api, `${receiver.url}/200/later`);
  await api.newGrant();
  await expectDeliveries(api, later, [{ status: "delivered" }]);
  expect(seenAt("/200/private-path")).toEqual([]);

  const entries = await api.auditEntries();
  expectChainToHold(entries);
  expect(entries.map(({ action }) => action)).toEqual(expect.arrayContaining(["webhook.created", "webhook.deleted"]));
  expect(JSON.stringify(entries)).not.toMatch(new RegExp(`private-path|${secret}`));
});

test.each([
  [{ url: "http://example.com/hook" }, "url must begin with https://"],
  [{ url: "https://localhost/hook" }, "url must name a host on the public internet"],
  [{ url: undefined }, "url is required"],
  [{ events: [] }, "events must not be empty"],
  [{ events: ["budget.threshold"] }, "events.0 must be"],
])("%j is refused and changes nothing", async (fields, message) => {
  const response = await gatehouse.api.post("/v1/webhooks", { url: receiver.url, events: ["token.issued"], ...fields });
  expect(bodyOf(response, 400).message).toContain(message);
  expect((await gatehouse.api.get("/v1/webhooks")).json.webhooks).toEqual([]);
});

test("the plan's limit holds under a race", async () => {
  const api = await gatehouse.newAccount();
  const adding = Array.from({ length: 16 }, () =>
    api.post("/v1/webhooks", { url: receiver.url, events: ["token.issued"] }),
  );
  const statuses = (await Promise.all(adding)).map(({ status }) => status);
  expect(statuses.sort()).toEqual([...Array(12).fill(201), ...Array(4).fill(402)]);
});

test("no plan allows more than 500 webhooks", async () => {
  const api = await gatehouse.newAccount({ plan: "enterprise" });
  await gatehouse.db
    .prepare(`WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 499)
      INSERT INTO webhooks (id, account_id, url, events, sealed_secret, created_at) SELECT i, ?, '', '[]', '', '' FROM n`)
    .bind(api.developerId)
    .run();
  await addWebhook(api, receiver.url);
  const refused = await api.post("/v1/webhooks", { url: receiver.url, events: ["token.issued"] });
  expect(bodyOf(refused, 402).message).toContain("at most 500");
});

test("only the chosen events arrive, each with both signatures", async () => {
  const api = await gatehouse.newAccount();
  const webhook = await addWebhook(api, `${receiver.url}/204/signed`, ["grant.created", "grant.revoked"]);
  const { grantId } = await api.newGrant({ principalId: "Zoë 🦊" });
  await api.delete(`/v1/grants/${grantId}`);
  const delivered = {
    id: expect.stringMatching(/^whd_[0-9A-Z]{26}$/),
    status: "delivered",
    attempts: 1,
    lastError: null,
  };
  const deliveries = await expectDeliveries(api, webhook, [
    { ...delivered, eventType: "grant.revoked", maxAttempts: 5, url: webhook.url },
    { ...delivered, eventType: "grant.created", deliveredAt: expect.any(String) },
  ]);

  const sign = (text) => `sha256=${createHmac("sha256", webhook.secret).update(text).digest("hex")}`;
  expect(seenAt("/204/signed")).toHaveLength(2);
  for (const { method, headers, body } of seenAt("/204/signed")) {
    const timestamp = headers["x-grantex-timestamp"];
    expect(Math.abs(Date.now() / 1000 - timestamp)).toBeLessThan(60);
    expect({ method, ...headers }).toMatchObject({
      method: "POST",
      "content-type": "application/json",
      "user-agent": "Grantex-Webhooks/0.1",
      "x-grantex-signature": sign(body),
      "x-grantex-signature-v2": sign(`${timestamp}.${body}`),
    });
    const event = JSON.parse(body);
    const { eventId: id, createdAt } = deliveries.find(({ eventType }) => eventType === event.type);
    expect(event).toEqual({ id, type: event.type, createdAt, data: expect.objectContaining({ grantId }) });
  }
});

test("a failing receiver gets five attempts at doubling gaps, and can be sent the event again", async () => {
  const api = await gatehouse.newAccount();
  const times = [];
  let status = 500;
  receiver.handler = (request, response) => {
    if (request.url !== "/flaky") return receive(request, response);
    times.push(Date.now());
    response.writeHead(status).end();
  };
  onTestFinished(() => void Object.assign(receiver, { handler: receive }));
  const webhook = await addWebhook(api, `${receiver.url}/flaky`);
  await api.newGrant();
  const failed = { status: "failed", attempts: 5, lastError: "The server answered 500.", deliveredAt: null };
  const [{ id }] = await expectDeliveries(api, webhook, [failed]);
  expect(times).toHaveLength(5);
  for (const at of [0, 1, 2, 3]) expect(times[at + 1] - times[at]).toBeGreaterThanOrEqual(RETRY_MS * 2 ** at - 2);
  expect(await deliveriesOf(api, webhook, "?status=delivered")).toEqual([]);

  status = 200;
  const again = await api.post(`/v1/webhooks/${webhook.id}/deliveries/${id}/redeliver`);
  expect(bodyOf(again, 200)).toMatchObject({ id, status: "pending", attempts: 0 });
  await expectDeliveries(api, webhook, [{ id, status: "delivered", attempts: 1 }]);
  expect(new Set(seenAt("/flaky").map(({ body }) => String(body))).size).toBe(1);
});

test("a redirect is not followed, a reply's body is not waited for, and no error shows the URL", async () => {
  const api = await gatehouse.newAccount();
  const moved = await addWebhook(api, `${receiver.url}/307`);
  const reset = await addWebhook(api, `${receiver.url}/reset?key=hunter2`);
  const endless = await addWebhook(api, `${receiver.url}/endless`);
  await api.newGrant();
  await expectDeliveries(api, moved, [{ status: "failed", lastError: expect.stringContaining("not followed") }]);
  await expectDeliveries(api, reset, [{ status: "failed", lastError: expect.stringMatching(/^The server [\w ]+\.$/) }]);
  await expectDeliveries(api, endless, [{ status: "delivered", attempts: 1 }]);
  expect(seenAt("/200/redirected")).toEqual([]);
  expect(gatehouse.logs.join("\n")).not.toContain("hunter2");
});

test("receivers that hang delay neither a good one nor the account's changes", async () => {
  const api = await gatehouse.newAccount();
  const hanging = [];
  for (let count = 0; count < 10; count++) hanging.push(await addWebhook(api, `${receiver.url}/hang`));
  const good = await addWebhook(api, `${receiver.url}/200/good`);
  await api.newGrant();
  await eventually(() => expect(seenAt("/hang")).toHaveLength(10));
  await api.newGrant();
  await expectDeliveries(api, good, [{ status: "delivered" }, { status: "delivered" }]);

  // No attempt has timed out yet, so all of that happened while they hung.
  const waiting = await deliveriesOf(api, hanging[0]);
  expect(waiting).toMatchObject(Array(2).fill({ status: "pending", attempts: 0 }));
  expect((await api.post(`/v1/webhooks/${hanging[0].id}/deliveries/${waiting[0].id}/redeliver`)).status).toBe(409);
  for (const { id } of hanging) expect((await api.delete(`/v1/webhooks/${id}`)).status).toBe(204);
});

test("each descendant of a revoked grant gets an event, past one batch's worth", async () => {
  const api = await gatehouse.newAccount();
  const { grantId, grantToken } = await api.newGrant();
  const delegation = {
    parentGrantToken: grantToken,
    subAgentId: (await api.newAgent()).agentId,
    scopes: ["calendar:read"],
  };
  const delegate = async () => bodyOf(await api.post("/v1/grants/delegate", delegation), 201).grantId;
  const children = [];
  while (children.length < 260) children.push(...(await Promise.all(Array.from({ length: 20 }, delegate))));
  const webhook = await addWebhook(api, `${receiver.url}/200/tree`, ["grant.revoked"]);
  await api.delete(`/v1/grants/${grantId}`);

  const list = () => api.get(`/v1/webhooks/${webhook.id}/deliveries?status=delivered`);
  await eventually(
    async () => expect((await list()).json).toMatchObject({ total: 261, page: 1, pageSize: 20 }),
    25_000,
  );
  const revoked = seenAt("/200/tree").map(({ body }) => JSON.parse(body).data.grantId);
  expect(revoked.sort()).toEqual([grantId, ...children].sort());
});

test("one account can neither see nor touch another's webhooks, and gets none of its events", async () => {
  const [mine, theirs] = [await gatehouse.newAccount(), await gatehouse.newAccount()];
  const own = await addWebhook(mine, `${receiver.url}/200/mine`);
  const other = await addWebhook(theirs, `${receiver.url}/200/theirs`);
  await theirs.newGrant();
  const [{ id }] = await expectDeliveries(theirs, other, [{ status: "delivered" }]);

  expect(await deliveriesOf(mine, own)).toEqual([]);
  expect((await mine.get("/v1/webhooks")).json.total).toBe(1);
  expect((await mine.get(`/v1/webhooks/${other.id}/deliveries`)).status).toBe(404);
  expect((await mine.delete(`/v1/webhooks/${other.id}`)).status).toBe(404);
  for (const webhook of [own, other]) {
    expect((await mine.post(`/v1/webhooks/${webhook.id}/deliveries/${id}/redeliver`)).status).toBe(404);
  }
});

test("events are stored only for an account that listens, and are pruned after a week", async () => {
  const api = await gatehouse.newAccount();
  const stored = () =>
    gatehouse.db.prepare("SELECT count(*) AS n FROM events WHERE account_id = ?").bind(api.developerId).first("n");
  await api.newGrant();
  expect(await stored()).toBe(0);

  const webhook = await addWebhook(api, `${receiver.url}/200/pruned`);
  await api.newGrant();
  await expectDeliveries(api, webhook, [{ status: "delivered" }]);
  const old = new Date(Date.now() - 8 * 86_400_000).toISOString();
  for (const table of ["events", "webhook_deliveries"]) {
    await gatehouse.db.prepare(`UPDATE ${table} SET created_at = ?`).bind(old).run();
  }
  await api.newGrant();
  expect(await stored()).toBe(4);
  // The trigger that prunes. The other looks for anomalies, which are events too.
  await gatehouse.runSchedule("7 * * * *");
  expect(await stored()).toBe(2);
  expect(await deliveriesOf(api, webhook)).toEqual([expect.not.objectContaining({ createdAt: old })]);
});
