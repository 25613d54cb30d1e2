// Keeps the subtotals, which are a snapshot's figures for each range of ids in a list. A leaf has a few hundred grants,
// and a branch adds up dozens of leaves. Each statement works from what D1 holds as it runs.
import { type SQL, sql } from "drizzle-orm";
import { isoTime } from "../../../../../shared/formats/time.ts";
import { hasStatus } from "../../../grants/status.ts";
import { type Facet, facetsOf, GRANTS, isOf, type List, rowsOf, STEP, samplingOf, wholeList } from "../lists.ts";
import { changesTo, FIGURES, type Figure, renewSnapshot, withSnapshot } from "./snapshot.ts";

/** A branch takes no more leaves once it has this many grants. */
const BRANCH = 16_000;
const CLOCK_SKEW_MS = 5000;

type Level = "leaf" | "branch";

/** A release that keeps no subtotals leaves `covered` null, and whatever subtotals there are no longer count. */
const COVERED_CHAIN = sql`(SELECT chain FROM snapshot WHERE covered IS NOT NULL)`;

/** Whether a row of `subtotals`, called by its level's name, is this list's. Needs `withSnapshot`, as those below do. */
export function isSubtotalOf(level: Level, list: List): SQL {
  return sql`${isOf(level, { ...list, chain: COVERED_CHAIN })} AND ${sql.raw(`${level}.level = '${level}'`)}`;
}

function lastSubtotal(level: Level, list: List, columns: SQL, where = sql`1`): SQL {
  return sql`(SELECT ${columns} FROM subtotals AS ${sql.raw(level)} WHERE ${isSubtotalOf(level, list)} AND ${where}
    ORDER BY low DESC LIMIT 1)`;
}

/** The list's grants from this id on are in no subtotal. */
export function coveredUpTo(list: List): SQL {
  return sql`coalesce(${lastSubtotal("leaf", list, sql`high`)}, '')`;
}

/** About how many rows a walk of the list reads. It is 0 for a short one. */
export function grantsToRead(list: List): SQL {
  return sql`(${withSnapshot(list.chain, isoTime())} SELECT total(total) FROM subtotals AS branch WHERE ${isSubtotalOf("branch", list)})`;
}

/** A FROM clause for the grants after the last step, in order. */
export function uncoveredGrants(chain: string | SQL): SQL {
  return sql`${rowsOf(wholeList(GRANTS, chain))} AND id >= coalesce((SELECT covered FROM snapshot), '') ORDER BY id`;
}

export function eachFigure(figures: readonly Figure[], column: (figure: Figure, name: SQL) => SQL): SQL {
  const columns = figures.map((figure) => sql`${column(figure, sql.raw(figure))} AS ${sql.raw(figure)}`);
  return sql.join(columns, sql`, `);
}

/** Counts rows of `grants`. */
export function counted(figures: readonly Figure[], now: string): SQL {
  return eachFigure(figures, (figure) =>
    figure === "total" ? sql`count(*)` : sql`count(*) FILTER (WHERE ${hasStatus(figure, now)})`,
  );
}

/** Adds what `rows` selects to the subtotals that begin at its `leaf` and `branch`, or makes them. */
function addUp(chain: string, { name }: Facet, rows: SQL): SQL {
  return sql`INSERT INTO subtotals (chain, facet, value, level, low, high, earliest, latest, ${sql.raw(FIGURES.join())})
    SELECT ${chain}, ${name}, value, level, iif(level = 'leaf', leaf, branch) AS low, max(high), min(earliest), max(latest),
      ${eachFigure(FIGURES, (_, figure) => sql`sum(${figure})`)}
    FROM (${rows}) CROSS JOIN (SELECT 'leaf' AS level UNION ALL SELECT 'branch') WHERE leaf IS NOT NULL GROUP BY value, level, low
    ON CONFLICT DO UPDATE SET high = max(high, excluded.high), earliest = min(earliest, excluded.earliest),
      latest = max(latest, excluded.latest), ${sql.raw(FIGURES.map((name) => `${name} = ${name} + excluded.${name}`).join())}`;
}

function addChanges(chain: string, facet: Facet, now: string): SQL {
  const list = { source: GRANTS, facet, chain, value: sql.raw(facet.column ? `change.${facet.column}` : "''") };
  const holding = (level: Level): SQL =>
    lastSubtotal(level, list, sql`iif(high > change.id, low, NULL)`, sql`low <= change.id`);
  const placed = sql`SELECT ${list.value} AS value, ${holding("leaf")} AS leaf, ${holding("branch")} AS branch,
      '' AS high, issued_at AS earliest, issued_at AS latest, ${sql.raw(FIGURES.join())}
    FROM (${changesTo(FIGURES, now)}) AS change WHERE change.id < (SELECT covered FROM snapshot)`;
  return sql`${withSnapshot(chain, now)}, placed AS MATERIALIZED (${placed}) ${addUp(chain, facet, sql`SELECT * FROM placed`)}`;
}

function addLeaves(chain: string, facet: Facet, now: string): SQL {
  const list = { source: GRANTS, facet, chain, value: sql`met.value` };
  const { isSampled, spacing } = samplingOf(facet, sql`count(*)`);
  const step = sql`SELECT ${sql.raw(facet.column ?? "''")} AS value FROM ${uncoveredGrants(chain)} LIMIT ${STEP}`;
  const openBranch = lastSubtotal("branch", list, sql`iif(total < ${BRANCH}, low, NULL)`);
  return sql`${withSnapshot(chain, now)},
    met AS MATERIALIZED (SELECT value, ${endOfStep(chain)} AS high FROM (${step}) GROUP BY value HAVING ${isSampled}),
    due AS MATERIALIZED (SELECT *, ${coveredUpTo(list)} AS leaf, ${openBranch} AS branch FROM met)
    ${addUp(
      chain,
      facet,
      sql`SELECT value, leaf, coalesce(branch, leaf) AS branch, high, min(issued_at) AS earliest, max(issued_at) AS latest,
        ${counted(FIGURES, now)}
      FROM due AS met CROSS JOIN ${rowsOf(list)} AND id >= leaf AND id < high GROUP BY value HAVING total >= ${spacing}`,
    )}`;
}

/** The exclusive upper bound of the next `STEP` grants: the last one's id with "+" added. Null if fewer remain. */
function endOfStep(chain: string): SQL {
  return sql`(SELECT id || '+' FROM ${uncoveredGrants(chain)} LIMIT 1 OFFSET ${STEP - 1})`;
}

/** A snapshot is dated a little back, so that it is in the past by every isolate's clock. */
export function snapshotTime(): string {
  return isoTime(Date.now() - CLOCK_SKEW_MS);
}

/** One batch. It takes a snapshot, brings the subtotals up to that, and extends them by some steps of `STEP` grants. */
export function takeSnapshot(chain: string, steps = 0, now = snapshotTime()): SQL[] {
  const snapshot = withSnapshot(chain, now);
  const facets = facetsOf(GRANTS);
  const step = [
    ...facets.map((facet) => addLeaves(chain, facet, now)),
    sql`${snapshot} UPDATE censuses SET covered = coalesce(${endOfStep(chain)}, covered) WHERE chain = ${chain}`,
  ];
  return [
    sql`${snapshot} DELETE FROM subtotals WHERE chain = iif(${COVERED_CHAIN} IS NULL, ${chain}, NULL)`,
    ...facets.map((facet) => addChanges(chain, facet, now)),
    renewSnapshot(chain, now),
    ...Array<SQL[]>(steps).fill(step).flat(),
  ];
}
