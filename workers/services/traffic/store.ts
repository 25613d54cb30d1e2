// Writes traffic. Most writes change one row, the head.
import { and, eq, inArray, lt, or, sql } from "drizzle-orm";
import { isoTime } from "../../../shared/formats/time.ts";
import { limited } from "../../../shared/traffic/limits.ts";
import { FINE_MS } from "../../../shared/traffic/ranges.ts";
import { type ListedRequest, pageOf, REQUESTS_KEPT } from "../../../shared/traffic/recent.ts";
import { type CountedPeriod, regrouped, SERIES, SERIES_NAMES, toStore } from "../../../shared/traffic/series.ts";
import { type Database, databaseOf, runBatch, type Statement } from "../../platform/db/database.ts";
import { losses, requestPages, trafficHead, trafficPeriods } from "../../platform/db/schema/traffic.ts";
import type { Env } from "../../platform/env.ts";
import type { TrafficBatch } from "./batch.ts";
import { pruneLegacy, readLegacyLastSeq } from "./legacy.ts";

/** How long a period that has ended stays in the head row, for its late batches. */
const CLOSING_MS = 10_000;
/** Listed requests leave the head once there are this many. */
const LISTED_PER_MOVE = 50;
export const BATCH_IDS_KEPT = 500;

export interface Write {
  /** The same at each try. */
  id: string;
  batchIds: string[];
  batch: TrafficBatch;
}

type Head = typeof trafficHead.$inferSelect;

export async function readHead(env: Env): Promise<Head> {
  const [head] = await databaseOf(env).select().from(trafficHead);
  return head ?? { id: 1, writeId: "", batchIds: [], lastSeq: await readLegacyLastSeq(env), listed: [], open: [] };
}

/** If another write has come since `old` was read, the id becomes null, which fails the whole transaction. */
function replaceHead(db: Database, old: Head, head: Head): Statement {
  const set = {
    writeId: sql`iif(${trafficHead.writeId} = ${old.writeId}, excluded.write_id, NULL)`,
    batchIds: sql`excluded.batch_ids`,
    lastSeq: sql`excluded.last_seq`,
    listed: sql`excluded.listed`,
    open: sql`excluded.open`,
  };
  return db.insert(trafficHead).values(head).onConflictDoUpdate({ target: trafficHead.id, set }).toSQL();
}

async function addToSeries(db: Database, closed: CountedPeriod[], now: number): Promise<Statement[]> {
  if (closed.length === 0) return [];
  const added = SERIES_NAMES.flatMap((series) => regrouped(series, closed).map((period) => ({ series, ...period })));
  const wanted = [...Map.groupBy(added, ({ series }) => series)].map(([series, periods]) =>
    and(
      eq(trafficPeriods.series, series),
      inArray(
        trafficPeriods.start,
        sql`(SELECT value FROM json_each(${JSON.stringify(periods.map(({ start }) => start))}))`,
      ),
    ),
  );
  const stored = await db
    .select()
    .from(trafficPeriods)
    .where(or(...wanted));
  const target = [trafficPeriods.series, trafficPeriods.start];
  const set = { size: sql`excluded.size`, tallies: sql`excluded.tallies` };
  return added.map(({ series, start, tallies: more }) => {
    const held = stored.find((row) => row.series === series && row.start === start)?.tallies ?? [];
    const tallies = toStore(series, { start, tallies: [...held, ...more] }, now);
    const size = tallies.filter(([facet]) => facet === "request").length;
    return db
      .insert(trafficPeriods)
      .values({ series, start, size, tallies })
      .onConflictDoUpdate({ target, set })
      .toSQL();
  });
}

/** Joins the two JSON lists as text, so that a page is neither read nor parsed to add to it. */
const APPENDED = sql`substr(requests, 1, length(requests) - 1) || ',' || substr(excluded.requests, 2)`;

/** `listed` ends with the request numbered `lastSeq`. */
function addToPages(db: Database, listed: ListedRequest[], lastSeq: number): Statement[] {
  const append = { target: requestPages.page, set: { requests: APPENDED } };
  const statements = [...Map.groupBy(listed, ({ seq }) => pageOf(seq))].map(([page, requests]) =>
    db.insert(requestPages).values({ page, requests }).onConflictDoUpdate(append).toSQL(),
  );
  const oldestKept = pageOf(lastSeq - REQUESTS_KEPT);
  if (oldestKept === pageOf(lastSeq - listed.length - REQUESTS_KEPT)) return statements;
  return [...statements, db.delete(requestPages).where(lt(requestPages.page, oldestKept)).toSQL()];
}

export function addLoss(db: Database, kind: string, count: number): Statement {
  const lastAt = isoTime();
  return db
    .insert(losses)
    .values({ kind, count, lastAt })
    .onConflictDoUpdate({ target: losses.kind, set: { count: sql`${losses.count} + ${count}`, lastAt } })
    .toSQL();
}

/** Safe to repeat, until another write has been made. */
export async function storeTraffic(env: Env, { id, batchIds, batch }: Write): Promise<void> {
  const db = databaseOf(env);
  const head = await readHead(env);
  if (head.writeId === id) return;

  const now = Date.now();
  const periods = new Map(head.open);
  for (const [start, counts] of batch.periods)
    periods.set(start, limited([...(periods.get(start) ?? []), ...counts.values()]));
  const { open = [], closed = [] } = Object.groupBy(periods, ([start]) =>
    now < start + FINE_MS + CLOSING_MS ? "open" : "closed",
  );
  const inOrder = batch.recent.toSorted((a, b) => Date.parse(a.at) - Date.parse(b.at));
  const listed = [...head.listed, ...inOrder.map((request, at) => ({ seq: head.lastSeq + 1 + at, ...request }))];
  const lastSeq = head.lastSeq + inOrder.length;
  const movesListed = listed.length >= LISTED_PER_MOVE;
  await runBatch(env, [
    replaceHead(db, head, {
      id: head.id,
      writeId: id,
      batchIds: [...head.batchIds, ...batchIds].slice(-BATCH_IDS_KEPT),
      lastSeq,
      listed: movesListed ? [] : listed,
      open,
    }),
    ...(await addToSeries(
      db,
      closed.map(([start, tallies]) => ({ start, tallies })),
      now,
    )),
    ...(movesListed ? addToPages(db, listed, lastSeq) : []),
    ...[...batch.losses].map(([kind, count]) => addLoss(db, kind, count)),
  ]);
}

export async function pruneTraffic(env: Env): Promise<void> {
  const expired = SERIES_NAMES.filter((series) => series !== "total").map((series) =>
    and(eq(trafficPeriods.series, series), lt(trafficPeriods.start, Date.now() - SERIES[series].keepMs)),
  );
  await runBatch(env, [
    databaseOf(env)
      .delete(trafficPeriods)
      .where(or(...expired))
      .toSQL(),
    ...pruneLegacy(env),
  ]);
}
