// The Free plan allows 1,000 KV writes a day, and the revocation list may need 500. Copies that a caller can have
// written therefore draw on daily allowances. A copy is only a cache, so one that is not written refuses nobody.
import { DAY_MS, isoTime } from "../../../shared/formats/time.ts";
import type { Env } from "../../platform/env.ts";
import { take } from "./limiter.ts";

const WRITES_PER_DAY = 100;

/** Each has its own allowance, so that made-up names cannot spend that of the configured ones. */
export type CacheKind = "site files" | "named documents" | "known documents" | "new documents";

/** The day on which this isolate last found each allowance spent. */
const spentOn = new Map<CacheKind, string>();

/** Counts one write against today's allowance. Throws if the limiter is down. */
export async function mayWriteCache(env: Env, kind: CacheKind): Promise<boolean> {
  const day = isoTime().slice(0, 10);
  if (spentOn.get(kind) === day) return false;
  const { allowed } = await take(env, `kv writes:${kind}:${day}`, { limit: WRITES_PER_DAY, windowMs: DAY_MS });
  if (!allowed) spentOn.set(kind, day);
  return allowed;
}
