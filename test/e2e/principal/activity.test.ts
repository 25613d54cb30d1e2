// A person's activity, on the dashboard and through the API, when one party logs far more than the others.
import { afterAll, beforeAll, expect, test } from "vitest";
import { apiClient, bodyOf } from "../../support/api.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { consentedGrant, SESSION_SIGN_IN, siteWithLogin, visitor } from "../../support/people.ts";
import { times } from "../../support/protected.ts";
import { startServer } from "../../support/servers.ts";

const FLOOD = 110;
let origin, gatehouse, alice, third, honest, sibling, noisy;

const log = async (api, { agentId, grantId }, action) =>
  bodyOf(await api.post("/v1/audit/log", { agentId, grantId, action }), 201);
const named = (prefix, count) => Array.from({ length: count }, (_, at) => `${prefix}.${at}`);
const actionsIn = (html) => html.match(/\b(?:honest|sibling|noise|bobs)\.\d+/g) ?? [];
const linksIn = (html, label) =>
  [...html.matchAll(new RegExp(`href="[^"]*(/permissions[^"#]*)#activity">${label}<`, "g"))].map(([, link]) =>
    link.replaceAll("&amp;", "&"),
  );

beforeAll(async () => {
  origin = await startServer(siteWithLogin);
  gatehouse = await startGatehouse({ upstream: origin.url, authority: { signIn: SESSION_SIGN_IN } });
  const { api, admin, authorityUrl } = gatehouse;
  third = apiClient(authorityUrl, bodyOf(await admin.post("/admin/accounts", { name: "Third" }), 201).apiKey);
  alice = visitor(gatehouse, "who=alice");
  honest = await consentedGrant(gatehouse, api);
  [sibling, noisy] = await times(2, () => consentedGrant(gatehouse, third));
  for (const action of named("honest", 8)) await log(api, honest, action);
  await log(third, sibling, "sibling.0");
  bodyOf(await third.delete(`/v1/grants/${noisy.grantId}`), 204);
  await times(FLOOD, (at) => log(third, noisy, `noise.${at}`));
});
afterAll(() => Promise.all([gatehouse.stop(), origin.stop()]));

test("a revoked party cannot push the others off the first page, nor stand between them and the rest of theirs", async () => {
  const { text } = await alice.get("/permissions");
  expect(actionsIn(text)).toEqual(expect.arrayContaining([...named("honest", 8).slice(3), "sibling.0"]));
  const { developerId } = bodyOf(await gatehouse.api.get("/v1/me"), 200);
  for (const label of ["All under this permission", "All from this developer"]) {
    const link = linksIn(text, label).find((one) => one.includes(developerId));
    expect(actionsIn((await alice.get(link)).text)).toEqual(named("honest", 8).reverse());
  }
});

test("the pages of activity hold every entry once", async () => {
  const seen = [];
  for (let path = "/permissions"; path; ) {
    const { text } = await alice.get(path);
    seen.push(...actionsIn(text.split("Earlier, by permission")[0]));
    [path] = linksIn(text, "Older activity");
  }
  expect(seen.sort()).toEqual([...named("honest", 8), ...named("noise", FLOOD), "sibling.0"].sort());
});

test("a filter opens nobody else's activity, and a made-up place is refused", async () => {
  const bobs = await consentedGrant(gatehouse, third, { principalId: "bob" });
  await log(third, bobs, "bobs.0");
  expect(actionsIn((await alice.get(`/permissions?grant=${bobs.grantId}`)).text)).toEqual([]);
  const { sessionToken } = bodyOf(await third.post("/v1/principal-sessions", { principalId: "alice" }), 201);
  const byLink = visitor(gatehouse, `gatehouse_link=${sessionToken}`);
  expect(actionsIn((await byLink.get(`/permissions?via=link&grant=${honest.grantId}`)).text)).toEqual([]);
  expect((await alice.get("/permissions?older=yesterday")).status).toBe(400);
});

test("the API has a next page, and filters that step over a flood", async () => {
  const { sessionToken } = bodyOf(await third.post("/v1/principal-sessions", { principalId: "alice" }), 201);
  const ask = (query) =>
    apiClient(gatehouse.authorityUrl, sessionToken).get(`/v1/principal/audit?${new URLSearchParams(query)}`);
  const first = bodyOf(await ask({}), 200);
  const second = bodyOf(await ask({ cursor: first.cursor }), 200);
  expect([first.entries.length, second.cursor]).toEqual([100, undefined]);
  const idsOf = (entries) => entries.map(({ entryId }) => entryId);
  expect(idsOf([...first.entries, ...second.entries])).toEqual(
    idsOf(await third.auditEntries("?principalId=alice")).reverse(),
  );
  for (const filter of [{ agentId: sibling.agentId }, { grantId: sibling.grantId }]) {
    expect(actionsIn((await ask(filter)).text)).toEqual(["sibling.0"]);
    bodyOf(await ask({ ...filter, cursor: first.cursor }), 400);
  }
});
