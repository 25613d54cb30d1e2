// Keeps the milestones. Each statement works from what D1 holds as it runs, so none can count a row twice.
import { type SQL, sql } from "drizzle-orm";
import type { GrantRow } from "../db/schema/grants.ts";
import { countedThrough, ENTRIES, type Facet, GRANTS, lastOf, rowsOf, type Source, STEP, wholeList } from "./facets.ts";

/** With an index, fewer rows than this are cheaper to count each time than a milestone is to write. */
const SPACING = 200;
/**
 * Seeing whether a list is due reads its rows since its last milestone, so that is done about once in this many rows.
 * By chance, since lists that take turns could escape a rule for ever.
 */
const LOOK_EVERY = 25;

/** The rows after the last step, in order. */
export function uncounted(source: Source, chain: string | SQL, columns: string, limit: number): SQL {
  const all = wholeList(source, chain);
  const key = sql.raw(source.key);
  return sql`SELECT ${sql.raw(columns)} FROM ${rowsOf(all)} AND ${key} > ${countedThrough(all)} ORDER BY ${key} LIMIT ${limit}`;
}

function setMilestones(source: Source, facet: Facet, chain: string): SQL {
  const { name, column = "''", index, only = "1" } = facet;
  const list = { source, facet, chain, value: sql`met.value` };
  const key = sql.raw(source.key);
  const step = uncounted(source, chain, `${source.key} AS key, ${column} AS value, ${only} AS has_facet`, STEP);
  const earlier = index
    ? sql`(SELECT count(*) FROM ${rowsOf(list)} AND ${key} > ${countedThrough(list)} AND ${key} < +met.first_key)`
    : sql`0`;
  const [lookEvery, spacing] = index && facet.column ? [LOOK_EVERY, SPACING] : [1, 1];
  return sql`WITH met AS (SELECT value, min(key) AS first_key, max(key) AS key, count(*) AS found
        FROM (${step}) WHERE has_facet GROUP BY value),
      due AS MATERIALIZED (SELECT *, found + ${earlier} AS added FROM met WHERE abs(random() % ${lookEvery}) < found)
    INSERT INTO milestones (chain, facet, value, key, place, first_key)
    SELECT ${chain}, ${name}, value, key, ${lastOf(list, "place")} + added, first_key
    FROM due AS met WHERE added >= ${spacing}`;
}

/** Counts the next `STEP` rows. These go in one batch, and the last moves the others' starting point on. */
export function countStep(source: Source, chain: string): SQL[] {
  return [...Object.values(source.by), source.all].map((facet) => setMilestones(source, facet, chain));
}

/** Goes in the batch that adds a grant. It writes nothing unless grants with later ids have been counted already. */
export function makeRoomFor({ id, accountId, agentId, principalId }: GrantRow): SQL {
  const { all, by } = GRANTS;
  const lists = sql`VALUES (${all.name}, ''), (${by.agentId.name}, ${agentId}), (${by.principalId.name}, ${principalId})`;
  return sql`UPDATE milestones SET place = place + 1
    WHERE chain = ${accountId} AND (facet, value) IN (SELECT * FROM (${lists})) AND key > ${id}`;
}

/** Goes before the deletion of a chain's oldest entries, and takes the milestones that stand at them. */
export function dropMilestones(chain: string, throughSeq: number): SQL[] {
  const facets: Facet[] = [ENTRIES.all, ...Object.values(ENTRIES.by)];
  return facets.map(
    ({
      name,
      column = "''",
    }) => sql`DELETE FROM milestones WHERE chain = ${chain} AND facet = ${name} AND key <= ${throughSeq}
      AND value IN (SELECT ${sql.raw(column)} FROM audit_entries WHERE developer_id = ${chain} AND seq <= ${throughSeq})`,
  );
}
