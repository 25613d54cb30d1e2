// Which principals a provisioned user is, and what follows for them when the user is inactive or deleted.
import { and, eq, gt, inArray, ne, or, type SQL, type SQLWrapper, sql } from "drizzle-orm";
import type { Database, Statement } from "../../platform/db/database.ts";
import { accounts, OAUTH_ACCOUNT_ID } from "../../platform/db/schema/accounts.ts";
import { grants } from "../../platform/db/schema/grants.ts";
import { erasedNames, type ScimUser, scimNames } from "../../platform/db/schema/scim.ts";
import { objectNamed } from "../../platform/objects/stub.ts";
import {
  type Change,
  type Committed,
  firstFailing,
  notFound,
  type Precondition,
} from "../../services/audit/ledger/change.ts";
import type { Context } from "../api/context.ts";
import { ApiError } from "../api/errors.ts";
import { erasedAs, takeErasedNames } from "./erased.ts";
import { listedNames, type Name, type Names, storedNames } from "./names.ts";
import { clearPersonData, endRequestsAndSessions, rootGrantsOf } from "./person-data.ts";

export const NOT_DEPROVISIONED = "principal is not deprovisioned";

/** Matches live first-party accounts. Their users are the site's own, who also sign in to its OAuth clients. */
export function isSiteDirectory(): SQL | undefined {
  return and(eq(accounts.firstParty, true), eq(accounts.mode, "live"));
}

/** Rows of `scim_names` that mean this principal, in one account's directory or in those that a query selects. */
export function matchesPrincipal(directory: string | SQLWrapper, principalId: string): SQL | undefined {
  return and(
    typeof directory === "string" ? eq(scimNames.accountId, directory) : inArray(scimNames.accountId, directory),
    eq(scimNames.folded, sql`lower(${principalId})`),
    or(eq(scimNames.caseExact, false), eq(scimNames.name, principalId)),
  );
}

/** Every change that makes a root grant requires this. A principal whom the directory has never named passes. */
export async function notDeprovisioned(
  context: Context,
  accountId: string,
  principalId: string,
): Promise<Precondition> {
  const { db } = context;
  const directories = db
    .select({ id: accounts.id })
    .from(accounts)
    .where(or(eq(accounts.id, accountId), accountId === OAUTH_ACCOUNT_ID ? isSiteDirectory() : undefined));
  const barred = and(matchesPrincipal(directories, principalId), eq(scimNames.barred, true));
  const erased = await erasedAs(context, directories, principalId);
  const byHash = db.select({ accountId: erasedNames.accountId }).from(erasedNames).where(erased);
  const byName = db.select({ accountId: scimNames.accountId }).from(scimNames).where(barred);
  return notFound(NOT_DEPROVISIONED, byName.unionAll(byHash));
}

export function deprovisioned(): ApiError {
  return new ApiError("FORBIDDEN", "The directory has deactivated or deleted the user.");
}

/** Spares a person the consent page for a grant that could not be made. */
export async function requireProvisioned(
  context: Context,
  { accountId, principalId }: { accountId: string; principalId: string },
): Promise<void> {
  if (await firstFailing(context.env, [await notDeprovisioned(context, accountId, principalId)])) throw deprovisioned();
}

/** Fails if the name has passed to another user since the root grant was made, which is therefore not that user's. */
export function nameHasNotPassed(db: Database, accountId: string, principalId: string, rootId: string): Precondition {
  const issuedAt = db.select({ at: grants.issuedAt }).from(grants).where(eq(grants.id, rootId));
  const reassigned = and(matchesPrincipal(accountId, principalId), gt(scimNames.takenAt, issuedAt));
  return notFound("name has not passed to another user", db.select().from(scimNames).where(reassigned));
}

/** The accounts in which a directory's changes apply: its own and, for a site directory, the OAuth account. */
export async function accountsGovernedBy(db: Database, accountId: string): Promise<string[]> {
  const isSite = (await db.$count(accounts, and(eq(accounts.id, accountId), isSiteDirectory()))) > 0;
  return isSite ? [accountId, OAUTH_ACCOUNT_ID] : [accountId];
}

type User = Pick<ScimUser, "id" | "accountId">;

function namesOf(user: User): Names {
  return storedNames(eq(scimNames.userId, user.id));
}

function retireNames(db: Database, user: User, barred: boolean): Statement {
  return db.update(scimNames).set({ former: true, barred }).where(eq(scimNames.userId, user.id)).toSQL();
}

/** Keeps a deleted user's names, barred, and clears the data stored under them. */
export function recordDeletion(db: Database, user: User, governed: readonly string[]): Statement[] {
  const names = namesOf(user);
  return [retireNames(db, user, true), ...governed.flatMap((accountId) => clearPersonData(db, { accountId, names }))];
}

/**
 * Brings the user's names up to date, and takes the present ones from anybody who only used to have them.
 * What that person left under such a name is cleared, or it would become this user's.
 */
export async function recordNames(context: Context, user: ScimUser, governed: readonly string[]): Promise<Statement[]> {
  const { db } = context;
  const { id: userId, accountId, attributes } = user;
  const barred = !attributes.active;
  const names: Name[] = [
    { name: userId, caseExact: true },
    { name: attributes.userName, caseExact: false },
    ...(attributes.externalId === undefined ? [] : [{ name: attributes.externalId, caseExact: true }]),
  ];
  const leftByOthers = (...some: Name[]): SQL | undefined =>
    and(
      or(...some.map(({ name }) => matchesPrincipal(accountId, name))),
      eq(scimNames.former, true),
      ne(scimNames.userId, userId),
    );
  const rows = names.map((each) => ({
    ...each,
    userId,
    accountId,
    folded: sql`lower(${each.name})`,
    former: false,
    barred,
    takenAt: sql`(SELECT ${user.updatedAt} FROM ${storedNames(leftByOthers(each))})`,
  }));
  const taken = leftByOthers(...names);
  const erased = await takeErasedNames(context, accountId, names);
  const reassigned = [storedNames(taken), ...(erased.taken.length > 0 ? [listedNames(erased.taken)] : [])];
  const target = [scimNames.userId, scimNames.name, scimNames.caseExact];
  return [
    retireNames(db, user, barred),
    db
      .insert(scimNames)
      .values(rows)
      .onConflictDoUpdate({ target, set: { former: false } })
      .toSQL(),
    ...governed.flatMap((id) => reassigned.flatMap((some) => clearPersonData(db, { accountId: id, names: some }))),
    db.delete(scimNames).where(taken).toSQL(),
    ...erased.writes,
  ];
}

/** Commits a change that bars the user, and then ends their grants in each of the `governed` accounts. */
export async function offboard(
  { db, env }: Context,
  user: User,
  governed: readonly string[],
  change: Change,
): Promise<Committed> {
  const { accountId } = user;
  const names = namesOf(user);
  const endings = governed.flatMap((id) => endRequestsAndSessions(db, { accountId: id, names }));
  const chain = governed.find((id) => id !== accountId);
  return await objectNamed(env.LEDGER, accountId).offboard(accountId, {
    change: { ...change, writes: [...(change.writes ?? []), ...endings] },
    roots: rootGrantsOf(db, { accountId, names }),
    by: "scim",
    elsewhere: chain === undefined ? undefined : { chain, roots: rootGrantsOf(db, { accountId: chain, names }) },
  });
}
