// The limits on wrong passwords. A browser that has signed in before is counted by itself, so strangers who use up
// the count of a name or an address do not keep it out. OWASP calls this a device cookie.

import { sha256Hex } from "../../../shared/crypto/hash.ts";
import { newSecret } from "../../../shared/crypto/ids.ts";
import { logFault } from "../../platform/faults.ts";
import { take, undoTake } from "../../services/limits/limiter.ts";
import type { Context } from "../api/context.ts";
import { ApiError } from "../api/errors.ts";
import { networkOfCaller } from "../api/rate-limits.ts";
import { readCookie, setCookie } from "../pages/cookies.ts";
import { issueTicket, readTicket } from "../pages/tickets.ts";

const WINDOW_MS = 600_000;
const PER_CALLER = 10;
/** More than two addresses can reach, even across the ends of their windows. */
const PER_NAME = 50;
const DEVICE_SECONDS = 180 * 86_400;

/** `digest` stands for a name and its password, so a change of password forgets the browsers. */
export async function rememberBrowser(context: Context, digest: string): Promise<void> {
  const ticket = await issueTicket(context, ["device", digest], newSecret(), DEVICE_SECONDS);
  setCookie(context, "device", ticket, DEVICE_SECONDS);
}

async function limitsOn(context: Context, name: string, digest: string): Promise<[key: string, limit: number][]> {
  const device = await readTicket<string>(context, ["device", digest], readCookie(context, "device"));
  if (device) return [[`password:device:${device}`, PER_CALLER]];
  return [
    // The address comes first, so that what it is refused does not count against the name.
    [`password:address:${networkOfCaller(context)}`, PER_CALLER],
    // Unknown names count too, or a 429 would reveal the real ones. One may be a password in the wrong box,
    // so only a part of its hash is stored.
    [`password:name:${sha256Hex(name).slice(0, 6)}`, PER_NAME],
  ];
}

/** Counts before the password is tried, so that parallel guesses gain nothing. `undo` is for one that proves right. */
export async function countAttempt(
  context: Context,
  name: string,
  digest: string,
): Promise<{ retryAt: number } | { undo(): Promise<unknown> }> {
  const { env } = context;
  const undoers: (() => Promise<void>)[] = [];
  for (const [key, limit] of await limitsOn(context, name, digest)) {
    const taken = await take(env, key, { limit, windowMs: WINDOW_MS }).catch((error: unknown) => {
      logFault("could not count an attempt to sign in", error);
      throw new ApiError("SERVICE_UNAVAILABLE", "Signing in is unavailable. Try again shortly.");
    });
    if (!taken.allowed) return { retryAt: taken.resetAt };
    undoers.push(() => undoTake(env, key, taken));
  }
  return { undo: () => Promise.all(undoers.map((undo) => undo())) };
}
