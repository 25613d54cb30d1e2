// Cloudflare's clocks move only on I/O, so many things happen at one instant. Here the clock never moves at all.
import { afterAll, beforeAll, expect, test } from "vitest";
import { bodyOf, expectChainToHold } from "../../support/api.ts";
import { openEventStream } from "../../support/events.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { expectRefusal, ROUTES, SOON } from "../../support/protected.ts";
import { startServer } from "../../support/servers.ts";

// Ahead, or every alarm would be overdue as it was set.
const frozenAt = Date.now() + 3_600_000;
let origin, gatehouse;

beforeAll(async () => {
  origin = await startServer();
  // A lease is a length of time, and under this clock would never end.
  const config = { upstream: origin.url, routes: ROUTES, revocation: { leaseMs: 0 } };
  gatehouse = await startGatehouse(config, { conditions: { frozenAt } });
});
afterAll(() => Promise.all([gatehouse.stop(), origin.stop()]));

test("grants, entries and events of one instant keep their order, and revocation holds", async () => {
  const { api } = gatehouse;
  const stream = await openEventStream(gatehouse.authorityUrl, api, { query: "?types=grant.created,grant.revoked" });
  const { agentId } = await api.newAgent();
  const grants = [];
  for (let count = 0; count < 6; count++) grants.push(await api.newGrant({ agentId }));
  const ids = grants.map(({ grantId }) => grantId);
  const call = () => gatehouse.send("/calendar/a", { token: grants[0].grantToken });
  bodyOf(await call(), 200);
  bodyOf(await api.delete(`/v1/grants/${ids[0]}`), 204);
  await expectRefusal(origin, call, 401, "TOKEN_INVALID");

  const pages = [1, 2, 3].map(async (page) => bodyOf(await api.get(`/v1/grants?pageSize=2&page=${page}`), 200).grants);
  expect((await Promise.all(pages)).flat().map(({ id }) => id)).toEqual(ids.toReversed());
  const entries = await api.auditEntries();
  expectChainToHold(entries);
  expect(new Set(entries.map(({ timestamp }) => timestamp))).toEqual(new Set([new Date(frozenAt).toISOString()]));
  const ofGrants = entries.filter(({ action }) => ["grant.created", "grant.revoked"].includes(action));
  expect(ofGrants.map(({ grantId }) => grantId)).toEqual([...ids, ids[0]]);
  await expect.poll(() => stream.events.map(({ data }) => data.grantId), SOON).toEqual([...ids, ids[0]]);
  expect(bodyOf(await api.get("/v1/audit/verify"), 200).valid).toBe(true);
});

test("of refresh tokens and signing keys made at one instant, the latest counts", async () => {
  const { api, admin } = gatehouse;
  const { agentId, refreshToken } = await api.newGrant();
  const next = bodyOf(await api.post("/v1/token/refresh", { agentId, refreshToken }), 201);
  expect(next.refreshToken).not.toBe(refreshToken);
  expect((await api.post("/v1/token/refresh", { agentId, refreshToken })).status).toBe(400);

  const kidOf = ({ grantToken }) => JSON.parse(Buffer.from(grantToken.split(".")[0], "base64url")).kid;
  expect((await admin.post(`/admin/keys/${kidOf(next)}/retire`)).status).toBeLessThan(300);
  expect(kidOf(await api.newGrant())).not.toBe(kidOf(next));
});
