import { sql } from "drizzle-orm";
import { index, integer, primaryKey, sqliteTable, text } from "drizzle-orm/sqlite-core";
import type { MatchedClaims } from "../../../../shared/decision/people.ts";
import type { OAuthTerms } from "../../../../shared/grants/claims.ts";

export const authRequests = sqliteTable(
  "auth_requests",
  {
    id: text("id").primaryKey(),
    accountId: text("account_id").notNull(),
    agentId: text("agent_id").notNull(),
    /** A request made before its agent was suspended does not outlast the suspension. */
    agentEpoch: integer("agent_epoch").notNull(),
    principalId: text("principal_id").notNull(),
    /** Those asked for; once approved, those the principal allowed. */
    scopes: text("scopes", { mode: "json" }).$type<string[]>().notNull(),
    /** The life of the grant, counted from the exchange. */
    lifetimeSeconds: integer("lifetime_seconds").notNull(),
    audience: text("audience"),
    redirectUri: text("redirect_uri"),
    state: text("state"),
    codeChallenge: text("code_challenge"),
    status: text("status", { enum: ["pending", "approved", "denied", "exchanged"] }).notNull(),
    codeHash: text("code_hash").unique(),
    oauth: text("oauth", { mode: "json" }).$type<OAuthTerms>(),
    /** Set on approval, if an entry of `authority.people` admitted the principal by their claims. */
    claims: text("claims", { mode: "json" }).$type<MatchedClaims>(),
    /** RFC 8628. Until somebody enters the user code, `principalId` is empty. */
    deviceCodeHash: text("device_code_hash").unique(),
    userCode: text("user_code").unique(),
    /** The grant that the code was exchanged for. */
    grantId: text("grant_id"),
    createdAt: text("created_at").notNull(),
    /** The expiry of the request while it is pending, and of its code afterwards. */
    expiresAt: text("expires_at").notNull(),
  },
  (table) => [index("auth_requests_by_expiry").on(table.expiresAt)],
);

export const grants = sqliteTable(
  "grants",
  {
    id: text("id").primaryKey(),
    accountId: text("account_id").notNull(),
    agentId: text("agent_id").notNull(),
    principalId: text("principal_id").notNull(),
    scopes: text("scopes", { mode: "json" }).$type<string[]>().notNull(),
    audience: text("audience"),
    sandbox: integer("sandbox", { mode: "boolean" }).notNull(),
    parentId: text("parent_id"),
    parentAgentId: text("parent_agent_id"),
    depth: integer("depth").notNull(),
    /** The parts of a token's `Lineage`. */
    identity: text("identity"),
    oauth: text("oauth", { mode: "json" }).$type<OAuthTerms>(),
    claims: text("claims", { mode: "json" }).$type<MatchedClaims>(),
    rootId: text("root_id").notNull(),
    handles: text("handles", { mode: "json" }).$type<string[]>().notNull(),
    issuedAt: text("issued_at").notNull(),
    expiresAt: text("expires_at").notNull(),
    /** Set once `services/grants` refuses the grant's tokens. Refresh, delegation, the vault and debits read it. */
    revokedAt: text("revoked_at"),
  },
  (table) => [
    index("grants_by_account").on(table.accountId, table.id),
    index("grants_by_principal").on(table.principalId, table.id),
    index("grants_by_agent").on(table.agentId, table.id),
    index("delegated_grants").on(table.rootId, table.id).where(sql`parent_id IS NOT NULL`),
    index("grants_by_standing").on(table.accountId, table.revokedAt, table.expiresAt),
    index("revoked_grants").on(table.expiresAt, table.id).where(sql`revoked_at IS NOT NULL`),
    index("revoked_grants_by_account").on(table.accountId, table.id).where(sql`revoked_at IS NOT NULL`),
    index("grants_by_issue").on(table.accountId, table.issuedAt),
    index("grants_by_expiry").on(table.expiresAt, table.id),
    // In lower case, since a directory's user names match in any.
    index("unrevoked_grants_by_principal").on(sql`lower(principal_id)`, table.expiresAt).where(sql`revoked_at IS NULL`),
  ],
);

/** Only earlier releases use it. It stays, since migrations only add. */
export const grantCounts = sqliteTable(
  "grant_counts",
  {
    accountId: text("account_id").primaryKey(),
    grants: integer("grants").notNull(),
    through: integer("through").notNull(),
  },
  (table) => [index("grant_counts_by_reach").on(table.through)],
);

/** The last expired grant that each kind of pruning has dealt with. */
export const prunings = sqliteTable("prunings", {
  name: text("name").primaryKey(),
  expiresAt: text("expires_at").notNull(),
  grantId: text("grant_id").notNull(),
});

/** Each grant under each of its handles until it has ended, so that a revocation finds all it ends without walking a tree. */
export const grantHandles = sqliteTable(
  "grant_handles",
  { handle: text("handle").notNull(), grantId: text("grant_id").notNull() },
  (table) => [primaryKey({ columns: [table.handle, table.grantId] })],
);

export const tokens = sqliteTable(
  "tokens",
  {
    /** The JWT's `jti`. */
    id: text("id").primaryKey(),
    grantId: text("grant_id").notNull(),
    expiresAt: text("expires_at").notNull(),
    revokedAt: text("revoked_at"),
    /** The refresh token that was issued with it. */
    refreshHash: text("refresh_hash").notNull().unique(),
    refreshExpiresAt: text("refresh_expires_at").notNull(),
    refreshState: text("refresh_state", { enum: ["unused", "used", "retired"] }).notNull(),
    /** For OAuth: when the refresh token was used, and the answer that it got, sealed so that only it opens that. */
    refreshedAt: text("refreshed_at"),
    sealedSuccessor: text("sealed_successor"),
  },
  (table) => [
    index("tokens_by_grant").on(table.grantId),
    index("revoked_tokens").on(table.expiresAt, table.id).where(sql`revoked_at IS NOT NULL`),
  ],
);

export const signingKeys = sqliteTable("signing_keys", {
  /** From 1. Of two isolates that make the next key at once, one wins here. */
  generation: integer("generation").primaryKey(),
  kid: text("kid").notNull().unique(),
  publicJwk: text("public_jwk", { mode: "json" }).$type<{ kty: string; n: string; e: string }>().notNull(),
  sealedPrivateJwk: text("sealed_private_jwk").notNull(),
  createdAt: text("created_at").notNull(),
  /** Until then it is published and does not sign. Null: at once. */
  activatesAt: text("activates_at"),
  /** No earlier than the expiry of anything it has signed. */
  neededUntil: text("needed_until"),
  retiredAt: text("retired_at"),
});

export type AuthRequest = typeof authRequests.$inferSelect;
export type GrantRow = typeof grants.$inferSelect;
