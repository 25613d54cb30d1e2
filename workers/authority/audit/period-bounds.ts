// Time never runs backwards along a chain, so a period is a run of entries, and its ends can be found by binary search.
import { and, gte, lt, type SQL, sql } from "drizzle-orm";
import { auditEntries } from "../../platform/db/schema/ledger.ts";
import { type Bounds, ifGiven } from "../api/lists.ts";

/** The first `seq` from which no entry passes `isEarlier`. Entries that were archived or lost are stepped over. */
function boundary(chain: string, isEarlier: SQL): SQL {
  const middle = sql`(SELECT ${isEarlier} FROM audit_entries
    WHERE developer_id = ${chain} AND seq >= (low + high) / 2 ORDER BY seq LIMIT 1)`;
  return sql`(WITH RECURSIVE halves(low, high) AS (
      SELECT 1, coalesce(max(seq), 0) + 1 FROM audit_entries WHERE developer_id = ${chain}
      UNION ALL SELECT iif(${middle}, (low + high) / 2 + 1, low), iif(${middle}, high, (low + high) / 2)
      FROM halves WHERE low < high
    ) SELECT max(low) FROM halves)`;
}

export function madeBefore(chain: string, time: string): SQL {
  return lt(auditEntries.seq, boundary(chain, sql`timestamp < ${time}`));
}

/** `since` and `until` are inclusive. */
export function madeDuring(chain: string, { since, until }: { since?: string; until?: string }): Bounds {
  return {
    floor: ifGiven(since, (time) => gte(auditEntries.seq, boundary(chain, sql`timestamp < ${time}`))),
    ceiling: ifGiven(until, (time) => lt(auditEntries.seq, boundary(chain, sql`timestamp <= ${time}`))),
  };
}

/** The lowest or highest `seq` that a chain has within some bounds. */
export function endOf(chain: string, end: "min" | "max", { floor, ceiling }: Bounds = {}): SQL {
  const within = and(sql`developer_id = ${chain}`, floor, ceiling);
  return sql`(SELECT ${sql.raw(end)}(seq) FROM audit_entries WHERE ${within})`;
}
