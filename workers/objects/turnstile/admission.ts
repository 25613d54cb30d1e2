// What isolates, gatherers and owners say to each other about a request.
import type { RuleLimits, Usage } from "../../../shared/limits.ts";
import { withDeadline } from "../../lib/deadline.ts";
import type { Once } from "./spent.ts";

export const TURNSTILE_TIMEOUT_MS = 3000;

export interface Applicant {
  /** Whose nonce and limits these are. It picks the shard. */
  subject: string;
  limits: readonly RuleLimits[];
  nonce?: Once;
}

export type Admission =
  | { outcome: "replayed" }
  | { outcome: "exceeded"; usage: Usage }
  /** `usage` is of the rate or quota that has least left. Disposing of `slot` gives it back. */
  | { outcome: "admitted"; usage?: Usage; slot?: () => void };

/** The answer to one call from an isolate. */
export interface Reply {
  admissions: Admission[];
  /** Whether the shard has more calls coming than one object should take. */
  isCrowded: boolean;
}

export function giveBack(slot: object): void {
  (slot as Disposable)[Symbol.dispose]();
}

/** Waits for `answer` until the deadline. Slots that come later are given back, since nobody else would. */
export function inTime<Answer>(answer: Promise<Answer>, admissionsOf: (late: Answer) => Admission[]): Promise<Answer> {
  return withDeadline(answer, TURNSTILE_TIMEOUT_MS).catch((error: unknown) => {
    const giveAllBack = (late: Answer): void => {
      for (const one of admissionsOf(late)) if (one.outcome === "admitted" && one.slot) giveBack(one.slot);
    };
    answer.then(giveAllBack).catch(() => undefined);
    throw error;
  });
}
