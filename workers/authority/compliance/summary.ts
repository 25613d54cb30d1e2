import { and, eq, gte, lte, ne, type SQL, sql } from "drizzle-orm";
import type { SQLiteTable } from "drizzle-orm/sqlite-core";
import { z } from "zod";
import { AUDIT_STATUSES } from "../../../shared/audit/chain.ts";
import { ledByFirst, rowByRow } from "../../db/planner.ts";
import { type Account, accounts, agents } from "../../db/schema/accounts.ts";
import { type GrantRow, grants } from "../../db/schema/grants.ts";
import { auditEntries } from "../../db/schema/ledger.ts";
import { policies } from "../../db/schema/policies.ts";
import type { Context } from "../api/context.ts";
import { timeFilter } from "../api/fields.ts";
import { countedIn, ifGiven, type Listing } from "../api/lists.ts";
import { entryListing } from "../audit/entries.ts";
import { grantSchema, grantStatus, hasStatus, presentGrant } from "../grants/grant.ts";

/** Both ends count. */
export const period = z
  .object({ since: timeFilter.optional(), until: timeFilter.optional() })
  .refine(({ since, until }) => !since || !until || since <= until, {
    path: ["since"],
    error: "must not be after until",
  });

export type Period = z.infer<typeof period>;

const total = z.int();

export const countsSchema = z.object({
  agents: z.object({ total, active: total, suspended: total, revoked: total }),
  grants: z.object({ total, active: total, revoked: total, expired: total }),
  auditEntries: z.object({ total, success: total, failure: total, blocked: total }),
  policies: z.object({ total }),
  plan: z.enum(accounts.plan.enumValues),
});

export type Counts = z.infer<typeof countsSchema>;

export const exportedGrantSchema = grantSchema.extend({ revokedAt: grantSchema.shape.issuedAt.nullable() });

export function exportedGrant(grant: GrantRow): z.infer<typeof exportedGrantSchema> {
  return { ...presentGrant(grant), revokedAt: grant.revokedAt };
}

/** Grants go by id. For a period, give the reader the ends of its `extentOf`, or it goes through them all. */
export function grantListing(accountId: string, { since, until }: Period, also?: SQL): Listing<typeof grants> {
  const ours = eq(grants.accountId, accountId);
  const issued = and(
    ifGiven(since, (since) => gte(grants.issuedAt, since)),
    ifGiven(until, (until) => lte(grants.issuedAt, until)),
  );
  return {
    table: grants,
    where: and(ours, rowByRow(and(issued, also))),
    counted: and(ours, ...ledByFirst(issued, also)),
    key: "id",
    order: "descending",
    weight: sql`octet_length(${grants.scopes})`,
  };
}

/** JSON with the number of rows, and the number in each of `states`. */
function tally<State extends string>(
  rows: { table: SQLiteTable; where?: SQL },
  states: readonly State[] = [],
  isIn?: (state: State) => SQL | undefined,
): SQL {
  const parts = states.map((state) => sql`, ${state}, count(*) FILTER (WHERE ${isIn?.(state)})`);
  return sql`json((SELECT json_object('total', count(*)${sql.join(parts)}) FROM ${rows.table} WHERE ${countedIn(rows)}))`;
}

/** One query, so the figures are of one moment. The period applies to grants and entries. */
export async function countsOf({ db }: Context, { id, plan }: Account, { since, until }: Period): Promise<Counts> {
  const kept = { table: agents, where: and(eq(agents.accountId, id), ne(agents.status, "deleted")) };
  const { counts } = await db.get<{ counts: string }>(sql`SELECT json_object(
    'agents', ${tally(kept, ["active", "suspended", "revoked"], (status) => eq(agents.status, status))},
    'grants', ${tally(grantListing(id, { since, until }), grantStatus.options, hasStatus)},
    'auditEntries', ${tally(entryListing(id, { since, until }), AUDIT_STATUSES, (status) => eq(auditEntries.status, status))},
    'policies', ${tally({ table: policies, where: eq(policies.accountId, id) })}) AS counts`);
  return { ...JSON.parse(counts), plan };
}
