// Which principals a provisioned user is, and what follows for them when the user is inactive or deleted.
import { and, eq, exists, gt, inArray, isNull, ne, or, type SQL, type SQLWrapper, sql } from "drizzle-orm";
import type { SQLiteColumn } from "drizzle-orm/sqlite-core";
import { isoTime } from "../../../shared/time.ts";
import type { Database, Statement } from "../../db/database.ts";
import { rowByRow, unindexed } from "../../db/planner.ts";
import { accounts, OAUTH_ACCOUNT_ID } from "../../db/schema/accounts.ts";
import { authRequests, grants } from "../../db/schema/grants.ts";
import { type ScimUser, scimNames } from "../../db/schema/scim.ts";
import { hasStatus } from "../../grants/status.ts";
import { type Change, type Committed, firstFailing, notFound, type Precondition } from "../../objects/ledger/change.ts";
import type { Context } from "../api/context.ts";
import { ApiError } from "../api/errors.ts";

export const NOT_DEPROVISIONED = "principal is not deprovisioned";

/** A first party's users are the site's own, who also sign in to the reserved account's OAuth clients. */
function speaksForSite(): SQL | undefined {
  return and(eq(accounts.firstParty, true), eq(accounts.mode, "live"));
}

/** Rows of `scim_names` that mean this principal, in one account's directory or in those that a query selects. */
function naming(directory: string | SQLWrapper, principalId: string | SQLiteColumn): SQL | undefined {
  return and(
    typeof directory === "string" ? eq(scimNames.accountId, directory) : inArray(scimNames.accountId, directory),
    eq(scimNames.folded, sql`lower(${principalId})`),
    or(eq(scimNames.caseExact, false), eq(scimNames.name, principalId)),
  );
}

/** Every change that makes a root grant requires this. A principal whom the directory has never named passes. */
export function notDeprovisioned(db: Database, accountId: string, principalId: string): Precondition {
  const ownOrSites = db
    .select({ id: accounts.id })
    .from(accounts)
    .where(or(eq(accounts.id, accountId), speaksForSite()));
  const directory = accountId === OAUTH_ACCOUNT_ID ? ownOrSites : accountId;
  const barred = and(naming(directory, principalId), eq(scimNames.barred, true));
  return notFound(NOT_DEPROVISIONED, db.select().from(scimNames).where(barred));
}

export function deprovisioned(): ApiError {
  return new ApiError("FORBIDDEN", "The directory has deactivated or deleted the user.");
}

/** Spares a person the consent page for a grant that could not be made. */
export async function requireProvisioned(
  { db, env }: Context,
  { accountId, principalId }: { accountId: string; principalId: string },
): Promise<void> {
  if (await firstFailing(env, [notDeprovisioned(db, accountId, principalId)])) throw deprovisioned();
}

/** Brings the user's names up to date, and takes the present ones from anybody who only used to have them. */
export function recordNames(db: Database, user: ScimUser, deleted: boolean): Statement[] {
  const { id: userId, accountId, attributes } = user;
  const barred = deleted || !attributes.active;
  const retire = db.update(scimNames).set({ former: true, barred }).where(eq(scimNames.userId, userId)).toSQL();
  if (deleted) return [retire];
  const names = [
    { name: userId, caseExact: true },
    { name: attributes.userName, caseExact: false },
    ...(attributes.externalId === undefined ? [] : [{ name: attributes.externalId, caseExact: true }]),
  ];
  const taken = or(...names.map(({ name }) => naming(accountId, name)));
  const rows = names.map((each) => ({
    ...each,
    userId,
    accountId,
    folded: sql`lower(${each.name})`,
    former: false,
    barred,
  }));
  const target = [scimNames.userId, scimNames.name, scimNames.caseExact];
  return [
    retire,
    db
      .delete(scimNames)
      .where(and(taken, eq(scimNames.former, true), ne(scimNames.userId, userId)))
      .toSQL(),
    db
      .insert(scimNames)
      .values(rows)
      .onConflictDoUpdate({ target, set: { former: false } })
      .toSQL(),
  ];
}

type Person = Pick<ScimUser, "id" | "accountId">;

/** The user's unexpired rows in the account `holder`. */
function heldBy(
  db: Database,
  user: Person,
  holder: string,
  table: typeof grants | typeof authRequests,
): SQL | undefined {
  const theirs = and(naming(user.accountId, table.principalId), eq(scimNames.userId, user.id));
  const named = db.select({ name: scimNames.name }).from(scimNames).where(theirs);
  return and(eq(table.accountId, holder), gt(table.expiresAt, isoTime()), exists(named));
}

/** Consent links and codes must not come back to life with the user. */
function expireRequests(db: Database, user: Person, holder: string): Statement {
  const open = and(heldBy(db, user, holder, authRequests), inArray(authRequests.status, ["pending", "approved"]));
  return db
    .update(authRequests)
    .set({ expiresAt: isoTime(Date.now() - 1000) })
    .where(open)
    .toSQL();
}

function rootGrantsOf(db: Database, user: Person, holder: string): Statement {
  // A bare column has a type, which would keep SQLite off an index of an expression.
  const names = db
    .select({ folded: unindexed(scimNames.folded) })
    .from(scimNames)
    .where(eq(scimNames.userId, user.id));
  const theirs = rowByRow(and(heldBy(db, user, holder, grants), isNull(grants.parentId)));
  const active = and(inArray(sql`lower(${grants.principalId})`, names), hasStatus("active"), theirs);
  return db.select({ id: grants.id, expiresAt: grants.expiresAt }).from(grants).where(active).toSQL();
}

/** Commits a change that bars the user, and then ends their grants wherever their directory speaks for them. */
export async function offboard({ db, env }: Context, user: Person, change: Change): Promise<Committed> {
  const { accountId } = user;
  const isSites = (await db.$count(accounts, and(eq(accounts.id, accountId), speaksForSite()))) > 0;
  const holders = isSites ? [accountId, OAUTH_ACCOUNT_ID] : [accountId];
  const writes = [...(change.writes ?? []), ...holders.map((holder) => expireRequests(db, user, holder))];
  return await env.LEDGER.getByName(accountId).offboard(accountId, {
    change: { ...change, writes },
    roots: rootGrantsOf(db, user, accountId),
    by: "scim",
    elsewhere: isSites ? { chain: OAUTH_ACCOUNT_ID, roots: rootGrantsOf(db, user, OAUTH_ACCOUNT_ID) } : undefined,
  });
}
