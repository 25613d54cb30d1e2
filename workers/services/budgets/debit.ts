// Spending, for the API and the gateway alike. D1 runs one batch at a time, so a debit needs no object to order it,
// and a busy route never queues ahead of its account's revocations.
import { newId } from "../../../shared/crypto/ids.ts";
import { isoTime } from "../../../shared/formats/time.ts";
import { runBatch, type Statement } from "../../platform/db/database.ts";
import type { Env } from "../../platform/env.ts";
import { D1_WRITES_A_SECOND } from "../../platform/fan-in/load.ts";
import type { Reply } from "../../platform/fan-in/target.ts";

/** So that a batch's JSON stays well inside D1's 2 MB. */
const MAX_BATCH = 500;
/** A batch costs one of the Free plan's 50 queries. A budget that runs out in mid-batch needs another. */
const MAX_ROUNDS = 30;

export interface Debit {
  id: string;
  accountId: string;
  grantId: string;
  /** The handles of the grant's lineage, which name every grant above it. */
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

/**
 * Takes debits in order. One that a budget could not pay even alone is passed over. In each delegation tree, the first
 * that fails only because of those before it ends the taking, so that every running balance is exact.
 */
const WRITE_ROWS = `
  WITH asked AS MATERIALIZED (
    SELECT key AS place, value ->> 'id' AS id, value ->> 'accountId' AS account_id, value ->> 'grantId' AS grant_id,
      value -> 'handles' AS handles, value ->> 'units' AS amount, value ->> 'description' AS description,
      value ->> 'metadata' AS metadata, value ->> 'idempotencyKey' AS idempotency_key
    FROM json_each(?1)),
  paying AS (
    SELECT place, amount, b.id AS budget_id, root_id, remaining, min(remaining) OVER (PARTITION BY place) AS least
    FROM asked a CROSS JOIN json_each(handles) h CROSS JOIN budgets b ON b.grant_id = h.value AND b.account_id = a.account_id
    WHERE EXISTS (SELECT 1 FROM grants WHERE id = a.grant_id AND revoked_at IS NULL AND expires_at > ?2)
      AND NOT EXISTS (SELECT 1 FROM budget_transactions WHERE grant_id = a.grant_id AND idempotency_key = a.idempotency_key)),
  running AS (
    SELECT place, budget_id, root_id, remaining - sum(amount) OVER (PARTITION BY budget_id ORDER BY place) AS rest
    FROM paying WHERE least >= amount),
  judged AS (SELECT *, min(rest) OVER (PARTITION BY root_id ORDER BY place) AS lowest FROM running)
  INSERT INTO budget_transactions
    (id, budget_id, grant_id, amount, remaining, description, metadata, idempotency_key, created_at)
  SELECT id, budget_id, grant_id, amount, rest, description, metadata, idempotency_key, ?2
  FROM judged JOIN asked USING (place) WHERE lowest >= 0 ORDER BY place`;

const MOVE_BALANCES = `
  UPDATE budgets SET remaining = remaining + ?2 * moved.total, updated_at = ?3
  FROM (SELECT budget_id, sum(amount) AS total FROM json_each(?1) ids CROSS JOIN budget_transactions t ON t.id = ids.value
    GROUP BY budget_id) moved
  WHERE id = moved.budget_id`;

const POSTINGS = `
  SELECT t.id AS transactionId, t.amount, t.remaining, b.initial,
    g.id AS grantId, g.agent_id AS agentId, g.principal_id AS principalId
  FROM budget_transactions t CROSS JOIN budgets b ON b.id = t.budget_id CROSS JOIN grants g ON g.id = b.grant_id`;

/** Finds a row if more than `?1` transactions have been written since `?2`, by whichever isolates. */
const IS_OVERLOADED = `
  SELECT 1 FROM budget_transactions WHERE seq = (SELECT max(seq) FROM budget_transactions) - ?1 AND created_at > ?2`;

const idsOf = (debits: readonly Debit[]): string => JSON.stringify(debits.map(({ id }) => id));

/** Takes each amount from its grant's budget and from every budget above it, or from none. */
function debitStatements(debits: readonly Debit[]): Statement[] {
  const now = isoTime();
  const asked = debits.map((debit) => ({ ...debit, metadata: JSON.stringify(debit.metadata) }));
  return [
    { sql: WRITE_ROWS, params: [JSON.stringify(asked), now] },
    { sql: MOVE_BALANCES, params: [idsOf(debits), -1, now] },
  ];
}

async function takeBatch(env: Env, debits: readonly Debit[]): Promise<{ postings: Posting[]; isOverloaded: boolean }> {
  const [overload, , , taken] = await runBatch<Posting>(env, [
    { sql: IS_OVERLOADED, params: [D1_WRITES_A_SECOND, isoTime(Date.now() - 1000)] },
    ...debitStatements(debits),
    { sql: `${POSTINGS} WHERE t.id IN (SELECT value FROM json_each(?))`, params: [idsOf(debits)] },
  ]);
  return { postings: taken?.results ?? [], isOverloaded: Boolean(overload?.results.length) };
}

/**
 * For the gateway, whose debits have no idempotency keys. A debit's answer is its postings, none if it was refused,
 * or null if it was not tried. The first is always tried.
 */
export async function applyDebits(env: Env, debits: readonly Debit[]): Promise<Reply<Posting[] | null>> {
  const taken = new Map<string, Posting[]>();
  let [waiting, isOverloaded] = [debits, false];
  for (let round = 0; round < MAX_ROUNDS && waiting.length > 0; round++) {
    const batch = await takeBatch(env, waiting.slice(0, MAX_BATCH));
    for (const [id, postings] of Map.groupBy(batch.postings, (one) => one.transactionId)) taken.set(id, postings);
    isOverloaded ||= batch.isOverloaded;
    // The first debit that can be paid is always taken, so a batch that took nothing has refused them all.
    waiting = batch.postings.length > 0 ? waiting.filter(({ id }) => !taken.has(id)) : waiting.slice(MAX_BATCH);
  }
  const unreached = new Set(waiting);
  const answers = debits.map((debit) => (unreached.has(debit) ? null : (taken.get(debit.id) ?? [])));
  return { answers, isCrowded: isOverloaded };
}

/** Finds a debit's postings: with a key, those of whichever debit first used it. */
function postingsOf({ id, grantId, idempotencyKey: key }: Debit): Statement {
  return key === undefined
    ? { sql: `${POSTINGS} WHERE t.id = ?`, params: [id] }
    : { sql: `${POSTINGS} WHERE t.grant_id = ? AND t.idempotency_key = ?`, params: [grantId, key] };
}

/** A debit whose key was used before takes nothing, and gets the earlier debit's postings. One that is refused gets none. */
export async function applyDebit(env: Env, debit: Debit): Promise<Posting[]> {
  return (await runBatch<Posting>(env, [...debitStatements([debit]), postingsOf(debit)])).at(-1)?.results ?? [];
}

/** The postings of the debit that first used this one's key, if any did. It takes nothing. */
export async function earlierDebit(env: Env, debit: Debit): Promise<Posting[]> {
  if (debit.idempotencyKey === undefined) return [];
  return (await runBatch<Posting>(env, [postingsOf(debit)]))[0]?.results ?? [];
}

/** Takes back a debit that bought nothing. Harmless if it never committed, or was taken back before. */
export async function cancelDebit(env: Env, { id }: Debit): Promise<void> {
  await runBatch(env, [
    { sql: MOVE_BALANCES, params: [JSON.stringify([id]), 1, isoTime()] },
    { sql: "DELETE FROM budget_transactions WHERE id = ?", params: [id] },
  ]);
}
