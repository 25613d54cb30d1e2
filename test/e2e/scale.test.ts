// The small version of `npm run bench:scale`. It takes its GET endpoints from the API's own description.
import { expect, test } from "vitest";
import { grows, measureRows } from "../../bench/scale/rows.ts";
import { countHistory, startSite } from "../../bench/scale/site.ts";

/** docs/scale.md gives the reason for each. */
const GROWING = [
  // A period's grants are read, and this period is half of the history.
  "GET /v1/compliance/summary, until=halfway",
  "GET /v1/compliance/export/grants, until=halfway",
  ...["/v1/compliance", "/admin/accounts/{id}", "/console/audit/chains/{chain}"].map(
    (base) => `GET ${base}/evidence-pack, until=halfway`,
  ),
  "revoke an agent with 1% of the grants",
];

async function costsAt(size) {
  const site = await startSite(size, 10);
  try {
    expect(await site.api("GET", "/v1/audit/verify?limit=10")).toMatchObject({ valid: null, checkedEntries: 10 });
    await countHistory(site, size);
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
