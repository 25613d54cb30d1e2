import { and, eq, inArray, sql } from "drizzle-orm";
import { isoTime } from "../../../shared/time.ts";
import { grantsThatAre, oldestActive } from "../../counts/census.ts";
import { GRANTS, type List, wholeList } from "../../counts/facets.ts";
import { seekFromNewest, totalOf } from "../../counts/totals.ts";
import { ledByFirst, rowByRow } from "../../db/planner.ts";
import { grants } from "../../db/schema/grants.ts";
import { type GrantStatus, hasStatus } from "../../grants/status.ts";
import type { Context } from "../api/context.ts";
import { FEW, ifGiven, type Listing } from "../api/lists.ts";

export const NEWEST_FIRST = {
  table: grants,
  key: "id",
  order: "descending",
  weight: sql<number>`octet_length(${grants.scopes})`,
} as const;

interface Filters {
  agentId?: string;
  principalId?: string;
  status?: GrantStatus;
}

/** The list with milestones that the filters pick out, if there is one. */
function countedList(chain: string, { agentId, principalId, status }: Filters): List | undefined {
  if (status || (agentId && principalId)) return undefined;
  const value = agentId ?? principalId;
  if (value === undefined) return wholeList(GRANTS, chain);
  return { source: GRANTS, facet: GRANTS.by[agentId ? "agentId" : "principalId"], chain, value };
}

/** Each way leads through rows that are already in the order of ids, or through few. */
export async function grantsMatching(
  { db }: Context,
  accountId: string,
  filters: Filters,
): Promise<Listing<typeof grants>> {
  const { agentId, principalId, status } = filters;
  const ours = eq(grants.accountId, accountId);
  const named = [
    ifGiven(principalId, (value) => eq(grants.principalId, value)),
    ifGiven(agentId, (value) => eq(grants.agentId, value)),
  ];
  const isNamed = named.some(Boolean);
  // One time for the total and the rows, or a grant that expired between them would cost the list its last row.
  const now = isoTime();
  const ofStatus = status && hasStatus(status, now);
  const counted = and(ours, ofStatus);
  if (status === "active" || (status === "expired" && !isNamed)) {
    // A walk from the newest could pass the account's whole history before it had filled a page.
    const having = () => db.select({ id: grants.id }).from(grants).where(counted);
    const [beyond] = await having().limit(1).offset(FEW);
    if (!beyond) return { ...NEWEST_FIRST, where: and(inArray(grants.id, having()), rowByRow(and(...named))) };
  }

  const listing = { ...NEWEST_FIRST, where: and(...ledByFirst(...named, ours, ofStatus)) };
  const ends = sql`SELECT ${status === "active" ? oldestActive(accountId, now) : sql`''`} AS lowest,
    (SELECT max(id) FROM grants WHERE ${ours}) AS highest`;
  const list = countedList(accountId, filters);
  if (list) return { ...listing, total: totalOf(list), ends, seek: (offset) => seekFromNewest(list, offset) };
  if (isNamed || !status) return listing;
  const total = grantsThatAre(status, accountId, now);
  return { ...listing, ...(status === "revoked" ? { where: counted } : { counted }), total, ends };
}
