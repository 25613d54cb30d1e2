// What the milestones say of a list. Rows that they do not yet cover are counted, so an answer is always exact.
import { type SQL, sql } from "drizzle-orm";
import { countedThrough, type List, lastOf, milestonesOf, rowsOf, STEP } from "./facets.ts";

/** A list of entries between two places in their chain. `ends` selects `low` and `high`, which are null if it is empty. */
export interface Span {
  list: List;
  ends: SQL;
}

/** D1 takes 100 parameters, so what a query uses many times is bound once, as the one row of `asked`. */
function ask(list: List, ends: SQL | undefined, query: (list: List) => SQL): SQL {
  const named = { ...list, chain: sql`+asked.chain`, value: sql`+asked.value` };
  return sql`WITH asked AS MATERIALIZED (SELECT ${list.chain} AS chain, ${list.value} AS value ${ends && sql`, * FROM (${ends})`})
    ${query(named)}`;
}

function sizeOf(list: List): SQL {
  const key = sql.raw(list.source.key);
  return sql`(${lastOf(list, "place")} + (SELECT count(*) FROM ${rowsOf(list)} AND ${key} > ${countedThrough(list)}))`;
}

export function totalOf(list: List): SQL {
  return sql`(${ask(list, undefined, (list) => sql`SELECT ${sizeOf(list)} FROM asked`)})`;
}

/** Selects `after` and `offset`, which lead to the same row as `offset` does from the list's newest. */
export function seekFromNewest(list: List, offset: number): SQL {
  return ask(
    list,
    undefined,
    (list) => sql`, sought AS MATERIALIZED (SELECT ${sizeOf(list)} - ${offset} AS place FROM asked)
      SELECT stone.key AS after, stone.place - 1 - sought.place AS offset FROM asked CROSS JOIN sought
      CROSS JOIN ${milestonesOf(list)} AND stone.place > sought.place ORDER BY stone.place LIMIT 1`,
  );
}

function entriesBetween(list: List, low: SQL, high: SQL): SQL {
  return sql`(SELECT count(*) FROM ${rowsOf(list)} AND seq >= ${low} AND seq <= ${high})`;
}

/** How many of the entries in milestones come before `seq`. Counted back from the next, as earlier ones may be archived. */
function countedBefore(list: List, seq: SQL): SQL {
  const since = entriesBetween(list, list.facet.index ? seq : sql`max(${seq}, stone.first_key)`, sql`+stone.key`);
  return sql`coalesce((SELECT stone.place - ${since} FROM ${milestonesOf(list)} AND stone.key >= ${seq}
    ORDER BY stone.key LIMIT 1), ${lastOf(list, "place")})`;
}

const [LOW, HIGH] = [sql`+asked.low`, sql`+asked.high`];

function firstUncounted(list: List): SQL {
  return sql`max(${LOW}, ${countedThrough(list)} + 1)`;
}

export function totalIn({ list, ends }: Span): SQL {
  const long = (list: List): SQL => sql`${countedBefore(list, sql`${HIGH} + 1`)} - ${countedBefore(list, LOW)}
    + ${entriesBetween(list, firstUncounted(list), HIGH)}`;
  const total = (list: List): SQL =>
    sql`SELECT iif(${HIGH} - ${LOW} > ${STEP}, ${long(list)}, ${entriesBetween(list, LOW, HIGH)}) FROM asked`;
  return sql`(${ask(list, ends, total)})`;
}

/** Selects `after` and `offset`, which lead to the same entry as `offset` does from the span's oldest. */
export function seekFromOldest({ list, ends }: Span, offset: number): SQL {
  return ask(
    list,
    ends,
    (list) => sql`, sought AS MATERIALIZED (SELECT ${countedBefore(list, LOW)} + ${offset} AS place FROM asked),
      nearest AS (SELECT stone.key AS after, sought.place - stone.place AS offset FROM asked CROSS JOIN sought
        CROSS JOIN ${milestonesOf(list)} AND stone.place <= sought.place ORDER BY stone.place DESC LIMIT 1)
      SELECT nearest.* FROM nearest, asked WHERE after >= ${LOW}`,
  );
}

/** Selects a `lowest` and a `highest` that the span's entries lie within. They are close, unless an index leads to them. */
export function boundsOf({ list, ends }: Span): SQL {
  if (list.facet.index) return sql`SELECT low AS lowest, high AS highest FROM (${ends})`;
  const stone = (list: List, column: SQL, side: SQL, order: SQL): SQL =>
    sql`(SELECT ${column} FROM ${milestonesOf(list)} AND stone.key ${side} ORDER BY stone.key ${order} LIMIT 1)`;
  return ask(
    list,
    ends,
    (list) => sql`SELECT
      max(${LOW}, coalesce(${stone(list, sql`first_key`, sql`>= ${LOW}`, sql`ASC`)}, ${firstUncounted(list)})) AS lowest,
      coalesce((SELECT max(seq) FROM ${rowsOf(list)} AND seq >= ${firstUncounted(list)} AND seq <= ${HIGH}),
        ${stone(list, sql`iif(first_key <= ${HIGH}, ${HIGH}, NULL)`, sql`> ${HIGH}`, sql`ASC`)},
        ${stone(list, sql`stone.key`, sql`<= ${HIGH}`, sql`DESC`)}) AS highest
      FROM asked`,
  );
}

/** Selects the `seq` of each entry in a span with no index, and looks only in the steps that had any. */
export function seqsIn({ list, ends }: Span): SQL {
  return ask(list, ends, (list) => {
    const reaching = sql`coalesce((SELECT min(stone.key) FROM ${milestonesOf(list)} AND stone.key >= ${HIGH}), ${HIGH})`;
    return sql`, steps(first, last) AS MATERIALIZED (
        SELECT max(stone.first_key, ${LOW}), min(stone.key, ${HIGH})
        FROM asked CROSS JOIN ${milestonesOf(list)} AND stone.key >= ${LOW} AND stone.key <= ${reaching}
        UNION ALL SELECT ${firstUncounted(list)}, ${HIGH} FROM asked)
      SELECT seq FROM asked CROSS JOIN steps CROSS JOIN ${rowsOf(list)} AND seq >= +first AND seq <= +last`;
  });
}

/** Whether a span has at most `most` entries and is counted nearly to its end. Until it is, asking would read it all. */
export function areFewIn(span: Span, most: number): SQL {
  const isCounted = ask(
    span.list,
    span.ends,
    (list) => sql`SELECT ${HIGH} - ${firstUncounted(list)} < ${most} FROM asked`,
  );
  return sql`iif((${isCounted}), ${totalIn(span)} <= ${most}, 0)`;
}
