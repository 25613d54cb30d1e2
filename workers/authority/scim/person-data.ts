// What an account holds under a person's names, and the statements that end it.
import { and, eq, gt, inArray, isNull, type SQL, sql } from "drizzle-orm";
import type { SQLiteColumn, SQLiteTable } from "drizzle-orm/sqlite-core";
import { isoTime } from "../../../shared/formats/time.ts";
import type { Database, Statement } from "../../platform/db/database.ts";
import { rowByRow, unindexed } from "../../platform/db/planner.ts";
import { authRequests, grants } from "../../platform/db/schema/grants.ts";
import { principalSessions } from "../../platform/db/schema/principal-sessions.ts";
import { vaultCredentials } from "../../platform/db/schema/vault.ts";
import { hasStatus } from "../../services/grants/status.ts";
import { isAmong, type Names } from "./names.ts";

/** A person, as one account knows them. */
export interface Person {
  accountId: string;
  names: Names;
}

type PrincipalColumns = { accountId: SQLiteColumn; principalId: SQLiteColumn };

function belongsTo(table: PrincipalColumns, person: Person): SQL | undefined {
  return and(isAmong(table.principalId, person.names), eq(unindexed(table.accountId), person.accountId));
}

function isOpenRequest(): SQL | undefined {
  return and(gt(authRequests.expiresAt, isoTime()), inArray(authRequests.status, ["pending", "approved"]));
}

/** Ends consent links, codes, device codes and dashboard sessions, so that reactivating a name revives none. */
export function endRequestsAndSessions(db: Database, person: Person): Statement[] {
  // No index leads from a name to its requests. With the names as the outer loop, an empty set reads none of them.
  const requests = sql`(SELECT id FROM (SELECT 1 FROM ${person.names} LIMIT 1) CROSS JOIN ${authRequests}
    WHERE ${and(isOpenRequest(), belongsTo(authRequests, person))})`;
  return [
    db
      .update(authRequests)
      .set({ expiresAt: isoTime(Date.now() - 1000) })
      .where(inArray(authRequests.id, requests))
      .toSQL(),
    db.delete(principalSessions).where(belongsTo(principalSessions, person)).toSQL(),
  ];
}

/** Ends the person's requests and sessions, and deletes their vault entries. */
export function clearPersonData(db: Database, person: Person): Statement[] {
  const emptyVault = db.delete(vaultCredentials).where(belongsTo(vaultCredentials, person));
  return [...endRequestsAndSessions(db, person), emptyVault.toSQL()];
}

export function rootGrantsOf(db: Database, person: Person): Statement {
  const activeRoots = and(belongsTo(grants, person), hasStatus("active"), rowByRow(isNull(grants.parentId)));
  return db.select({ id: grants.id, expiresAt: grants.expiresAt }).from(grants).where(activeRoots).toSQL();
}

/** The accounts with live data under these names. One query, so that a code exchanged meanwhile is not missed. */
export async function accountsWithData(db: Database, names: Names): Promise<string[]> {
  const accountsIn = (table: SQLiteTable & PrincipalColumns, isLive?: SQL): SQL =>
    sql`SELECT account_id FROM ${table} WHERE ${and(isAmong(table.principalId, names), isLive)}`;
  const each = [
    accountsIn(grants, hasStatus("active")),
    accountsIn(authRequests, isOpenRequest()),
    accountsIn(principalSessions),
    accountsIn(vaultCredentials),
  ];
  return (await db.values<[string]>(sql.join(each, sql` UNION `))).flat();
}
