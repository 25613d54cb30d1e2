// Erasing a person: one transaction in each account that knows them, after which their grants there end.
import { and, eq, inArray, type SQL, sql } from "drizzle-orm";
import { type Database, type Statement, statementOf } from "../../platform/db/database.ts";
import { accounts } from "../../platform/db/schema/accounts.ts";
import { auditEntries } from "../../platform/db/schema/ledger.ts";
import { scimNames, scimUsers } from "../../platform/db/schema/scim.ts";
import { objectNamed } from "../../platform/objects/stub.ts";
import { lifecycleEntry, notFound, type Precondition } from "../../services/audit/ledger/change.ts";
import type { Context } from "../api/context.ts";
import { untilSettled } from "../api/races.ts";
import { barByHash } from "../scim/erased.ts";
import { listedNames, type Name } from "../scim/names.ts";
import { accountsWithData, clearPersonData, rootGrantsOf } from "../scim/person-data.ts";
import { isSiteDirectory, matchesPrincipal } from "../scim/principals.ts";

export interface Erased {
  developerId: string;
  directoryUsers: number;
  barred: boolean;
}

type NameRow = typeof scimNames.$inferSelect;

/** Every name of each user whom `principalId` means, in the directories of the accounts that `among` selects. */
function namesOfUsers(db: Database, principalId: string, among: SQL | undefined): Promise<NameRow[]> {
  const directories = db.select({ id: accounts.id }).from(accounts).where(among);
  const users = db.select({ id: scimNames.userId }).from(scimNames).where(matchesPrincipal(directories, principalId));
  return db.select().from(scimNames).where(inArray(scimNames.userId, users));
}

function isOneOf(ids: readonly string[]): SQL {
  return sql`IN (SELECT value FROM json_each(${JSON.stringify(ids)}))`;
}

/** Fails if a name was added or barred since `rows` was read: the erasure would miss the name or lose the bar. */
function areUnchanged(userIds: readonly string[], rows: readonly NameRow[]): Precondition {
  const barred = rows.filter((row) => row.barred).length;
  const condition = sql`(SELECT count(*) = ${rows.length} AND total(barred) = ${barred}
    FROM ${scimNames} WHERE user_id ${isOneOf(userIds)})`;
  return { name: "names are unchanged", condition: statementOf(condition) };
}

function deleteUsers(db: Database, userIds: readonly string[]): Statement[] {
  const users = db.delete(scimUsers).where(sql`id ${isOneOf(userIds)}`);
  const names = db.delete(scimNames).where(sql`user_id ${isOneOf(userIds)}`);
  return [users.toSQL(), names.toSQL()];
}

/** Returns undefined if the directory changed the user meanwhile. */
async function eraseIn(
  context: Context,
  accountId: string,
  principalId: string,
  known: readonly Name[],
  by: string,
): Promise<Erased | undefined> {
  const { db, env } = context;
  const rows = await namesOfUsers(db, principalId, eq(accounts.id, accountId));
  const userIds = [...new Set(rows.map(({ userId }) => userId))];
  const barred = rows.filter((row) => row.barred);
  const person = { accountId, names: listedNames([...known, ...rows]) };
  const entry = lifecycleEntry("person.erased", {}, { by, scimUserIds: userIds });
  const isRecorded = db.select().from(auditEntries).where(eq(auditEntries.id, entry.id));
  const change = {
    requires: [notFound("erasure is new", isRecorded), areUnchanged(userIds, rows)],
    writes: [
      ...clearPersonData(db, person),
      ...deleteUsers(db, userIds),
      ...(barred.length > 0 ? [await barByHash(context, accountId, barred)] : []),
    ],
    entries: [entry],
  };
  const offboarding = { change, roots: rootGrantsOf(db, person), by: "erasure" };
  const { ok } = await objectNamed(env.LEDGER, accountId).offboard(accountId, offboarding);
  return ok ? { developerId: accountId, directoryUsers: userIds.length, barred: barred.length > 0 } : undefined;
}

/** Erases everywhere, or in `only`. A directory's aliases apply in its account, and a site directory's in all. */
export async function erasePerson(
  context: Context,
  principalId: string,
  only?: string,
  by = "operator",
): Promise<Erased[]> {
  const { db } = context;
  const among = only === undefined ? undefined : eq(accounts.id, only);
  const [listed, siteNames] = await Promise.all([
    namesOfUsers(db, principalId, among),
    namesOfUsers(db, principalId, and(among, isSiteDirectory())),
  ]);
  const known = [{ name: principalId, caseExact: true }, ...siteNames];
  const withData = (await accountsWithData(db, listedNames(known))).filter((id) => only === undefined || id === only);
  const all = [...new Set([...withData, ...listed.map(({ accountId }) => accountId)])].sort();
  const hasSiteNames = (id: string): boolean => siteNames.some(({ accountId }) => accountId === id);
  const eraseInEach = (ids: string[]): Promise<Erased[]> =>
    Promise.all(ids.map((id) => untilSettled(() => eraseIn(context, id, principalId, known, by))));
  // The site's directories go last, so that a call which fails part of the way can be repeated with every name.
  return [
    ...(await eraseInEach(all.filter((id) => !hasSiteNames(id)))),
    ...(await eraseInEach(all.filter(hasSiteNames))),
  ];
}
