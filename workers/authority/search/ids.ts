// Finds out what an id belongs to.
import { type SQL, sql } from "drizzle-orm";
import { IDENTITIES_CHAIN, OUTSIDE_CHAIN } from "../../../shared/audit/chain.ts";
import { liveRuleIdOf } from "../../../shared/crawlers/live-rules.ts";
import { agentIdOf } from "../../../shared/grants/claims.ts";
import type { Context } from "../api/context.ts";
import { SCAN_ROWS } from "./range.ts";

/** The newest rows of a table, for a column that has no index. */
function newest(table: string, columns: string): SQL {
  return sql.raw(`(SELECT ${columns} FROM ${table} ORDER BY rowid DESC LIMIT ${SCAN_ROWS})`);
}

/** For each kind of id, a query for the id that its record is listed under. */
const PROBES = {
  agent: (id) => sql`SELECT id FROM agents WHERE id = ${agentIdOf(id)}`,
  client: (id) => sql`SELECT agent_id FROM oauth_clients WHERE client_id = ${id} AND client_id <> agent_id`,
  account: (id) => sql`SELECT id FROM accounts WHERE id = ${id}`,
  grant: (id) => sql`SELECT id FROM grants WHERE id = ${id}`,
  token: (id) => sql`SELECT grant_id FROM tokens WHERE id = ${id}`,
  principal: (id) => sql`SELECT principal_id FROM grants WHERE principal_id = ${id}`,
  identity: (id) => sql`SELECT did FROM identities WHERE did = ${id}`,
  block: (id) => sql`SELECT identity FROM blocks WHERE identity = ${id}`,
  enrolment: (id) => sql`SELECT id FROM enrolments WHERE id = ${id} OR identity = ${id} OR subject = ${id}`,
  workspace: (id) =>
    sql`SELECT ${id} FROM ${newest("enrolments", "workspace_id, org_id")} WHERE ${id} IN (workspace_id, org_id)`,
  entry: (id) => sql`SELECT id FROM audit_entries WHERE id = ${id}`,
  chain: (id) => sql`SELECT ${id} WHERE ${id} IN (${IDENTITIES_CHAIN}, ${OUTSIDE_CHAIN})`,
  anomaly: (id) => sql`SELECT id FROM anomalies WHERE id = ${id}`,
  webhook: (id) => sql`SELECT id FROM webhooks WHERE id = ${id}`,
  delivery: (id) => sql`SELECT id FROM webhook_deliveries WHERE id = ${id}`,
  event: (id) => sql`SELECT event_id FROM ${newest("webhook_deliveries", "event_id")} WHERE event_id = ${id}`,
  rule: (id) => sql`SELECT id FROM live_rules WHERE id = ${liveRuleIdOf(id) ?? id}`,
  key: (id) => sql`SELECT kid FROM signing_keys WHERE kid = ${id}`,
} satisfies Record<string, (id: string) => SQL>;

export type IdKind = keyof typeof PROBES;

/** One query. There may be several answers, since an account chooses its principals' ids. */
export async function identify({ db }: Context, id: string): Promise<{ kind: IdKind; listedAs: string }[]> {
  const columns = Object.entries(PROBES).map(([kind, probe]) => sql`(${probe(id)} LIMIT 1) AS ${sql.identifier(kind)}`);
  const [row] = await db.all<Record<IdKind, string | null>>(sql`SELECT ${sql.join(columns, sql`, `)}`);
  return Object.entries(row ?? {}).flatMap(([kind, listedAs]) =>
    listedAs ? [{ kind: kind as IdKind, listedAs }] : [],
  );
}
