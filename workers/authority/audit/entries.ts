import { and, eq, inArray, type SQL, sql } from "drizzle-orm";
import * as z from "zod";
import { AUDIT_STATUSES, type Entry } from "../../../shared/audit/chain.ts";
import { entryJson } from "../../../shared/audit/lines.ts";
import { broad, cheapestFirst, rowByRow } from "../../platform/db/planner.ts";
import { auditEntries, auditGaps } from "../../platform/db/schema/ledger.ts";
import { entriesToRead } from "../../services/audit/counts/entries/milestones.ts";
import { firstIn, seekFromOldest, totalIn } from "../../services/audit/counts/entries/totals.ts";
import { ENTRIES, hasValueOf, type List, wholeList } from "../../services/audit/counts/lists.ts";
import type { Context } from "../api/context.ts";
import { id, time, timeFilter } from "../api/fields.ts";
import type { Bounds, Listing } from "../api/lists.ts";
import { endOf, madeDuring } from "./period-bounds.ts";

export const entrySchema = z.object({
  entryId: z.string().describe("The entry's id."),
  seq: z.int().describe("The entry's place in its chain, from 1."),
  agentId: z.string().describe("The agent concerned. Empty if there is none."),
  agentDid: z.string().describe("That agent's DID."),
  grantId: z.string().describe("The grant concerned. Empty if there is none."),
  principalId: z.string().describe("The person concerned. Empty if there is none."),
  developerId: z.string().describe("The account whose chain holds the entry."),
  action: z.string().describe("What happened, such as grant.revoked."),
  metadata: z.record(z.string(), z.unknown()).describe("Details, which depend on the action."),
  status: z.enum(AUDIT_STATUSES).describe("How the action ended."),
  source: z.enum(["api", "gatehouse"]).describe("Whether the developer logged it, or Gatehouse did. Not hashed."),
  timestamp: time.describe("When the entry was written."),
  prevHash: z.string().nullable().describe("The hash of the entry before. Null for the first."),
  hash: z.string().describe("The SHA-256 of this entry, which covers prevHash and so links the chain."),
});

export function entryResponse(entry: Entry, status: number): Response {
  return new Response(entryJson(entry), { status, headers: { "Content-Type": "application/json" } });
}

export const entryFilters = z
  .object({
    agentId: id.describe("Only entries about this agent."),
    grantId: id.describe("Only entries about this grant."),
    principalId: id.describe("Only entries about this person."),
    action: id.describe("Only entries with exactly this action."),
    since: timeFilter.describe("Only entries from this time on, in ISO 8601."),
    until: timeFilter.describe("Only entries up to this time, in ISO 8601."),
  })
  .partial();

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

/** The filters, from the one likely to match fewest entries to the one likely to match most. */
const FIELDS = ["grantId", "principalId", "agentId", "action", "status"] as const;

function listsOf(chain: string, filters: Filters): List[] {
  return FIELDS.flatMap((field) => {
    const value = filters[field];
    const facet = ENTRIES.by[field === "action" && value === "gateway.calls" ? "calls" : field];
    return value === undefined ? [] : [{ source: ENTRIES, facet, chain, value }];
  });
}

/** The query walks the first filter's list, and tests the other filters row by row. */
export function entryListing(
  chain: string,
  filters: Filters,
  [list = wholeList(ENTRIES, chain), ...others] = listsOf(chain, filters),
): Listing<typeof auditEntries> {
  const period = madeDuring(chain, filters);
  const span = { list, ends: endsOf(chain, period) };
  const ours = eq(auditEntries.developerId, chain);
  const also = rowByRow(and(...others.map(hasValueOf)));
  const listing: Listing<typeof auditEntries> = {
    table: auditEntries,
    where: and(broad(ours), hasValueOf(list), also),
    ...period,
    key: "seq",
    order: "ascending",
    weight: sql<number>`octet_length(${auditEntries.metadata})`,
  };
  if (!list.facet.column) listing.run = runOf(chain, period);
  else if (!list.facet.index) {
    listing.leadTo = (most, range) => and(ours, inArray(auditEntries.seq, sql`(${firstIn(span, most, range, also)})`));
  }
  if (also) return listing;
  const ends = sql`SELECT low AS lowest, high AS highest FROM (${span.ends})`;
  return { ...listing, total: totalIn(span), ends, seek: (offset) => seekFromOldest(span, offset) };
}

export async function entriesMatching(
  { db }: Context,
  chain: string,
  filters: Filters,
): Promise<Listing<typeof auditEntries>> {
  return entryListing(chain, filters, await cheapestFirst(db, listsOf(chain, filters), entriesToRead));
}
