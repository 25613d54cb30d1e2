// Spending, for the API and the gateway alike. D1 runs one batch at a time, so a debit needs no object to order it,
// and a busy route never queues ahead of its account's revocations.
import { formatUnits, markReached } from "../../shared/budgets/amounts.ts";
import { type AccountEvent, newEvent } from "../../shared/events.ts";
import { newId } from "../../shared/ids.ts";
import { isoTime } from "../../shared/time.ts";
import { runBatch } from "../db/database.ts";
import type { Env } from "../env.ts";
import { logFault } from "../lib/faults.ts";
import { lifecycleEntry } from "../objects/ledger/change.ts";

export interface Debit {
  id: string;
  accountId: string;
  grantId: string;
  /** Of the grant's lineage, and so naming every grant above it. */
  handles: readonly string[];
  units: number;
  description?: string;
  metadata: Record<string, unknown>;
  idempotencyKey?: string;
}

/** A debit as one budget took it. */
export interface Posting {
  transactionId: string;
  amount: number;
  /** The grant that holds the budget. */
  grantId: string;
  agentId: string;
  principalId: string;
  initial: number;
  remaining: number;
}

export function newDebit(fields: Omit<Debit, "id">): Debit {
  return { id: newId("btx"), ...fields };
}

const WRITE_ROWS = `
  WITH paying AS (SELECT id, remaining FROM budgets WHERE grant_id IN (SELECT value FROM json_each(?1)) AND account_id = ?2)
  INSERT INTO budget_transactions
    (id, budget_id, grant_id, amount, remaining, description, metadata, idempotency_key, created_at)
  SELECT ?3, id, ?4, ?5, remaining - ?5, ?6, ?7, ?8, ?9 FROM paying
  WHERE (SELECT min(remaining) FROM paying) >= ?5
    AND EXISTS (SELECT 1 FROM grants WHERE id = ?4 AND revoked_at IS NULL AND expires_at > ?9)
    AND NOT EXISTS (SELECT 1 FROM budget_transactions WHERE grant_id = ?4 AND idempotency_key = ?8)`;

const MOVE_BALANCES = `
  UPDATE budgets SET remaining = remaining + ?2, updated_at = ?3
  WHERE id IN (SELECT budget_id FROM budget_transactions WHERE id = ?1)`;

const READ_POSTINGS = `
  SELECT t.id AS transactionId, t.amount, t.remaining, b.initial,
    g.id AS grantId, g.agent_id AS agentId, g.principal_id AS principalId
  FROM budget_transactions t CROSS JOIN budgets b ON b.id = t.budget_id CROSS JOIN grants g ON g.id = b.grant_id
  WHERE t.id = coalesce((SELECT id FROM budget_transactions WHERE grant_id = ?2 AND idempotency_key = ?3), ?1)`;

/**
 * Takes the amount from the grant's budget and from every budget above it, or from none: then there are no postings.
 * A key that was used before takes nothing, and gives the postings of that earlier debit.
 */
export async function applyDebit(env: Env, debit: Debit): Promise<Posting[]> {
  const { id, accountId, grantId, units, description = null, idempotencyKey: key = null } = debit;
  const [handles, metadata, now] = [JSON.stringify(debit.handles), JSON.stringify(debit.metadata), isoTime()];
  const answers = await runBatch<Posting>(env, [
    { sql: WRITE_ROWS, params: [handles, accountId, id, grantId, units, description, metadata, key, now] },
    { sql: MOVE_BALANCES, params: [id, -units, now] },
    { sql: READ_POSTINGS, params: [id, grantId, key] },
  ]);
  return answers.at(-1)?.results ?? [];
}

/** The postings of the debit that first used this one's key, if any did. It takes nothing. */
export async function earlierDebit(env: Env, { id, grantId, idempotencyKey: key }: Debit): Promise<Posting[]> {
  if (key === undefined) return [];
  const [answer] = await runBatch<Posting>(env, [{ sql: READ_POSTINGS, params: [id, grantId, key] }]);
  return answer?.results ?? [];
}

/** Takes back a debit that bought nothing. Harmless if it never committed, or was taken back before. */
export async function cancelDebit(env: Env, { id, units }: Debit): Promise<void> {
  await runBatch(env, [
    { sql: MOVE_BALANCES, params: [id, units, isoTime()] },
    { sql: "DELETE FROM budget_transactions WHERE id = ?", params: [id] },
  ]);
}

function eventsOf({ grantId, initial, remaining }: Posting): AccountEvent[] {
  if (remaining === 0) return [newEvent("budget.exhausted", { grantId, remaining: "0" })];
  const pct = markReached(initial, remaining);
  return pct ? [newEvent("budget.threshold", { grantId, pct, remaining: formatUnits(remaining) })] : [];
}

/** Tells of budgets that are running out. It never throws, since the debit stands whatever happens here. */
export async function announce(env: Env, accountId: string, postings: readonly Posting[]): Promise<void> {
  const events = postings.flatMap(eventsOf);
  if (events.length === 0) return;
  const entries = postings
    .filter(({ remaining }) => remaining === 0)
    .map((posting) => lifecycleEntry("budget.exhausted", posting, { transactionId: posting.transactionId }));
  try {
    await env.LEDGER.getByName(accountId).commit(accountId, { events, entries });
  } catch (error) {
    logFault("could not announce a budget's balance", error);
  }
}
