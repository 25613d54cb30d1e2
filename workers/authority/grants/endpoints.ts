import { and, eq, inArray, type SQL, sql } from "drizzle-orm";
import { z } from "zod";
import { ledByFirst, rowByRow } from "../../db/planner.ts";
import { grants } from "../../db/schema/grants.ts";
import type { Context } from "../api/context.ts";
import { developer } from "../api/credentials.ts";
import { endpoint } from "../api/endpoint.ts";
import { id } from "../api/fields.ts";
import { ifGiven, listOf, listResponse, paging } from "../api/lists.ts";
import { grantTotal } from "./counts.ts";
import { findGrant, grantSchema, grantStatus, hasStatus, presentGrant } from "./grant.ts";

/** So many can be sorted for each page. */
const FEW = 1000;

const filters = z.object({ agentId: id, principalId: id, status: grantStatus }).partial();

/** Each way leads through rows that are already in the order of ids, or through few. */
async function matching(
  { db }: Context,
  accountId: string,
  { agentId, principalId, status }: z.infer<typeof filters>,
): Promise<{ where?: SQL; counted?: SQL; total?: SQL }> {
  const ours = eq(grants.accountId, accountId);
  const named = [
    ifGiven(principalId, (value) => eq(grants.principalId, value)),
    ifGiven(agentId, (value) => eq(grants.agentId, value)),
  ];
  const ofStatus = ifGiven(status, hasStatus);
  if (status === "active") {
    // A walk from the newest could pass the account's whole history before it had filled a page.
    const active = () => db.select({ id: grants.id }).from(grants).where(and(ours, ofStatus));
    const [beyond] = await active().limit(1).offset(FEW);
    if (!beyond) return { where: and(inArray(grants.id, active()), rowByRow(and(...named))) };
  }
  const where = and(...ledByFirst(...named, ours, ofStatus));
  if (named.some(Boolean)) return { where };
  if (!status) return { where, total: grantTotal(accountId) };
  const counted = and(ours, ofStatus);
  return status === "revoked" ? { where: counted } : { where, counted };
}

const list = endpoint({
  method: "GET",
  path: "/v1/grants",
  summary: "List grants, newest first",
  credential: developer,
  query: filters.extend(paging),
  status: 200,
  response: listOf("grants", grantSchema),
  async handle(call) {
    const rows = await matching(call, call.holder.id, call.query);
    const weight = sql<number>`octet_length(${grants.scopes})`;
    return listResponse(
      call,
      "grants",
      { table: grants, ...rows, key: "id", order: "descending", weight },
      presentGrant,
    );
  },
});

const get = endpoint({
  method: "GET",
  path: "/v1/grants/:id",
  summary: "Get a grant, whatever its status",
  credential: developer,
  status: 200,
  response: grantSchema,
  handle: async ({ db, holder, params }) => presentGrant(await findGrant(db, holder.id, params.id)),
});

export const grantEndpoints = [list, get];
