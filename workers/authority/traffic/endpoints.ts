import { and, desc, gte, lte } from "drizzle-orm";
import { z } from "zod";
import { CALLER_KINDS } from "../../../shared/caller.ts";
import { isoTime } from "../../../shared/time.ts";
import { losses, recentRequests, trafficCounts } from "../../db/schema/traffic.ts";
import { operator } from "../api/credentials.ts";
import { endpoint } from "../api/endpoint.ts";
import { time, timeFilter } from "../api/fields.ts";
import { ifGiven, listOf, listResponse, paging } from "../api/lists.ts";

const DAY_MS = 86_400_000;
const MAX_COUNTS = 10_000;

const caller = { kind: z.enum(CALLER_KINDS), name: z.string(), outcome: z.string(), path: z.string() };

const counts = endpoint({
  method: "GET",
  path: "/admin/traffic",
  summary: "Count requests by hour, caller, outcome and path; by default for the last day",
  credential: operator,
  query: z.object({ since: timeFilter, until: timeFilter }).partial(),
  status: 200,
  response: z.object({
    counts: z.array(z.object({ hour: time, ...caller, count: z.int() })),
    truncated: z.boolean().describe("There are older rows: ask again with an earlier `until`."),
    losses: z
      .array(z.object({ kind: z.string(), count: z.int(), lastAt: time }))
      .describe("Records that were dropped."),
  }),
  async handle({ db, query }) {
    const { hour } = trafficCounts;
    const sinceHour = `${(query.since ?? isoTime(Date.now() - DAY_MS)).slice(0, 13)}:00:00.000Z`;
    const within = and(
      gte(hour, sinceHour),
      ifGiven(query.until, (until) => lte(hour, until)),
    );
    const rows = await db
      .select()
      .from(trafficCounts)
      .where(within)
      .orderBy(desc(hour))
      .limit(MAX_COUNTS + 1);
    return {
      counts: rows.slice(0, MAX_COUNTS),
      truncated: rows.length > MAX_COUNTS,
      losses: await db.select().from(losses),
    };
  },
});

const recentRequest = z.object({
  seq: z.int(),
  at: time,
  ...caller,
  userAgent: z.string(),
  grantId: z.string().nullable(),
  method: z.string(),
  rule: z.string(),
  status: z.int().nullable(),
});

const recent = endpoint({
  method: "GET",
  path: "/admin/traffic/recent",
  summary: "List the latest requests of crawlers and agents, newest first",
  credential: operator,
  query: z.object(paging),
  status: 200,
  response: listOf("requests", recentRequest),
  handle: (call) =>
    listResponse(call, "requests", { table: recentRequests, key: "seq", order: "descending" }, (row) => row),
});

export const trafficEndpoints = [counts, recent];
