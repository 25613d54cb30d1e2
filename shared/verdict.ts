import type { Refusal } from "./refusals.ts";

/** What to do with a request. `rule` names the part of the configuration behind it, such as `routes[2]`. */
export type Verdict = { rule: string } & (
  | { action: "allow" }
  /** Ask the origin about CORS, with none of its secrets, and relay no body. */
  | { action: "preflight" }
  | { action: "refuse"; refusal: Refusal }
);

/** A verdict in one word, as records and logs show it. */
export function outcomeOf(verdict: Verdict): string {
  return verdict.action === "refuse" ? verdict.refusal.code : verdict.action;
}
