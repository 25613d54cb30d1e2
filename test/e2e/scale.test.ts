// The small version of `npm run bench:scale`. It takes its GET endpoints from the API's own description.
import { expect, test } from "vitest";
import { grows, measureRows } from "../../bench/scale/rows.ts";
import { startSite } from "../../bench/scale/site.ts";

/** docs/scale.md gives the reason for each. */
const GROWING = [
  "GET /v1/compliance/summary",
  "GET /v1/compliance/summary, until=halfway",
  "GET /v1/compliance/export/grants",
  "GET /v1/compliance/export/grants, until=halfway",
  ...["active", "expired"].map((status) => `GET /v1/compliance/export/grants, status=${status}`),
  "GET /v1/compliance/export/audit, agentId=hot",
  ...["success", "failure", "blocked"].map((status) => `GET /v1/compliance/export/audit, status=${status}`),
  ...["/v1/compliance", "/admin/accounts/{id}", "/console/audit/chains/{chain}"].flatMap((base) => [
    `GET ${base}/evidence-pack`,
    `GET ${base}/evidence-pack, until=halfway`,
  ]),
  "the hot agent's entries, with the total",
  "grants, page halfway back",
  "active grants, with the total",
  "revoke an agent with 1% of the grants",
];

async function costsAt(size) {
  const site = await startSite(size, 10);
  try {
    expect(await site.api("GET", "/v1/audit/verify?limit=10")).toMatchObject({ valid: null, checkedEntries: 10 });
    return await measureRows(site);
  } finally {
    await site.stop();
  }
}

test("three times the history reads no more rows, save in the calls that are known to count it", async () => {
  const [small, large] = await Promise.all([costsAt(12_000), costsAt(36_000)]);
  expect(small.size).toBeGreaterThan(300);
  const growing = [...small].filter(([name, cost]) => grows(cost, large.get(name))).map(([name]) => name);
  const why = growing
    .filter((name) => !GROWING.includes(name))
    .map((name) => JSON.stringify([small.get(name).rows, large.get(name)]));
  expect(growing.toSorted(), why.join("\n")).toEqual(GROWING.toSorted());
}, 300_000);
