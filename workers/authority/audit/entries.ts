import { and, eq, type SQL, sql } from "drizzle-orm";
import { z } from "zod";
import { AUDIT_STATUSES, type Entry } from "../../../shared/audit/chain.ts";
import { entryJson } from "../../../shared/audit/lines.ts";
import { ledByFirst } from "../../db/planner.ts";
import { auditEntries, auditGaps } from "../../db/schema/ledger.ts";
import { id, time, timeFilter } from "../api/fields.ts";
import { type Bounds, ifGiven, type Listing } from "../api/lists.ts";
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

/** A chain is numbered without gaps, save where entries were lost. */
function runOf(chain: string, period: Bounds): SQL {
  const { developerId, nextSeq } = auditGaps;
  return sql`WITH ends AS MATERIALIZED (SELECT ${endOf(chain, "min", period)} AS lowest, ${endOf(chain, "max", period)} AS highest)
    SELECT * FROM ends WHERE lowest IS NOT NULL AND NOT EXISTS (
      SELECT 1 FROM ${auditGaps} WHERE ${developerId} = ${chain} AND ${nextSeq} > lowest AND ${nextSeq} <= highest)`;
}

export function entryListing(
  chain: string,
  filters: z.infer<typeof entryFilters> & Partial<Pick<Entry, "status">>,
): Listing<typeof auditEntries> {
  const is = (field: "grantId" | "principalId" | "agentId" | "status"): SQL | undefined =>
    ifGiven(filters[field], (value) => eq(auditEntries[field], value));
  const action = ifGiven(filters.action, hasAction);
  const exact = ledByFirst(is("grantId"), is("principalId"), is("agentId"), action, is("status"));
  const period = madeDuring(chain, filters);
  return {
    table: auditEntries,
    where: and(eq(auditEntries.developerId, chain), ...exact),
    ...period,
    key: "seq",
    order: "ascending",
    weight: sql<number>`octet_length(${auditEntries.metadata})`,
    run: exact.length === 0 ? runOf(chain, period) : undefined,
  };
}
