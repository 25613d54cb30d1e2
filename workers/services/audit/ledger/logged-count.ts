// A running count of the entries logged through the API, so that a plan's limit costs one row to test.
import type { NewEntry } from "../../../../shared/audit/chain.ts";
import type { Statement } from "../../../platform/db/database.ts";

/** Goes in the batch that writes `entries`. */
export function countLogged(chain: string, entries: readonly NewEntry[]): Statement[] {
  const logged = entries.filter(({ source }) => source === "api").length;
  const sql = `INSERT INTO audit_counts (developer_id, logged) VALUES (?, ?)
    ON CONFLICT DO UPDATE SET logged = logged + excluded.logged`;
  return logged > 0 ? [{ sql, params: [chain, logged] }] : [];
}

export function loggedFewerThan(chain: string, limit: number): Statement {
  return { sql: "coalesce((SELECT logged FROM audit_counts WHERE developer_id = ?), 0) < ?", params: [chain, limit] };
}
