import { networkOf } from "../../../shared/http/addresses.ts";
import { clientAddress } from "../../../shared/http/client-address.ts";
import { logFault } from "../../platform/faults.ts";
import { take } from "../../services/limits/limiter.ts";
import type { Context } from "./context.ts";
import { ApiError } from "./errors.ts";

const WINDOW_MS = 60_000;

/** Revoking is counted apart, so that a runaway client that has used up the usual limit can still be stopped. */
export type LimitName =
  "usual" | "revoking" | "signup" | "registering" | "signingIn" | "revising" | "delegating" | "none";

export function networkOfCaller({ request }: Context): string {
  return networkOf(clientAddress(request) ?? "");
}

/** Counts a call against `holderId`, or with none against the caller's address. Throws a 429 past the limit. */
export async function countCall(context: Context, name: LimitName, holderId?: string, weight = 1): Promise<void> {
  if (name === "none") return;
  const { env, config, responseHeaders } = context;
  const { rateLimits, generation } = config.authority;
  const isGeneral = name === "usual" || name === "revoking";
  const limit = rateLimits[isGeneral ? (holderId === undefined ? "address" : "account") : name];
  const who = holderId ?? networkOfCaller(context);
  // Otherwise each stranger's call would write rows, and objects share one daily quota of those with revocations.
  const isApproximate = holderId === undefined && (isGeneral || name === "registering");
  const rate = { limit, windowMs: WINDOW_MS, weight, isApproximate };

  const taken = await take(env, `api:${name}:${who}`, rate).catch((error: unknown) => {
    logFault("could not count a call", error);
    // Most limits only bound cost, so they fail open. Those on signup and on trying a key fail closed.
    if (name === "signingIn")
      throw new ApiError("SERVICE_UNAVAILABLE", "Signing in is unavailable. Try again shortly.");
    if (name === "signup") throw new ApiError("SERVICE_UNAVAILABLE", "Signup is unavailable. Try again shortly.");
  });
  if (!taken) return;

  const seconds = Math.min(Math.max(Math.ceil((taken.resetAt - Date.now()) / 1000), 1), WINDOW_MS / 1000);
  responseHeaders.set("X-RateLimit-Limit", String(limit));
  responseHeaders.set("X-RateLimit-Remaining", String(taken.remaining));
  responseHeaders.set("X-RateLimit-Reset", String(generation === "0.2" ? Math.ceil(taken.resetAt / 1000) : seconds));
  if (taken.allowed) return;
  // The Grantex conformance suite reads the wait from these very words.
  const counted = name === "delegating" ? "grants delegated from one consent" : "calls";
  const message = `The limit is ${limit} ${counted} a minute: retry in ${seconds} seconds.`;
  throw new ApiError("RATE_LIMIT_EXCEEDED", message, { headers: { "Retry-After": String(seconds) } });
}
