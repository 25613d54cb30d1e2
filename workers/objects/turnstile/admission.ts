// What isolates, gatherers and owners say to each other about a request.
import type { RuleLimits, Usage } from "../../../shared/limits.ts";
import type { Once } from "./spent.ts";

export const TURNSTILE_TIMEOUT_MS = 3000;

export interface Applicant {
  /** Whose nonce and limits these are. It picks the shard. */
  subject: string;
  limits: readonly RuleLimits[];
  nonce?: Once;
}

export type Admission =
  /** The nonce was not taken: it has been used, or it would last too long to be stored now. */
  | { outcome: "badNonce"; why: "replayed" | "noRoom" }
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
