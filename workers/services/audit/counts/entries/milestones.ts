// Maintains the milestones, which are running counts along a list of entries.
// Each statement works from what D1 holds as it runs, so none can count a row twice.
import { type SQL, sql } from "drizzle-orm";
import { ENTRIES, type Facet, facetsOf, isOf, type List, rowsOf, STEP, samplingOf, wholeList } from "../lists.ts";

/** A FROM clause for a list's milestones, which are called `milestone`. A plus before a key lets the other side's index be used. */
export function milestonesOf(list: List): SQL {
  return sql`milestones AS milestone WHERE ${isOf("milestone", list)}`;
}

/** The `key` or `place` of a list's last milestone, or 0. */
export function lastOf(list: List, column: "key" | "place"): SQL {
  return sql`coalesce((SELECT ${sql.raw(`milestone.${column}`)} FROM ${milestonesOf(list)} ORDER BY milestone.key DESC LIMIT 1), 0)`;
}

/**
 * The last `seq` that the list's milestones cover. A list with no index gets a milestone in every step where it has
 * entries, so it is covered as far as the whole chain is.
 */
export function countedThrough(list: List): SQL {
  return lastOf(list.facet.index ? list : wholeList(ENTRIES, list.chain), "key");
}

/** About how many rows a walk of the list reads. It is 0 for a short one. Without an index, each may cost a step. */
export function entriesToRead(list: List): SQL {
  return list.facet.index ? lastOf(list, "place") : sql`${lastOf(list, "place")} * ${STEP} + 1`;
}

/** A FROM clause for the entries after the last step, in order. */
export function uncountedEntries(chain: string | SQL): SQL {
  const all = wholeList(ENTRIES, chain);
  return sql`${rowsOf(all)} AND seq > ${countedThrough(all)} ORDER BY seq`;
}

function setMilestones(chain: string, facet: Facet): SQL {
  const { name, column = "''", index, only = "1" } = facet;
  const list = { source: ENTRIES, facet, chain, value: sql`met.value` };
  const step = sql`SELECT seq, ${sql.raw(`${column} AS value, ${only} AS has_facet`)} FROM ${uncountedEntries(chain)} LIMIT ${STEP}`;
  const earlier = index
    ? sql`(SELECT count(*) FROM ${rowsOf(list)} AND seq > ${countedThrough(list)} AND seq < +met.first_key)`
    : sql`0`;
  const { isSampled, spacing } = samplingOf(facet, sql`found`);
  return sql`WITH met AS (SELECT value, min(seq) AS first_key, max(seq) AS key, count(*) AS found
        FROM (${step}) WHERE has_facet GROUP BY value),
      due AS MATERIALIZED (SELECT *, found + ${earlier} AS added FROM met WHERE ${isSampled})
    INSERT INTO milestones (chain, facet, value, key, place, first_key)
    SELECT ${chain}, ${name}, value, key, ${lastOf(list, "place")} + added, first_key
    FROM due AS met WHERE added >= ${spacing}`;
}

/** Counts the next `STEP` entries. These go in one batch, and the last moves the others' starting point on. */
export function countEntries(chain: string): SQL[] {
  return facetsOf(ENTRIES).map((facet) => setMilestones(chain, facet));
}

/** Goes before the deletion of a chain's oldest entries, and deletes the milestones that point at them. */
export function dropMilestones(chain: string, throughSeq: number): SQL[] {
  const moved = sql`audit_entries WHERE developer_id = ${chain} AND seq <= ${throughSeq}`;
  return facetsOf(ENTRIES).map(
    (facet) => sql`DELETE FROM milestones WHERE chain = ${chain} AND facet = ${facet.name} AND key <= ${throughSeq}
      AND value IN (SELECT ${sql.raw(facet.column ?? "''")} FROM ${moved})`,
  );
}
