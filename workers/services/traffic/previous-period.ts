// Reads the period before a range, for comparison.
import { HOUR_MS, isoTime } from "../../../shared/formats/time.ts";
import type { History } from "../../../shared/traffic/overview.ts";
import { RANGES, type RangeName, startOf } from "../../../shared/traffic/ranges.ts";
import type { Env } from "../../platform/env.ts";
import { readHistory } from "./history.ts";

/** Summarising an earlier release's rows costs D1 queries, and the current period may need all that a request has. */
const MAX_SUMMARY_QUERIES = 0;

const COUNTED_BY = `
  SELECT EXISTS (SELECT 1 FROM traffic_periods WHERE series = ?1 AND start < ?2)
    OR EXISTS (SELECT 1 FROM traffic_periods WHERE series = 'hourly' AND start <= ?3)
    OR EXISTS (SELECT 1 FROM traffic_counts WHERE hour <= ?4) AS counted`;

/** Undefined unless counting had begun by that period's first bucket. A part of a period would pass for a quiet one. */
export async function readPreviousPeriod(env: Env, range: RangeName, now: number): Promise<History | undefined> {
  const { span, buckets } = RANGES[range];
  const firstBucketEnd = startOf(now, span) - (2 * buckets - 2) * span;
  const lastHour = firstBucketEnd - HOUR_MS;
  const query = env.DB.prepare(COUNTED_BY).bind(range, firstBucketEnd, lastHour, isoTime(lastHour));
  return (await query.first("counted"))
    ? readHistory(env, range, now - buckets * span, MAX_SUMMARY_QUERIES)
    : undefined;
}
