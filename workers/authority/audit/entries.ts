import { and, eq, inArray, type SQL, sql } from "drizzle-orm";
import { z } from "zod";
import { AUDIT_STATUSES, type Entry } from "../../../shared/audit/chain.ts";
import { entryJson } from "../../../shared/audit/lines.ts";
import { ENTRIES, type List, wholeList } from "../../counts/facets.ts";
import { areFewIn, boundsOf, type Span, seekFromOldest, seqsIn, totalIn } from "../../counts/totals.ts";
import { broad, ledByFirst } from "../../db/planner.ts";
import { auditEntries, auditGaps } from "../../db/schema/ledger.ts";
import type { Context } from "../api/context.ts";
import { id, time, timeFilter } from "../api/fields.ts";
import { type Bounds, FEW, ifGiven, type Listing } from "../api/lists.ts";
import { endOf, madeDuring } from "./places.ts";

export const entrySchema = z.object({
  entryId: z.string(),
  seq: z.int().describe("The entry's place in its chain, from 1."),
  agentId: z.string(),
  agentDid: z.string(),
  grantId: z.string(),
  principalId: z.string(),
  developerId: z.string(),
  action: z.string(),
  metadata: z.record(z.string(), z.unknown()),
  status: z.enum(AUDIT_STATUSES),
  source: z.enum(["api", "gatehouse"]).describe("Whether the developer logged it, or Gatehouse did. Not hashed."),
  timestamp: time,
  prevHash: z.string().nullable(),
  hash: z.string(),
});

export function entryResponse(entry: Entry, status: number): Response {
  return new Response(entryJson(entry), { status, headers: { "Content-Type": "application/json" } });
}

export const entryFilters = z
  .object({ agentId: id, grantId: id, principalId: id, action: id, since: timeFilter, until: timeFilter })
  .partial();

/** Spelt out, so that SQLite can see that the index of actions, which leaves the gateway's out, will do. */
function hasAction(action: string): SQL | undefined {
  return and(eq(auditEntries.action, action), action === "gateway.calls" ? undefined : sql`action <> 'gateway.calls'`);
}

function endsOf(chain: string, period: Bounds): SQL {
  return sql`SELECT ${endOf(chain, "min", period)} AS low, ${endOf(chain, "max", period)} AS high`;
}

/** A chain is numbered without gaps, save where entries were lost. */
function runOf(chain: string, period: Bounds): SQL {
  const { developerId, nextSeq } = auditGaps;
  return sql`WITH ends(lowest, highest) AS MATERIALIZED (${endsOf(chain, period)})
    SELECT * FROM ends WHERE lowest IS NOT NULL AND NOT EXISTS (
      SELECT 1 FROM ${auditGaps} WHERE ${developerId} = ${chain} AND ${nextSeq} > lowest AND ${nextSeq} <= highest)`;
}

type Filters = z.infer<typeof entryFilters> & Partial<Pick<Entry, "status">>;

/** The list with milestones that the filters pick out. Two at once have none. */
function countedList(chain: string, filters: Filters): List | undefined {
  const lists = (["grantId", "principalId", "agentId", "action", "status"] as const).flatMap((field) => {
    const value = filters[field];
    const facet = ENTRIES.by[field === "action" && value === "gateway.calls" ? "calls" : field];
    return value === undefined ? [] : [{ source: ENTRIES, facet, chain, value }];
  });
  return lists.length > 1 ? undefined : (lists[0] ?? wholeList(ENTRIES, chain));
}

function spanOf(chain: string, filters: Filters): Span | undefined {
  const list = countedList(chain, filters);
  return list && { list, ends: endsOf(chain, madeDuring(chain, filters)) };
}

export function entryListing(chain: string, filters: Filters): Listing<typeof auditEntries> {
  const is = (field: "grantId" | "principalId" | "agentId" | "status"): SQL | undefined =>
    ifGiven(filters[field], (value) => eq(auditEntries[field], value));
  const action = ifGiven(filters.action, hasAction);
  const exact = ledByFirst(is("grantId"), is("principalId"), is("agentId"), action, is("status"));
  const period = madeDuring(chain, filters);
  const span = spanOf(chain, filters);
  return {
    table: auditEntries,
    where: and(broad(eq(auditEntries.developerId, chain)), ...exact),
    ...period,
    key: "seq",
    order: "ascending",
    weight: sql<number>`octet_length(${auditEntries.metadata})`,
    run: exact.length === 0 ? runOf(chain, period) : undefined,
    ...(span && { total: totalIn(span), ends: boundsOf(span), seek: (offset) => seekFromOldest(span, offset) }),
  };
}

/** The same listing. If no index leads to its entries and they are few, it goes by the milestones and not along the chain. */
export async function entriesMatching(
  { db }: Context,
  chain: string,
  filters: Filters,
): Promise<Listing<typeof auditEntries>> {
  const listing = entryListing(chain, filters);
  const span = spanOf(chain, filters);
  if (!span?.list.facet.column || span.list.facet.index) return listing;
  const { isFew } = await db.get<{ isFew: number }>(sql`SELECT ${areFewIn(span, FEW)} AS isFew`);
  const among = and(eq(auditEntries.developerId, chain), inArray(auditEntries.seq, sql`(${seqsIn(span)})`));
  return isFew ? { ...listing, where: among, floor: undefined, ceiling: undefined } : listing;
}
