// The rows that D1 reads for each call.
import { issue, JOURNEYS } from "./journeys.ts";
import { readsOf } from "./reads.ts";
import type { Site } from "./site.ts";

/** An alarm builds the list a moment after a revocation, and so during some other call. It reads 30,002 rows at most. */
const LIST = /^select "id" from "\w+" where \(\S+"revoked_at" is not null/;

export interface Cost {
  rows: number;
  /** The statement that read the most. */
  dearest: string;
}

export async function measureRows(site: Site): Promise<Map<string, Cost>> {
  const costs = new Map<string, Cost>();
  // Keys and counters are made on first use.
  await issue(site);
  for (const prepare of [readsOf, ...JOURNEYS]) {
    for (const [name, call] of await prepare(site)) {
      await site.takeRows();
      await call();
      const all = Object.entries(await site.takeRows()).sort(([, a], [, b]) => b - a);
      const own = all.filter(([sql]) => !LIST.test(sql));
      costs.set(name, { rows: own.reduce((sum, [, rows]) => sum + rows, 0), dearest: own[0]?.[0] ?? "" });
    }
  }
  return costs;
}

/** Finding a time in a chain takes a few more rows each time that it doubles, and an alarm may add a few. */
export function grows(small: Cost, large: Cost): boolean {
  return large.rows > small.rows * 1.1 + 150;
}
