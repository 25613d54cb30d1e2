import { formatUnits, markReached } from "../../../shared/budgets/amounts.ts";
import { type AccountEvent, newEvent } from "../../../shared/events/events.ts";
import { withDeadline } from "../../platform/deadline.ts";
import type { Io } from "../../platform/env.ts";
import { logFault } from "../../platform/faults.ts";
import { RECORD_TARGET } from "../audit/fan-in-target.ts";
import { lifecycleEntry } from "../audit/ledger/change.ts";
import { fanIn } from "../limits/fan-in-clients.ts";
import type { Posting } from "./debit.ts";

/** Inside the 30 s that `waitUntil` lasts. */
const ANNOUNCE_TIMEOUT_MS = 20_000;

function eventsOf({ grantId, initial, remaining }: Posting): AccountEvent[] {
  if (remaining === 0) return [newEvent("budget.exhausted", { grantId, remaining: "0" })];
  const pct = markReached(initial, remaining);
  return pct ? [newEvent("budget.threshold", { grantId, pct, remaining: formatUnits(remaining) })] : [];
}

/** Tells of budgets that are running out. It never throws, since the debit stands whatever happens here. */
export async function announce(io: Io, accountId: string, postings: readonly Posting[]): Promise<void> {
  const events = postings.flatMap(eventsOf);
  if (events.length === 0) return;
  const entries = postings
    .filter(({ remaining }) => remaining === 0)
    .map((posting) => lifecycleEntry("budget.exhausted", posting, { transactionId: posting.transactionId }));
  try {
    await withDeadline(fanIn(RECORD_TARGET, accountId).ask(io, { events, entries }), ANNOUNCE_TIMEOUT_MS);
  } catch (error) {
    logFault("could not announce a budget's balance", error);
  }
}
