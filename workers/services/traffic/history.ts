// Reads the counts of a range, or of all time.
import { and, between, eq } from "drizzle-orm";
import type { History } from "../../../shared/traffic/overview.ts";
import { bucketsOf, type RangeName } from "../../../shared/traffic/ranges.ts";
import { type CountedPeriod, regrouped, type SeriesName } from "../../../shared/traffic/series.ts";
import { summed, type Tally } from "../../../shared/traffic/tallies.ts";
import { databaseOf } from "../../platform/db/database.ts";
import { trafficHead, trafficPeriods } from "../../platform/db/schema/traffic.ts";
import type { Env } from "../../platform/env.ts";
import { readLegacyPieces, readLegacyTotals } from "./legacy.ts";

/** The periods of a series that start from `first` to `last`, with what the head holds for them. */
export async function readSeries(env: Env, series: SeriesName, first: number, last: number): Promise<CountedPeriod[]> {
  const db = databaseOf(env);
  // One transaction, or counts that leave the head between two reads would be seen twice or not at all.
  const [stored, [head]] = await db.batch([
    db
      .select()
      .from(trafficPeriods)
      .where(and(eq(trafficPeriods.series, series), between(trafficPeriods.start, first, last))),
    db.select({ open: trafficHead.open }).from(trafficHead),
  ]);
  const open = (head?.open ?? []).map(([start, tallies]) => ({ start, tallies }));
  return regrouped(series, [...stored, ...open]).filter(({ start }) => start >= first && start <= last);
}

/** The range whose last bucket holds `time`. Buckets are kept for the range before the present one too. */
export async function readHistory(
  env: Env,
  range: RangeName,
  time = Date.now(),
  maxSummaryQueries?: number,
): Promise<History> {
  const buckets = bucketsOf(range, time);
  const [recorded, legacy] = await Promise.all([
    readSeries(env, range, buckets[0]?.start ?? time, time),
    readLegacyPieces(env, buckets, maxSummaryQueries),
  ]);
  const pieces = [...recorded, ...legacy];
  return {
    range,
    complete: legacy.every(({ tallies }) => tallies !== undefined),
    buckets: buckets.map(({ span, start }) => ({
      start,
      tallies: pieces
        .filter((piece) => piece.start >= start && piece.start < start + span)
        .flatMap(({ tallies = [] }) => tallies),
    })),
  };
}

/** All that has ever been counted. Pruning leaves it alone. */
export async function readTotals(env: Env): Promise<Tally[]> {
  const [[recorded], legacy] = await Promise.all([readSeries(env, "total", 0, 0), readLegacyTotals(env)]);
  return summed([...legacy, ...(recorded?.tallies ?? [])]);
}
