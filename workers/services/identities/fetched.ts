// Documents at URLs that callers name, such as key directories and DID documents: cached, and fetched on a budget.

import { BoundedMap } from "../../../shared/bounds/bounded-map.ts";
import { LimitError } from "../../../shared/bounds/input-limits.ts";
import { MB } from "../../../shared/bounds/memory.ts";
import { sha256Hex } from "../../../shared/crypto/hash.ts";
import { secondsOf } from "../../../shared/formats/time.ts";
import { checkUrl, registrableDomain } from "../../../shared/outbound/url.ts";
import { cacheLifetimeMs, retryDelayMs } from "../../../shared/signatures/freshness.ts";
import { withDeadline } from "../../platform/deadline.ts";
import type { Env, Io } from "../../platform/env.ts";
import { logFault } from "../../platform/faults.ts";
import { keepAlive } from "../../platform/keep-alive.ts";
import { siteOf } from "../../platform/site.ts";
import { type CacheKind, mayWriteCache } from "../limits/kv-writes.ts";
import { guardedFetch } from "../outbound/fetch.ts";
import { isNamed, mayFetch } from "./fetch-limits.ts";

const MAX_BYTES = 64 * 1024;
const TIMEOUT_MS = 5000;
const KV_TIMEOUT_MS = 1000;
/** Longer than a load can take: KV, the limiter and the fetch. */
const LOAD_MS = 25_000;
const POLL_MS = 10;
/** How long a document counts as known, and so escapes the allowance for new ones. */
const KNOWN_SECONDS = 7 * 86_400;
const REWRITE_MS = 3_600_000;

/** `requestOrigin` is where the request arrived, which names the site's zone when `publicUrl` does not. */
export type FetchIo = Io & { requestOrigin?: string };

/** Says why a document is refused. The message holds nothing of the document, so anyone may be shown it. */
export class DocumentError extends Error {}

export interface DocumentKind<T> {
  /** For messages and KV keys, such as "key directory". */
  name: string;
  accept: string;
  /** Whether 404 and 410 withdraw the document. Otherwise they are failures, which leave the last copy in use. */
  endsWhenMissing?: boolean;
  /** Throws if the text is no good, which leaves the last copy in use. */
  parse(text: string, url: string): T | Promise<T>;
}

interface Failure {
  ok: false;
  reason: "notFound" | "unavailable" | "down";
  message: string;
}

export type FetchedDocument<T> = { ok: true; value: T } | Failure;

/** As KV holds it. */
interface Stored {
  text: string;
  fetchedAt: number;
  freshUntil: number;
}

interface CacheEntry<T> {
  value: T;
  hash: string;
  fetchedAt: number;
  freshUntil: number;
  storedAt: number;
}

function unavailable(message: string): Failure {
  return { ok: false, reason: "unavailable", message };
}

/** Make one for each kind of document, at the top of a module. */
export class FetchedDocuments<T> {
  readonly #kind: DocumentKind<T>;
  readonly #cached = new BoundedMap<string, CacheEntry<T>>(256, 3 * MB);
  /** Failures are cached apart from documents, so that made-up names push no known document out. */
  readonly #failed = new BoundedMap<string, { failure: Failure; count: number; retryAt: number }>(1024, MB);
  /** Times and not promises: a promise would hang its waiters if the request that made it went away. */
  readonly #loadingUntil = new BoundedMap<string, number>(1024);

  constructor(kind: DocumentKind<T>) {
    this.#kind = kind;
  }

  /** Never throws. If `isBehind` says that the copy lacks something, it is fetched again, at most once in `minCache`. */
  async get(io: FetchIo, url: string, isBehind?: (value: T) => boolean): Promise<FetchedDocument<T>> {
    const { minCache, maxStale } = siteOf(io.env).config.identities.fetching;
    const isCurrent = (): boolean => {
      const cached = this.#cached.get(url);
      if (!cached || Date.now() >= cached.freshUntil) return false;
      return Date.now() < cached.fetchedAt + secondsOf(minCache) * 1000 || !isBehind?.(cached.value);
    };
    const isLoading = (): boolean => Date.now() < (this.#loadingUntil.get(url) ?? 0);
    const usable = (): CacheEntry<T> | undefined => {
      const cached = this.#cached.get(url);
      return cached && Date.now() < cached.freshUntil + secondsOf(maxStale) * 1000 ? cached : undefined;
    };

    let refused: Failure | undefined;
    const failed = this.#failed.get(url);
    if (!isCurrent() && Date.now() >= (failed?.retryAt ?? 0)) {
      if (!isLoading()) refused = await this.#loadOnce(io, url, isCurrent);
      // During an outage, only the request that tries again waits for the server.
      else if (!failed || !usable()) while (isLoading()) await scheduler.wait(POLL_MS);
    }

    const cached = usable();
    if (cached) return { ok: true, value: cached.value };
    return refused ?? this.#failed.get(url)?.failure ?? unavailable(`The ${this.#kind.name} cannot be fetched now.`);
  }

  #loadOnce(io: FetchIo, url: string, isCurrent: () => boolean): Promise<Failure | undefined> {
    this.#loadingUntil.set(url, Date.now() + LOAD_MS);
    const loading = this.#load(io, url, isCurrent)
      .catch((error: unknown): Failure => {
        logFault(`could not fetch a ${this.#kind.name}`, error);
        return { ok: false, reason: "down", message: "Keys cannot be looked up now. Try again." };
      })
      .finally(() => this.#loadingUntil.delete(url));
    return keepAlive(io, loading);
  }

  /** Returns a failure only if nothing was sent. Those cost nothing to repeat, so they are not remembered. */
  async #load(io: FetchIo, url: string, isCurrent: () => boolean): Promise<Failure | undefined> {
    const { name, endsWhenMissing } = this.#kind;
    const { config } = siteOf(io.env);
    const publicUrl = config.publicUrl ?? io.requestOrigin ?? config.authority.url;
    if (!publicUrl) return unavailable(`No ${name} is fetched until publicUrl is set.`);
    for (const own of [publicUrl, ...config.identities.signatures.otherOrigins]) {
      const checked = checkUrl(url, { ...config, publicUrl: own });
      if (!checked.ok) return unavailable(`The URL of the ${name} ${checked.fault}.`);
    }

    // KV may go on serving a copy that has been deleted.
    const isWithdrawn = endsWhenMissing && this.#failed.get(url)?.failure.reason === "notFound";
    if (!this.#cached.has(url) && !isWithdrawn) await this.#readKv(io, url);
    if (isCurrent()) return undefined;
    // By domain, because one wildcard record makes any number of hosts.
    const { hostname, host } = new URL(url);
    const pool = this.#cached.has(url) ? "known" : "new";
    if (!isNamed(io.env, url) && !(await mayFetch(io.env, pool, registrableDomain(hostname) ?? host))) {
      return unavailable(`Too many identities have been looked up to fetch this ${name} now. Try again in a minute.`);
    }
    await this.#fetch(io, url);
    return undefined;
  }

  async #fetch(io: Io, url: string): Promise<void> {
    const { name, accept, endsWhenMissing } = this.#kind;
    const budget = isNamed(io.env, url) ? "named identities" : "identities";
    const request = { budget, headers: { accept }, timeoutMs: TIMEOUT_MS, maxBytes: MAX_BYTES };
    const reply = await guardedFetch(io.env, url, request);
    if (!reply.ok) return this.#fail(url, unavailable(`The ${name} could not be fetched. ${reply.message}`));

    if (reply.status !== 200) {
      const isMissing = reply.status === 404 || reply.status === 410;
      if (isMissing && endsWhenMissing && this.#cached.delete(url))
        this.#write(io, io.env.COPIES.delete(this.#key(url)));
      const failure = unavailable(`The server of the ${name} answered ${reply.status}.`);
      return this.#fail(url, isMissing ? { ...failure, reason: "notFound" } : failure, reply.headers);
    }

    const { minCache, maxCache } = siteOf(io.env).config.identities.fetching;
    const fetchedAt = Date.now();
    const asked = cacheLifetimeMs(reply.headers, fetchedAt);
    const freshUntil = fetchedAt + Math.min(Math.max(asked, secondsOf(minCache) * 1000), secondsOf(maxCache) * 1000);
    const stored = { text: new TextDecoder().decode(reply.body), fetchedAt, freshUntil };
    const before = this.#cached.get(url);
    const cached = await this.#cache(url, stored).catch((error: unknown) =>
      error instanceof LimitError || error instanceof DocumentError ? `: ${error.message}` : "",
    );
    if (typeof cached === "string")
      return this.#fail(url, unavailable(`What the URL serves is not a valid ${name}${cached}.`));

    this.#failed.delete(url);
    // KV takes one write a second per key, and 1,000 a day on the Free plan.
    if (before?.hash === cached.hash && fetchedAt < before.storedAt + REWRITE_MS) cached.storedAt = before.storedAt;
    else this.#write(io, this.#writeKv(io.env, url, stored, before ? "known documents" : "new documents"));
  }

  async #writeKv(env: Env, url: string, stored: Stored, kind: CacheKind): Promise<void> {
    if (!(await mayWriteCache(env, isNamed(env, url) ? "named documents" : kind))) return;
    await env.COPIES.put(this.#key(url), JSON.stringify(stored), { expirationTtl: KNOWN_SECONDS });
  }

  async #readKv({ env }: Io, url: string): Promise<void> {
    try {
      const stored = await withDeadline(env.COPIES.get<Stored>(this.#key(url), "json"), KV_TIMEOUT_MS);
      if (stored) await this.#cache(url, stored);
    } catch (error) {
      logFault(`the copy of a ${this.#kind.name} in KV`, error);
    }
  }

  async #cache(url: string, { text, fetchedAt, freshUntil }: Stored): Promise<CacheEntry<T>> {
    const value = await this.#kind.parse(text, url);
    const cached = { value, hash: sha256Hex(text), fetchedAt, freshUntil, storedAt: fetchedAt };
    this.#cached.set(url, cached);
    return cached;
  }

  #fail(url: string, failure: Failure, headers?: Headers): void {
    const count = (this.#failed.get(url)?.count ?? 0) + 1;
    const retryAt = Date.now() + retryDelayMs(count, headers?.get("retry-after"), Date.now());
    this.#failed.set(url, { failure, count, retryAt });
  }

  #write(io: Io, write: Promise<void>): void {
    io.waitUntil(write.catch((error: unknown) => logFault(`the copy of a ${this.#kind.name} in KV`, error)));
  }

  #key(url: string): string {
    return `${this.#kind.name}:${sha256Hex(url)}`;
  }
}
