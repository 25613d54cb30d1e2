// The messages between isolates and the limiter's objects. Deployments overlap, so fields keep their released names.
import type { RuleLimits, Usage } from "../../../../shared/limits/limits.ts";
import type { SingleUseValue } from "./spent.ts";

export const TURNSTILE_TIMEOUT_MS = 3000;
/** How long a leased slot stays taken unless it is renewed. */
export const SLOT_LEASE_MS = 10_000;

export interface AdmissionRequest {
  /** Whose nonce and limits these are. It picks the shard. */
  subject: string;
  limits: readonly RuleLimits[];
  nonce?: SingleUseValue;
  /** A lease's ID. With it, any slot is leased, because a lease can travel in a batch and a connection cannot. */
  loan?: string;
}

export interface LeaseUpdate {
  loan: string;
  is: "renewed" | "returned";
}

export type Admission =
  /** The nonce was not taken: it has been used, or it would last too long to be stored now. */
  | { outcome: "badNonce"; why: "replayed" | "noRoom" }
  /** `isLending` says that the shard has leases, so a slot's release may be in flight. */
  | { outcome: "exceeded"; usage: Usage; isLending?: boolean }
  /** `usage` is of the rate or quota that has least left. Disposing of `slot` gives it back. */
  | { outcome: "admitted"; usage?: Usage; slot?: Slot };

/** A function only so that it can cross a call, as a stub. */
export type Slot = () => void;

export function newSlot(release: () => void): Slot {
  return Object.assign(() => undefined, { [Symbol.dispose]: release });
}

export function releaseSlot(slot: object): void {
  (slot as Disposable)[Symbol.dispose]();
}
