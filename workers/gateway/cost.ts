// Routes with a cost: the grant pays before the origin hears of the request.
import { recordedPath } from "../../shared/audit/summary.ts";
import { unitsOf } from "../../shared/budgets/amounts.ts";
import type { Caller } from "../../shared/decision/caller.ts";
import type { Refusal } from "../../shared/decision/refusals.ts";
import type { Verdict } from "../../shared/decision/verdict.ts";
import { withDeadline } from "../platform/deadline.ts";
import { logFault } from "../platform/faults.ts";
import { announce } from "../services/budgets/announce.ts";
import { cancelDebit, newDebit, type Posting } from "../services/budgets/debit.ts";
import { DEBIT_TARGET } from "../services/budgets/fan-in-target.ts";
import { fanIn } from "../services/limits/fan-in-clients.ts";
import type { Exchange } from "../services/origin/exchange.ts";

const DEBIT_TIMEOUT_MS = 5000;
/** These two together are inside the 30 s that `waitUntil` lasts after the answer. */
const GIVE_UP_MS = 20_000;
const CANCEL_AGAIN_MS = 10_000;

const UNAVAILABLE: Refusal = { code: "SERVICE_UNAVAILABLE", message: "The budget cannot be debited now. Try again." };

interface Payment {
  /** A refusal if the grant could not pay. */
  verdict: Verdict;
  /** If it paid, this must be given the final verdict. A refusal takes the debit back. */
  settle?: (final: Verdict) => void;
}

export async function charge(exchange: Exchange, caller: Caller, verdict: Verdict): Promise<Payment> {
  const { env, visit, waitUntil } = exchange;
  const { rule, cost } = verdict;
  const grant = caller.kind === "agent" ? caller.grant : undefined;
  if (!grant?.lineage || cost === undefined) throw new Error("only a grant of our own is given a cost");
  const refuse = (refusal: Refusal): Payment => ({ verdict: { action: "refuse", rule, refusal } });

  const debit = newDebit({
    accountId: grant.developerId,
    grantId: grant.grantId,
    handles: grant.lineage.handles,
    units: unitsOf(cost),
    description: `${visit.method} ${recordedPath(visit.pathname)}`,
    metadata: { rule },
  });
  const cancel = (): Promise<void> =>
    cancelDebit(env, debit).catch((error: unknown) => logFault(`could not take back ${debit.id}`, error));
  // A write whose connection was lost may still be in D1's queue, behind the first attempt to take it back.
  const cancelTwice = (): Promise<unknown> => Promise.all([cancel(), scheduler.wait(CANCEL_AGAIN_MS).then(cancel)]);

  const applying = withDeadline(fanIn(DEBIT_TARGET, "all").ask(exchange, debit), GIVE_UP_MS);
  let postings: Posting[] | null;
  try {
    postings = await withDeadline(applying, DEBIT_TIMEOUT_MS);
  } catch (error) {
    logFault("could not debit a budget", error);
    // A write that is late, or whose answer was lost, may still have committed.
    waitUntil(applying.then(cancel, cancelTwice));
    return refuse(UNAVAILABLE);
  }
  if (!postings) return refuse(UNAVAILABLE);
  if (postings.length === 0) {
    const message = `This route costs ${cost}, and the grant has no budget, or less than that left.`;
    return refuse({ code: "INSUFFICIENT_BUDGET", message });
  }
  const settle = ({ action }: Verdict): void =>
    waitUntil(action === "refuse" ? cancel() : announce(exchange, debit.accountId, postings));
  return { verdict, settle };
}
