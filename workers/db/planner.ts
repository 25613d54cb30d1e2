// D1 keeps no statistics unless it is asked to, so SQLite cannot tell an index that leads to ten rows from one that
// leads to a million. These keep it off the wrong one. `npm run bench:scale` shows whether it stays off.
import { type SQL, sql } from "drizzle-orm";
import type { SQLiteColumn } from "drizzle-orm/sqlite-core";

export function unindexed(column: SQLiteColumn): SQL {
  return sql`+${column}`;
}

/** The same condition, tested on the rows that the others lead to. */
export function rowByRow(condition: SQL | undefined): SQL | undefined {
  return condition && sql`coalesce(${condition}, 0)`;
}

/** The first condition that is given picks the index, so they go from the narrowest to the widest. */
export function ledByFirst(...conditions: (SQL | undefined)[]): (SQL | undefined)[] {
  return conditions.filter(Boolean).map((condition, at) => (at === 0 ? condition : rowByRow(condition)));
}
