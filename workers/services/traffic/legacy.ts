// Reads what an earlier release recorded, in tables that get no more traffic. Readers add it to the recorder's figures.
import { between, desc, lt, lte, sql } from "drizzle-orm";
import { OTHER_PATHS } from "../../../shared/audit/summary.ts";
import { isoTime } from "../../../shared/formats/time.ts";
import { FINE_MS, isSettled, type Period, piecesOf } from "../../../shared/traffic/ranges.ts";
import { type ListedRequest, REQUESTS_KEPT } from "../../../shared/traffic/recent.ts";
import { SERIES } from "../../../shared/traffic/series.ts";
import { requestName, type Tally } from "../../../shared/traffic/tallies.ts";
import { databaseOf, runBatch, type Statement } from "../../platform/db/database.ts";
import {
  crawlerProofs,
  recentRequests,
  trafficCounts,
  trafficHead,
  trafficNotes,
  trafficSummaries,
} from "../../platform/db/schema/traffic.ts";
import type { Env } from "../../platform/env.ts";

/** What one page may spend on missing summaries. The Free plan allows an invocation 50 queries. */
const ALLOWANCE = { queries: 34, rows: 200_000 };

/** Null where there was traffic and there is no summary yet. It has no ORDER BY, since D1 bills a sort as rows read. */
const LOOK_UP = `
  SELECT key, coalesce(
    (SELECT tallies FROM traffic_summaries WHERE (span, start) = (value ->> 0, value ->> 1)),
    iif(value ->> 0 > ${FINE_MS} AND EXISTS (SELECT 1 FROM traffic_counts WHERE hour >= value ->> 1 AND hour < value ->> 2), NULL, '[]')
  ) AS tallies
  FROM json_each(?)`;

const IN_PERIOD = "hour >= ?1 AND hour < ?2";

/** A period's tallies, with its busiest 200 paths and agents. D1 takes at most five terms in a compound SELECT. */
const SUMMARY = `
  SELECT json_group_array(json_array(facet, name, split, count)) AS tallies FROM (
    SELECT facet, iif(facet IN ('path', 'agent') AND place > 200, '${OTHER_PATHS}', name) AS name, split, sum(count) AS count
    FROM (
      SELECT facet, name, split, sum(count) AS count, row_number() OVER (PARTITION BY facet ORDER BY sum(count) DESC) AS place
      FROM (
        SELECT 'kind' AS facet, kind AS name, outcome AS split, count FROM traffic_counts WHERE ${IN_PERIOD}
        UNION ALL SELECT kind, name, outcome, count FROM traffic_counts WHERE ${IN_PERIOD} AND kind IN ('crawler', 'agent')
        UNION ALL SELECT 'path', path, outcome, count FROM traffic_counts WHERE ${IN_PERIOD} AND kind IN ('crawler', 'agent')
        UNION ALL SELECT 'proof', name, proof, count FROM crawler_proofs WHERE ${IN_PERIOD}
        UNION ALL SELECT facet, name, '', count FROM traffic_notes WHERE ${IN_PERIOD})
      GROUP BY facet, name, split)
    GROUP BY 1, 2, 3)`;

/** Gives a period's `tallies` from the hourly tables. With `keep` it also stores them, in the same step. */
function summarise({ span, start }: Period, keep: boolean): Statement {
  const params = [isoTime(start), isoTime(start + span)];
  if (!keep) return { sql: SUMMARY, params };
  const into = "INSERT OR REPLACE INTO traffic_summaries (span, start, tallies)";
  return {
    sql: `${into} SELECT ?3, ?1, tallies FROM (${SUMMARY}) RETURNING tallies`,
    params: [...params, span],
  };
}

/** The tallies that lie in `buckets`. They are absent from a piece whose summary is still to be made. */
export async function readLegacyPieces(
  env: Env,
  buckets: Period[],
  queries = ALLOWANCE.queries,
): Promise<{ start: number; tallies?: Tally[] }[]> {
  const now = Date.now();
  const periods = buckets.flatMap((bucket) => piecesOf(bucket, now)).reverse();
  const keys = periods.map(({ span, start }) => [span, isoTime(start), isoTime(start + span)]);
  const lookUp = { sql: LOOK_UP, params: [JSON.stringify(keys)] };
  const [found] = await runBatch<{ key: number; tallies: string | null }>(env, [lookUp]);
  const stored = new Map(found?.results.map(({ key, tallies }) => [key, tallies]));

  let { rows } = ALLOWANCE;
  const pieces = [];
  for (const [at, period] of periods.entries()) {
    let json = stored.get(at);
    if (!json && queries-- > 0 && rows > 0) {
      const [made] = await runBatch<{ tallies: string }>(env, [summarise(period, isSettled(period, now))]);
      json = made?.results[0]?.tallies;
      rows -= made?.meta.rows_read ?? 0;
    }
    pieces.push({ start: period.start, tallies: json ? JSON.parse(json) : undefined });
  }
  return pieces;
}

export async function readLegacyTotals(env: Env): Promise<Tally[]> {
  const query = env.DB.prepare("SELECT tallies FROM traffic_summaries WHERE (span, start) = (0, '')");
  return JSON.parse((await query.first<string>("tallies")) ?? "[]");
}

/** The newest `limit` counts, and as many proofs, of the hours from `since` to `until`. */
export async function readLegacyHours(
  env: Env,
  since: number,
  until: number,
  limit: number,
): Promise<{ start: number; tallies: Tally[] }[]> {
  const db = databaseOf(env);
  const ends = [isoTime(since), isoTime(until)] as const;
  const [counts, proofs] = await db.batch([
    db
      .select()
      .from(trafficCounts)
      .where(between(trafficCounts.hour, ...ends))
      .orderBy(desc(trafficCounts.hour))
      .limit(limit),
    db
      .select()
      .from(crawlerProofs)
      .where(between(crawlerProofs.hour, ...ends))
      .orderBy(desc(crawlerProofs.hour))
      .limit(limit),
  ]);
  return [...Map.groupBy([...counts, ...proofs], ({ hour }) => hour)].map(([hour, rows]) => ({
    start: Date.parse(hour),
    tallies: rows.map(
      (row): Tally =>
        "proof" in row
          ? ["proof", row.name, row.proof, row.count]
          : ["request", requestName(row.kind, row.name, row.path), row.outcome, row.count],
    ),
  }));
}

/** The recorder numbers its requests on from here. */
export async function readLegacyLastSeq(env: Env): Promise<number> {
  return (await env.DB.prepare("SELECT max(seq) AS seq FROM recent_requests").first<number | null>("seq")) ?? 0;
}

export function readLegacyRequests(env: Env, lowest: number, highest: number): Promise<ListedRequest[]> {
  return databaseOf(env)
    .select()
    .from(recentRequests)
    .where(between(recentRequests.seq, lowest, highest));
}

export function pruneLegacy(env: Env): Statement[] {
  const db = databaseOf(env);
  const oldest = isoTime(Date.now() - SERIES.hourly.keepMs);
  const { span, start } = trafficSummaries;
  const lastDropped = sql`(SELECT ${trafficHead.lastSeq} FROM ${trafficHead}) - ${REQUESTS_KEPT}`;
  return [
    ...[trafficCounts, crawlerProofs, trafficNotes].map((table) => db.delete(table).where(lt(table.hour, oldest))),
    db.delete(trafficSummaries).where(sql`${span} > 0 AND ${start} < ${oldest}`),
    db.delete(recentRequests).where(lte(recentRequests.seq, lastDropped)),
  ].map((query) => query.toSQL());
}
