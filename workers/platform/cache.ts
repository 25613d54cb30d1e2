import { sha256Hex } from "../../shared/crypto/hash.ts";
import { withDeadline, withTimeLimit } from "./deadline.ts";
import type { Env, Io } from "./env.ts";
import { logFault } from "./faults.ts";

/** How long a source may take. */
export const SOURCE_TIMEOUT_MS = 5000;
const KV_TIMEOUT_MS = 1000;
const RETRY_MS = 5000;
/** With nothing cached, requests are being refused, so the tries start this close together and double. */
const FIRST_RETRY_MS = 250;
const POLL_MS = 10;

export interface Source<T, Bindings = Env> {
  /** What it is, for the log. */
  name: string;
  /** Tells this source from others of its name in KV. Hashed, so it may be a URL with a credential. Absent for a source that is KV itself. */
  id?: string;
  ttlMs: number;
  load(env: Bindings, signal: AbortSignal): Promise<string>;
  /** Throws if the text is no good, which leaves the last good value in place. */
  parse(text: string): T;
  /** Asked before each write to KV, for a source whose text may change as often as callers ask for it. */
  mayWriteKv?(env: Bindings): Promise<boolean>;
}

/** Where KV keeps a source's text. */
export function cacheKey(name: string, id: string): string {
  return `${name}:${sha256Hex(id)}`;
}

/**
 * The last good value of something that lives elsewhere: in the isolate, and in KV (where there is one) for
 * isolates that start during an outage. While its text is unchanged, the value stays the same object.
 */
export class Cached<T, Bindings extends Partial<Env> = Env> {
  readonly #source: Source<T, Bindings>;
  #entry?: { text: string; value: T };
  #staleAt = 0;
  #forcedAt = 0;
  #failures = 0;
  #loadedAt?: number;
  /** A time and not a promise: a promise would hang its waiters if the request that made it went away. */
  #loadingUntil = 0;

  constructor(source: Source<T, Bindings>) {
    this.#source = source;
  }

  /** Never waits. A stale value is renewed after the response. */
  peek(io: Io<Bindings>): T | undefined {
    if (Date.now() >= this.#staleAt) this.#reload(io);
    return this.#entry?.value;
  }

  /** Whether the source has not been asked for twice the TTL. */
  get isOverdue(): boolean {
    return Date.now() >= this.#staleAt + this.#source.ttlMs;
  }

  /** Whether `get` has a value that it can give without asking the source. */
  get isReady(): boolean {
    return this.#entry !== undefined && !this.isOverdue;
  }

  /** Waits for the source if nothing is cached, or if the value is overdue. */
  async get(io: Io<Bindings>): Promise<T | undefined> {
    this.peek(io);
    if (!this.isReady) await this.#loaded();
    return this.#entry?.value;
  }

  /** The status of the cache in this isolate, once any load that is due has ended. */
  async status(io: Io<Bindings>): Promise<{ state: "fresh" | "stale" | "missing"; loadedAt?: number }> {
    this.peek(io);
    await this.#loaded();
    const isFresh = this.#loadedAt !== undefined && this.#staleAt === this.#loadedAt + this.#source.ttlMs;
    return { state: isFresh ? "fresh" : this.#entry ? "stale" : "missing", loadedAt: this.#loadedAt };
  }

  /** Asks the source now, on a hint that the cache is behind, but at most once in `cooldownMs`. */
  async refresh(io: Io<Bindings>, cooldownMs: number): Promise<T | undefined> {
    if (Date.now() >= this.#forcedAt + cooldownMs) {
      this.#forcedAt = Date.now();
      this.#reload(io);
    }
    await this.#loaded();
    return this.#entry?.value;
  }

  async #loaded(): Promise<void> {
    while (Date.now() < this.#loadingUntil) await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }

  #reload(io: Io<Bindings>): void {
    if (Date.now() < this.#loadingUntil) return;
    this.#loadingUntil = Date.now() + KV_TIMEOUT_MS + SOURCE_TIMEOUT_MS;
    io.waitUntil(this.#load(io));
  }

  async #load({ env, waitUntil }: Io<Bindings>): Promise<void> {
    const { name, id, ttlMs } = this.#source;
    const key = id === undefined ? undefined : cacheKey(name, id);
    const logKvFault = (error: unknown): void => logFault(`the copy of ${name} in KV`, error);
    // KV is asked alongside the source, and its copy counts only until the source has answered.
    const kvText =
      key && env.COPIES && !this.#entry
        ? withDeadline(env.COPIES.get(key), KV_TIMEOUT_MS)
            .then((text) => {
              if (text !== null && !this.#entry) this.#store(text);
              return text;
            })
            .catch(logKvFault)
        : undefined;
    try {
      // D1 and KV take no signal, so the wait is limited as well.
      const loading = withTimeLimit(SOURCE_TIMEOUT_MS, (signal) => this.#source.load(env, signal));
      const text = await withDeadline(loading, SOURCE_TIMEOUT_MS);
      // Only changes are written: KV takes one write a second per key, and 1,000 a day on the Free plan.
      if (this.#store(text) && key) waitUntil(this.#writeKv(env, key, text, kvText).catch(logKvFault));
      this.#loadedAt = Date.now();
      this.#staleAt = this.#loadedAt + ttlMs;
    } catch (error) {
      logFault(`could not load ${name}`, error);
      await kvText;
      const pause = this.#entry ? RETRY_MS : FIRST_RETRY_MS * 2 ** this.#failures++;
      this.#staleAt = Date.now() + Math.min(ttlMs, RETRY_MS, pause);
    }
    this.#loadingUntil = 0;
  }

  async #writeKv(env: Bindings, key: string, text: string, kvText?: Promise<unknown>): Promise<void> {
    if (text === (await kvText)) return;
    if (env.COPIES && ((await this.#source.mayWriteKv?.(env)) ?? true)) await env.COPIES.put(key, text);
  }

  /** Whether the text was new. */
  #store(text: string): boolean {
    if (text === this.#entry?.text) return false;
    this.#entry = { text, value: this.#source.parse(text) };
    return true;
  }
}
