// The origin's robots.txt and the remote sitemap. Each is fetched on every request, with a cache to fall back on.
import { BoundedMap } from "../../../shared/bounds/bounded-map.ts";
import type { CrawlerOptions } from "../../../shared/crawlers/options.ts";
import { isSitemap } from "../../../shared/crawlers/sitemap.ts";
import { readText } from "../../platform/bodies.ts";
import { Cached, SOURCE_TIMEOUT_MS } from "../../platform/cache.ts";
import { withDeadline, withTimeLimit } from "../../platform/deadline.ts";
import type { Env } from "../../platform/env.ts";
import { mayWriteCache } from "../limits/kv-writes.ts";
import { originUrl, publicFetch } from "../origin/addressing.ts";
import { type BareExchange, publicOrigin } from "../origin/exchange.ts";
import { readRobots } from "./robots-body.ts";

/** RFC 9309 §2.3.1.2. */
const MAX_REDIRECTS = 5;
const MAX_SITEMAP_BYTES = 10 * 1024 * 1024;
/** How long a source is waited for when there is a cached text to serve in its place. */
const WAIT_IF_CACHED_MS = 2000;

/** The name of the cache that holds the origin's robots.txt. */
export const ORIGIN_ROBOTS = "the origin's robots.txt";

type Source = { cache: Cached<string, BareExchange["env"]>; load(signal: AbortSignal): Promise<string> };

const sources = new BoundedMap<string, Source>(4);

/** A file that holds the time, or differs by user agent, is new on every request. */
export async function mayWriteKv(env: Partial<Env>): Promise<boolean> {
  return !env.TURNSTILE || mayWriteCache(env as Env, "site files");
}

/** `load` is given anew each time, since it may send the current visitor's headers. `check` throws if a text is no good. */
function latestGood(
  exchange: BareExchange,
  name: string,
  id: string,
  load: Source["load"],
  check?: (text: string) => unknown,
): Promise<string | undefined> {
  const parse = (text: string): string => {
    check?.(text);
    return text;
  };
  const source: Source = sources.get(id) ?? {
    cache: new Cached({ name, id, ttlMs: 0, load: (_env, signal) => source.load(signal), parse, mayWriteKv }),
    load,
  };
  source.load = load;
  sources.set(id, source);
  const cached = source.cache.peek(exchange);
  const latest = source.cache.get(exchange);
  return cached === undefined ? latest : withDeadline(latest, WAIT_IF_CACHED_MS).catch(() => cached);
}

async function loadRobots(exchange: BareExchange, firstUrl: string, signal: AbortSignal): Promise<string> {
  let url = firstUrl;
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const own = publicFetch(exchange, url);
    const response = await fetch(own.url, { headers: own.headers, redirect: "manual", signal });
    const { status, headers } = response;
    if (response.ok) return readRobots(response);
    await response.body?.cancel();
    const location = headers.get("location");
    if (status >= 500 || status === 429) throw new Error(`it answered ${status}`);
    if (status >= 400 || !location) return "";
    url = new URL(location, own.url).href;
  }
  throw new Error("it redirects too often");
}

/** The origin's robots.txt, with no cache to read or fall back on. */
export function fetchRobots(exchange: BareExchange, url: string): Promise<string> {
  return withTimeLimit(SOURCE_TIMEOUT_MS, (signal) => loadRobots(exchange, url, signal));
}

/** Empty if the origin has none, or if routes keep it from the public. Undefined if it cannot be known. */
export async function originRobots(exchange: BareExchange): Promise<string | undefined> {
  const url = originUrl(exchange, "/robots.txt");
  if (!url || exchange.visit.route.access !== "public") return "";
  return latestGood(exchange, ORIGIN_ROBOTS, url, (signal) => loadRobots(exchange, url, signal));
}

export function remoteSitemap(
  exchange: BareExchange,
  url: string,
  options: CrawlerOptions,
): Promise<string | undefined> {
  const { host, protocol } = new URL(publicOrigin(exchange));
  const load = async (signal: AbortSignal): Promise<string> => {
    const { url: address, headers } = publicFetch(exchange, url);
    headers.set("X-Forwarded-Proto", protocol.slice(0, -1));
    for (const [name, value] of Object.entries(options.remoteSitemapHeaders)) headers.set(name, value);
    // A Worker cannot set Host, which follows the URL.
    headers.set("X-Forwarded-Host", host);
    headers.set("User-Agent", exchange.visit.userAgent);
    const response = await fetch(address, { headers, redirect: "manual", signal });
    if (!response.ok) throw new Error(`it answered ${response.status}`);
    return readText(response, MAX_SITEMAP_BYTES);
  };
  return latestGood(exchange, "remoteSitemapUrl", `${host} ${url}`, load, (text) => {
    if (!isSitemap(text)) throw new Error("it is not a sitemap");
  });
}
