// Grants are never deleted, so each account's number is a stored count, plus those made since the schedule last ran.
import { type SQL, sql } from "drizzle-orm";
import { databaseOf } from "../../db/database.ts";
import type { Env } from "../../env.ts";

const COUNTED_AT_ONCE = 200_000;

/** By `rowid`, which follows the order of commits where ids do not. */
const uncounted = sql`rowid > coalesce((SELECT max(through) FROM grant_counts), 0)`;

export function grantTotal(accountId: string): SQL {
  return sql`SELECT coalesce((SELECT grants FROM grant_counts WHERE account_id = ${accountId}), 0) + count(*) AS total
    FROM grants WHERE ${uncounted} AND +account_id = ${accountId}`;
}

export async function countNewGrants(env: Env): Promise<void> {
  await databaseOf(env).run(sql`INSERT INTO grant_counts (account_id, grants, through)
    SELECT account_id, count(*), max(place)
    FROM (SELECT account_id, rowid AS place FROM grants WHERE ${uncounted} ORDER BY rowid LIMIT ${COUNTED_AT_ONCE})
    GROUP BY account_id
    ON CONFLICT DO UPDATE SET grants = grants + excluded.grants, through = excluded.through`);
}
