// How many fetches and stored nonces callers may cause, when anyone can make an identity.
import { BoundedMap } from "../../../shared/bounds/bounded-map.ts";
import { signersOf } from "../../../shared/crawlers/sources.ts";
import { CRAWLERS } from "../../../shared/crawlers/table.ts";
import { keyAllowance } from "../../../shared/did/key-allowance.ts";
import { documentUrlOf, parseDid } from "../../../shared/did/parse.ts";
import type { Unproven, Verified } from "../../../shared/signatures/identity.ts";
import type { Env } from "../../platform/env.ts";
import { perIsolate, siteOf } from "../../platform/site.ts";
import { take } from "../limits/limiter.ts";

const WINDOW_MS = 60_000;

interface Window {
  used: number;
  resetAt: number;
}

/** This isolate's own counts, so that a flood is turned away before it reaches the limiter. */
const windowsOf = perIsolate(() => new BoundedMap<string, Window>(4096));

/** A did:web document is fetched over plain HTTP if `outbound.allow` lists its host so. */
function withoutScheme(url: string): string {
  return url.replace(/^https?:/, "");
}

function configuredIdentities(env: Env): string[] {
  const { routes, crawlers, identities } = siteOf(env).config;
  return [
    ...[...routes, ...(crawlers?.rules ?? [])].flatMap((one) => one.identities ?? []),
    ...CRAWLERS.flatMap(({ name }) => signersOf(identities.crawlers, name)),
  ];
}

const keyAllowanceOf = perIsolate((env) => keyAllowance(new Set(configuredIdentities(env))));

/** Why a proof must be ignored, in a flood of made-up keys. */
export function overKeyAllowance(env: Env, proof: Verified, isExpected = false): Unproven | undefined {
  return keyAllowanceOf(env)(proof, isExpected, Date.now());
}

const namedUrlsOf = perIsolate((env) => {
  const urls = configuredIdentities(env).flatMap((name) => {
    const did = parseDid(name);
    if (!did) return name;
    return (["web", "wba"].includes(did.method) && documentUrlOf(did)) || [];
  });
  return new Set(urls.map(withoutScheme));
});

/** Whether this very URL holds the keys of an identity in the configuration. Those are few, so they need no allowance. */
export function isNamed(env: Env, url: string): boolean {
  return namedUrlsOf(env).has(withoutScheme(url));
}

/**
 * Whether one more fetch may go to `domain`. Documents that have been fetched before draw on an allowance of
 * their own, which made-up names cannot spend. Throws if the limiter is down.
 */
export async function mayFetch(env: Env, pool: "known" | "new", domain: string): Promise<boolean> {
  const { perMinute, perDomainPerMinute } = siteOf(env).config.identities.fetching;
  const windows = windowsOf(env);
  const now = Date.now();
  // The domain's limit comes first, so that a fetch which it refuses does not spend the limit that all share.
  const allowances = [
    { key: `identities:${pool}:${domain}`, limit: perDomainPerMinute },
    { key: `identities:${pool}`, limit: perMinute },
  ].map(({ key, limit }) => {
    const open = windows.get(key);
    return { key, limit, window: open && open.resetAt > now ? open : { used: 0, resetAt: now + WINDOW_MS } };
  });
  if (allowances.some(({ limit, window }) => window.used >= limit)) return false;

  for (const { key, window } of allowances) {
    window.used++;
    windows.set(key, window);
  }
  for (const { key, limit } of allowances) {
    const { allowed, resetAt } = await take(env, key, { limit, windowMs: WINDOW_MS, isApproximate: true });
    if (allowed) continue;
    windows.set(key, { used: limit, resetAt });
    return false;
  }
  return true;
}
