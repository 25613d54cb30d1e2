// The live rules as this isolate knows them. While they cannot be read, the last known ones hold, or the file's alone.
import { expiryOf, withLiveRules } from "../../../shared/crawlers/live-rules.ts";
import { Cached } from "../../platform/cache.ts";
import { withDeadline } from "../../platform/deadline.ts";
import type { Env, Io } from "../../platform/env.ts";
import { logFault } from "../../platform/faults.ts";
import { perIsolate, type Site, siteOf } from "../../platform/site.ts";
import { NO_RULES, parseCachedRules, type RuleSnapshot, readCachedRules } from "./rule-store.ts";

const REREAD_MS = 15_000;
const FIRST_READ_WAIT_MS = 300;

interface Known {
  cache: Cached<RuleSnapshot>;
  snapshot: RuleSnapshot;
  /** The site under that snapshot, which is good until the next rule expires. */
  applied?: { site: Site; until: number };
  /** Set by the first request, so that a slow KV costs an isolate one wait and not one a request. */
  waitsUntil?: number;
}

const knownOf = perIsolate(
  (): Known => ({
    cache: new Cached({ name: "the live rules", ttlMs: REREAD_MS, load: readCachedRules, parse: parseCachedRules }),
    snapshot: NO_RULES,
  }),
);

/** Puts a snapshot in force in this isolate, unless it has a newer one. */
export function adoptRules(env: Env, snapshot: RuleSnapshot): void {
  const known = knownOf(env);
  if (snapshot.version <= known.snapshot.version) return;
  known.snapshot = snapshot;
  known.applied = undefined;
}

function apply(site: Site, { rules }: RuleSnapshot, now: number): NonNullable<Known["applied"]> {
  const until = Math.min(...rules.map(expiryOf).filter((expiry) => expiry > now));
  try {
    const policy = withLiveRules(site.policy, rules, now);
    return { site: policy === site.policy ? site : { ...site, policy }, until };
  } catch (error) {
    logFault("could not apply the live rules", error);
    return { site, until };
  }
}

function siteUnder(env: Env, read: RuleSnapshot | undefined): Site {
  if (read) adoptRules(env, read);
  const known = knownOf(env);
  const now = Date.now();
  if (!known.applied || now >= known.applied.until) known.applied = apply(siteOf(env), known.snapshot, now);
  return known.applied.site;
}

/** The site, with the live rules in its policy. It is a promise, which never rejects, only during an isolate's first read. */
export function liveSiteOf(io: Io): Site | Promise<Site> {
  const known = knownOf(io.env);
  const read = known.cache.peek(io);
  known.waitsUntil ??= Date.now() + FIRST_READ_WAIT_MS;
  const waitMs = read || known.snapshot !== NO_RULES ? 0 : known.waitsUntil - Date.now();
  if (waitMs <= 0) return siteUnder(io.env, read);
  return withDeadline(known.cache.get(io), waitMs)
    .catch(() => undefined)
    .then((first) => {
      known.waitsUntil = 0;
      return siteUnder(io.env, first);
    });
}
