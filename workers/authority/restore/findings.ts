// What `reconcile` looks for, and how it repairs each.
import { and, eq, getTableColumns, gt, isNull } from "drizzle-orm";
import { isoTime } from "../../../shared/formats/time.ts";
import { rowByRow } from "../../platform/db/planner.ts";
import { agents } from "../../platform/db/schema/accounts.ts";
import { enrolments } from "../../platform/db/schema/enrolments.ts";
import { grants, tokens } from "../../platform/db/schema/grants.ts";
import { identities } from "../../platform/db/schema/identities.ts";
import { shardOf } from "../../platform/objects/shards.ts";
import { revisionHandle as enrolmentHandle } from "../../services/enrolments/enrolments.ts";
import { agentHandle } from "../../services/grants/epochs.ts";
import { hasStatus } from "../../services/grants/status.ts";
import { revisionHandle } from "../../services/identities/hosted.ts";
import { changeEnrolment, enrolmentEntry } from "../agentpi/change-enrolment.ts";
import { tryChange } from "../agents/update.ts";
import type { Context } from "../api/context.ts";
import { block } from "../blocks/block.ts";
import { revokeGrant, revokeToken } from "../grants/revoke.ts";
import { commitRevision, endBoundGrants, requireHosted, successorOf } from "../identities/revisions.ts";
import { ACCOUNT_SEARCHES } from "./accounts.ts";
import { BY, PAGE_SIZE, type Search } from "./candidates.ts";

function liveIdentities({ db }: Context, after: string): Promise<{ did: string; revision: number }[]> {
  const { did, revision, revokedAt } = identities;
  return db
    .select({ did, revision })
    .from(identities)
    .where(and(isNull(revokedAt), gt(did, after)))
    .orderBy(did)
    .limit(PAGE_SIZE);
}

async function revokeIdentity(context: Context, did: string): Promise<void> {
  const next = successorOf(await requireHosted(context.env, did), { action: "revoke" });
  if (await commitRevision(context, next, { action: "revoke" }, [])) await endBoundGrants(context, next);
}

/** Keyed by the repair. Rows that would admit requests are searched first. */
export const SEARCHES = {
  revokedIdentity: async (context, after) =>
    (await liveIdentities(context, after)).map(({ did }) => ({
      id: did,
      shard: shardOf(did),
      handles: [did],
      repair: () => revokeIdentity(context, did),
    })),

  // The restore lost a revision of the identity, which may have removed a stolen key.
  blockedIdentity: async (context, after) =>
    (await liveIdentities(context, after)).map(({ did, revision }) => ({
      id: did,
      shard: shardOf(did),
      handles: [revisionHandle(did, revision)],
      repair: () => block(context, did, "It was changed after the time that the database was restored to."),
    })),

  async disabledEnrolment(context, after) {
    const active = and(eq(enrolments.status, "active"), gt(enrolments.id, after));
    const rows = await context.db.select().from(enrolments).where(active).orderBy(enrolments.id).limit(PAGE_SIZE);
    const columns = { status: "disabled" } as const;
    return rows.map((row) => ({
      id: row.id,
      shard: shardOf(row.identity),
      handles: [enrolmentHandle(row)],
      repair: () =>
        changeEnrolment(context, row, columns, { entry: enrolmentEntry("updated", row, { ...columns, by: BY }) }),
    }));
  },

  ...ACCOUNT_SEARCHES,

  async suspendedAgent(context, after) {
    const active = and(eq(agents.status, "active"), gt(agents.id, after));
    const rows = await context.db.select().from(agents).where(active).orderBy(agents.id).limit(PAGE_SIZE);
    return rows.map((agent) => ({
      id: agent.id,
      // An agent's handle is revoked in every shard.
      shard: "0",
      handles: [agentHandle(agent)],
      repair: () => tryChange(context, agent, { status: "suspended" }, BY),
    }));
  },

  async revokedGrant(context, after) {
    const active = and(rowByRow(hasStatus("active")), gt(grants.id, after));
    const rows = await context.db.select().from(grants).where(active).orderBy(grants.id).limit(PAGE_SIZE);
    return rows.map((grant) => ({
      id: grant.id,
      shard: shardOf(grant.rootId),
      handles: grant.handles,
      repair: () => revokeGrant(context, grant, BY),
    }));
  },

  async revokedToken(context, after) {
    const live = and(rowByRow(hasStatus("active")), isNull(tokens.revokedAt), gt(tokens.expiresAt, isoTime()));
    const rows = await context.db
      .select({ tokenId: tokens.id, grant: getTableColumns(grants) })
      .from(tokens)
      .innerJoin(grants, eq(grants.id, tokens.grantId))
      .where(and(live, gt(tokens.id, after)))
      .orderBy(tokens.id)
      .limit(PAGE_SIZE);
    return rows.map(({ tokenId, grant }) => ({
      id: tokenId,
      shard: shardOf(grant.rootId),
      handles: [tokenId],
      repair: () => revokeToken(context, grant, tokenId, BY),
    }));
  },
} satisfies Record<string, Search>;
