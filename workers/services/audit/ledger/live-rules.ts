// Changes to the live rules, and their copy in KV. The ledger runs these one at a time, so no copy leaves a change out.
import { withDeadline } from "../../../platform/deadline.ts";
import { logFault } from "../../../platform/faults.ts";
import { listLiveRules, type RuleSnapshot, writeCachedRules } from "../../crawlers/rule-store.ts";
import type { Change } from "./change.ts";
import type { LedgerContext } from "./context.ts";

const KEY = "live rules";
/** KV refuses a second write to one key within a second. Changes in that time share the next write. */
const WRITE_GAP_MS = 1100;
const KV_TIMEOUT_MS = 2000;
/** The tries double up to this, since a spent quota fails every write until midnight. */
const MAX_RETRY_MS = 60_000;

interface CacheState {
  isBehind: boolean;
  version: number;
  writeAfter: number;
  failures: number;
}

/** `snapshot` is absent if the change committed and D1 then failed. The alarm still writes the copy. */
export type RulesChanged = { ok: boolean; snapshot?: RuleSnapshot };

function stateOf({ storage }: LedgerContext): CacheState {
  return storage.kv.get<CacheState>(KEY) ?? { isBehind: false, version: 0, writeAfter: 0, failures: 0 };
}

function update(ledger: LedgerContext, changes: Partial<CacheState>): void {
  ledger.storage.kv.put(KEY, { ...stateOf(ledger), ...changes });
}

async function takeSnapshot(ledger: LedgerContext): Promise<RuleSnapshot> {
  const rules = await listLiveRules(ledger.env);
  // From the clock, so that it still rises if this object's storage is lost.
  const version = Math.max(Date.now(), stateOf(ledger).version + 1);
  update(ledger, { version });
  return { version, rules };
}

/** Writes the copy if it is behind and KV will take it, and otherwise leaves that to the alarm. */
export async function publishRules(ledger: LedgerContext, taken?: RuleSnapshot): Promise<void> {
  const { isBehind, writeAfter, failures } = stateOf(ledger);
  if (!isBehind) return;
  if (Date.now() < writeAfter) return ledger.wakeWithin(writeAfter - Date.now());
  try {
    await withDeadline(writeCachedRules(ledger.env, taken ?? (await takeSnapshot(ledger))), KV_TIMEOUT_MS);
    update(ledger, { isBehind: false, writeAfter: Date.now() + WRITE_GAP_MS, failures: 0 });
  } catch (error) {
    logFault("could not copy the live rules to KV", error);
    const pause = Math.min(WRITE_GAP_MS * 2 ** failures, MAX_RETRY_MS);
    update(ledger, { writeAfter: Date.now() + pause, failures: failures + 1 });
    await ledger.wakeWithin(pause);
  }
}

/** Has the alarm write the copy. */
export function publishRulesSoon(ledger: LedgerContext): Promise<void> {
  update(ledger, { isBehind: true });
  return ledger.wakeWithin(WRITE_GAP_MS);
}

export async function changeRules(ledger: LedgerContext, change: Change): Promise<RulesChanged> {
  const { isBehind } = stateOf(ledger);
  // Before the commit, so that the copy follows even if this object crashes in between.
  await publishRulesSoon(ledger);
  if (!(await ledger.commit(change)).ok) {
    update(ledger, { isBehind });
    return { ok: false };
  }
  const snapshot = await takeSnapshot(ledger).catch((error: unknown) => void logFault("reading the live rules", error));
  if (snapshot) await publishRules(ledger, snapshot);
  return { ok: true, snapshot };
}
