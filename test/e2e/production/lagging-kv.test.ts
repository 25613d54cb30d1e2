// KV may serve an old value or a cached miss for a minute or more, and takes one write a second for each key.
import { decodeJwt } from "jose";
import { afterAll, beforeAll, expect, test } from "vitest";
import { bodyOf } from "../../support/api.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { send } from "../../support/http.ts";
import { observed, setConditions } from "../../support/platform/control.ts";
import { expectRefusal, ROUTES, SOON, times } from "../../support/protected.ts";
import { startServer } from "../../support/servers.ts";

let origin, gatehouse, api;

beforeAll(async () => {
  origin = await startServer();
  const config = { upstream: origin.url, routes: ROUTES, revocation: { leaseMs: 0 } };
  gatehouse = await startGatehouse(config, { instances: 3, conditions: { laggingKv: true } });
  ({ api } = gatehouse);
});
afterAll(() => Promise.all([gatehouse.stop(), origin.stop()]));

const call = ({ grantToken }, url = gatehouse.url) => send(url, "/calendar/a", { token: grantToken });

test("behind a cached miss, the revocation list is still served, and catches up", async () => {
  const listed = async () => decodeJwt((await gatehouse.anonymous.get("/.well-known/revocations.jwt")).text).grants;
  expect(await listed()).toEqual([]);
  const grant = await api.newGrant();
  bodyOf(await call(grant), 200);
  bodyOf(await api.delete(`/v1/grants/${grant.grantId}`), 204);
  await expectRefusal(origin, () => call(grant), 401, "TOKEN_INVALID");
  await expect.poll(listed, SOON).toEqual([grant.grantId]);
  expect((await observed(gatehouse.url)).repeatedReads).toBeGreaterThan(0);
});

test("a new instance that finds a retired key in KV admits nothing with it, even in its first burst", async () => {
  const old = await api.newGrant();
  bodyOf(await call(old), 200);
  const copies = await gatehouse.miniflare.getKVNamespace("COPIES");
  const [{ name }] = (await copies.list({ prefix: "own-keys" })).keys;
  const stale = await copies.get(name);
  const [{ kid }] = JSON.parse(stale).keys;
  expect((await gatehouse.admin.post(`/admin/keys/${kid}/retire`)).status).toBeLessThan(300);
  const current = await api.newGrant();
  await copies.put(name, stale);

  const url = gatehouse.urls[1];
  const before = origin.seen.length;
  const statuses = (await times(10, () => call(old, url))).map(({ status }) => status);
  expect([statuses, origin.seen.length]).toEqual([Array(10).fill(401), before]);
  bodyOf(await call(current, url), 200);
});

test("a copy that KV refuses to take costs no request its answer", async () => {
  const copies = await gatehouse.miniflare.getKVNamespace("COPIES");
  for (const { name } of (await copies.list({ prefix: "own-keys" })).keys) await copies.delete(name);
  const url = gatehouse.urls[2];
  await setConditions(url, { refusingKv: true });
  bodyOf(await call(await api.newGrant(), url), 200);
  await expect.poll(async () => (await observed(url)).refusedWrites, SOON).toBe(1);
});
