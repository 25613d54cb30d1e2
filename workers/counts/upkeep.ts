// Counting runs behind the writes, in each ledger's alarm. It is the same work for new rows and for a database's old ones.
import { type SQL, sql } from "drizzle-orm";
import { isoTime } from "../../shared/time.ts";
import { EVERY_CHAIN } from "../db/chains.ts";
import { databaseOf, runBatch, statementOf } from "../db/database.ts";
import type { Env } from "../env.ts";
import { logFault } from "../lib/faults.ts";
import { lapsedBy, takeCensus } from "./census.ts";
import { ENTRIES, GRANTS, STEP } from "./facets.ts";
import { countStep, uncounted } from "./milestones.ts";

/** Of entries and of grants. D1 does nothing else meanwhile. */
const STEPS_AT_ONCE = 20;
const MAX_WOKEN = 100;
/** An id is made before its grant commits, and a release without milestones makes no room for one that comes late. */
const SETTLE_MS = 60_000;

/** How many wait to be counted, up to `most`. */
function waiting(chain: string | SQL, most: number): Record<"entries" | "grants", SQL> {
  const settled = sql`issued_at < ${isoTime(Date.now() - SETTLE_MS)}`;
  return {
    entries: sql`(SELECT count(*) FROM (${uncounted(ENTRIES, chain, "1", most)}))`,
    grants: sql`(SELECT count(*) FROM (${uncounted(GRANTS, chain, "issued_at", most)}) WHERE ${settled})`,
  };
}

/** Gives the number of entries that are left over, or undefined if there may be whole steps more. */
export async function countSome(env: Env, chain: string): Promise<number | undefined> {
  const most = STEPS_AT_ONCE * STEP;
  const figures = waiting(chain, most);
  const { entries, grants } = await databaseOf(env).get<Record<keyof typeof figures, number>>(
    sql`SELECT ${figures.entries} AS entries, ${figures.grants} AS grants`,
  );
  const repeated = (step: SQL[], rows: number) => Array(Math.floor(rows / STEP)).fill(step.map(statementOf));
  const steps = [...repeated(countStep(ENTRIES, chain), entries), ...repeated(countStep(GRANTS, chain), grants)];
  await runBatch(env, [...steps.flat(), statementOf(takeCensus(chain))]);
  return entries === most || grants === most ? undefined : entries % STEP;
}

/** A ledger that is idle does not notice old rows, a restore, or grants that expire. */
export async function wakeUncountedChains(env: Env): Promise<void> {
  const chain = sql`every.chain`;
  const { entries, grants } = waiting(chain, STEP);
  const lapsed = sql`(SELECT (SELECT count(*) FROM (SELECT 1 FROM ${lapsedBy(isoTime())} LIMIT ${STEP}))
    FROM censuses AS census WHERE census.chain = ${chain})`;
  const due = await databaseOf(env).all<{ chain: string }>(sql`SELECT chain FROM ${EVERY_CHAIN} AS every
    WHERE CASE WHEN (SELECT max(seq) FROM audit_entries WHERE developer_id = ${chain}) >= ${STEP}
      THEN ${STEP} IN (${entries}, ${grants}, ${lapsed}) END
    ORDER BY random() LIMIT ${MAX_WOKEN}`);
  for (const { chain } of due) {
    await env.LEDGER.getByName(chain)
      .countSoon(chain)
      .catch((error: unknown) => logFault("waking a chain to count it", error));
  }
}
