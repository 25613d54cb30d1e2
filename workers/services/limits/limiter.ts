import { BoundedMap } from "../../../shared/bounds/bounded-map.ts";
import { MB } from "../../../shared/bounds/memory.ts";
import { LIMIT_NAMES, type Limits, type RuleLimits, type Usage } from "../../../shared/limits/limits.ts";
import { withDeadline } from "../../platform/deadline.ts";
import type { Env, Io } from "../../platform/env.ts";
import { logFault } from "../../platform/faults.ts";
import { callIdempotent } from "../../platform/objects/call.ts";
import { shardOf } from "../../platform/objects/shards.ts";
import { objectNamed } from "../../platform/objects/stub.ts";
import { type Admission, TURNSTILE_TIMEOUT_MS } from "./turnstile/admission.ts";
import { requestAdmission } from "./turnstile/client.ts";
import { counterKey } from "./turnstile/counts.ts";
import type { SingleUseValue } from "./turnstile/spent.ts";
import type { LimiterObject, Rate, Taken, Use } from "./turnstile/turnstile.ts";

/** The window that each subject was last refused by. It cannot have room before it ends, so no object need be asked. */
const fullWindows = new BoundedMap<string, Usage>(2000, MB);

export function turnstileOf(env: Env, subject: string): DurableObjectStub<LimiterObject> {
  return objectNamed(env.TURNSTILE, shardOf(subject));
}

/** Counts one call. If it has to be repeated it may count twice, which errs towards refusing. */
export function take(env: Env, key: string, rate: Rate): Promise<Taken> {
  return callIdempotent(() => turnstileOf(env, key).take(key, rate), TURNSTILE_TIMEOUT_MS);
}

/** Never repeated, and never throws: if it fails the call stays counted, which errs towards refusing. */
async function uncount(env: Env, subject: string, keys: readonly string[], resetAt?: number): Promise<void> {
  try {
    await withDeadline(turnstileOf(env, subject).uncount(keys, resetAt), TURNSTILE_TIMEOUT_MS);
  } catch (error) {
    logFault("could not take a call off its count", error);
  }
}

/** Undoes a `take` that was allowed. */
export function undoTake(env: Env, key: string, { resetAt }: Taken): Promise<void> {
  return uncount(env, key, [key], resetAt);
}

/** Undoes the counts of an `admit`. Its slot is the caller's to give back. */
export function undoAdmit(env: Env, subject: string, limits: readonly RuleLimits[]): Promise<void> {
  const keys = limits.flatMap((one) =>
    LIMIT_NAMES.filter((name) => one[name] !== undefined).map((name) => counterKey(subject, one.rule, name)),
  );
  return uncount(env, subject, keys);
}

export function readUse(env: Env, subject: string, rule: string, limits: Required<Limits>): Promise<Use> {
  return callIdempotent(() => turnstileOf(env, subject).use(subject, rule, limits), TURNSTILE_TIMEOUT_MS);
}

/** The limit that this isolate knows `subject` to have met, if any. */
export function stillFull(subject: string, limits: readonly RuleLimits[]): Usage | undefined {
  const usage = fullWindows.get(subject);
  if (!usage || Date.now() >= usage.resetAt) return undefined;
  // An enrolment's limit may have been raised since.
  return limits.some((one) => one.rule === usage.rule && one[usage.name] === usage.limit) ? usage : undefined;
}

/** Spends one of `subject`'s nonces and counts a request against its limits, in one call at most. */
export async function admit(
  io: Io,
  subject: string,
  limits: readonly RuleLimits[],
  nonce?: SingleUseValue,
): Promise<Admission> {
  const usage = stillFull(subject, limits);
  if (usage) {
    const spent = nonce && (await requestAdmission(io, { subject, limits: [], nonce }));
    return spent && spent.outcome !== "admitted" ? spent : { outcome: "exceeded", usage };
  }
  const admission = await requestAdmission(io, { subject, limits, nonce });
  if (admission.outcome === "exceeded" && admission.usage.name !== "concurrency")
    fullWindows.set(subject, admission.usage);
  return admission;
}
