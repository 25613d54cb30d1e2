import { DurableObject } from "cloudflare:workers";
import { SHORT_LIFE_MS } from "../../../shared/did/key-allowance.ts";
import type { LimitName, Limits } from "../../../shared/limits.ts";
import type { Env } from "../../env.ts";
import { withDeadline } from "../../lib/deadline.ts";
import { Gathering } from "../../lib/gathering.ts";
import { type Admission, type Applicant, type Reply, TURNSTILE_TIMEOUT_MS } from "./admission.ts";
import { Counts } from "./counts.ts";
import { type Once, refund, SPENT_TABLE, spendAll } from "./spent.ts";
import { countIn, readWindow, WINDOWS_TABLE } from "./windows.ts";

/** An object takes about a thousand calls a second. */
const CROWD_A_SECOND = 400;
/** So that a shard's 16 gatherers together make 400 calls a second. */
const GATHERER_PACE_MS = 40;

/** Of the 10 GB that an object may store. Past it, long-lived nonces are rationed. */
const ROOMY_BYTES = 2e9;
const LONG_LIVES_A_MINUTE = 600;

const REPLAYED = { outcome: "badNonce", why: "replayed" } as const;
const NO_ROOM = { outcome: "badNonce", why: "noRoom" } as const;

export interface Rate {
  limit: number;
  windowMs: number;
}

export interface Taken {
  allowed: boolean;
  limit: number;
  remaining: number;
  /** When the window ends, in epoch milliseconds. */
  resetAt: number;
}

export type Use = Record<LimitName, { used: number; limit: number }>;

/**
 * Guarantees that a single-use value has one winner, and that no limit is passed, under any race.
 * The two share an object, sharded by caller, so that a signed request needs one call for both.
 *
 * One instance owns each shard. Others, its gatherers, store and decide nothing: they bring it a crowd's calls in batches.
 */
export class Turnstile extends DurableObject<Env> {
  /** In memory, because a slot lasts only as long as the connection of the request that holds it. */
  readonly #slots = new Map<string, number>();
  #second = { calls: 0, until: 0, wasCrowded: false };
  #toOwner?: Gathering<Applicant[], Reply>;

  constructor(ctx: DurableObjectState, env: Env) {
    super(ctx, env);
    ctx.storage.sql.exec(SPENT_TABLE + WINDOWS_TABLE);
  }

  /** Each of `calls` is what one isolate sent. A nonce is spent even if a limit then refuses its request. */
  admitAll(calls: readonly Applicant[][]): Reply[] {
    const { sql } = this.ctx.storage;
    const nonces = calls.flat().flatMap(({ nonce }) => nonce ?? []);
    const fresh = spendAll(sql, nonces);
    const counts = new Counts(sql, this.#slots);
    const counted = calls.map((applicants) =>
      applicants.map(({ subject, limits, nonce }) => {
        if (nonce && !fresh.delete(nonce)) return REPLAYED;
        return nonce && !this.#keep(subject, nonce, counts) ? NO_ROOM : counts.add(subject, limits);
      }),
    );
    counts.save();

    // Slots are taken last, when nothing can throw and leave them without a holder.
    const isCrowded = this.#isCrowded(calls.length);
    return counted.map((all) => ({
      isCrowded,
      admissions: all.map(
        (one): Admission =>
          one.outcome === "admitted" ? { outcome: "admitted", usage: one.usage, slot: this.#hold(one.slots) } : one,
      ),
    }));
  }

  /** As a gatherer: passes one isolate's call on to `owner`, with others. None of them may need a slot. */
  gather(owner: string, applicants: Applicant[]): Promise<Reply> {
    this.#toOwner ??= new Gathering(
      GATHERER_PACE_MS,
      async (env, calls) => await env.TURNSTILE.getByName(owner).admitAll(calls),
    );
    const io = { env: this.env, waitUntil: (work: Promise<unknown>) => this.ctx.waitUntil(work) };
    return withDeadline(this.#toOwner.ask(io, applicants), TURNSTILE_TIMEOUT_MS);
  }

  refund(hash: string): void {
    refund(this.ctx.storage.sql, hash);
  }

  /** The window opens with the first call. */
  take(key: string, { limit, windowMs }: Rate): Taken {
    const { sql } = this.ctx.storage;
    const window = readWindow(sql, key, Date.now() + windowMs);
    const allowed = window.used < limit;
    if (allowed) countIn(sql, key, window);
    return { allowed, limit, remaining: Math.max(limit - window.used - 1, 0), resetAt: window.resetAt };
  }

  /** How much of each limit is used. It counts nothing. */
  use(subject: string, rule: string, limits: Required<Limits>): Use {
    const counts = new Counts(this.ctx.storage.sql, this.#slots);
    const of = (name: LimitName): Use[LimitName] => ({
      used: counts.of(subject, rule, name).used,
      limit: limits[name],
    });
    return { rpm: of("rpm"), dailyQuota: of("dailyQuota"), concurrency: of("concurrency") };
  }

  /** Whether a fresh nonce may stay. Asked only once it is spent, so that replays cannot use up a signer's ration. */
  #keep(subject: string, { hash, expiresAt }: Once, counts: Counts): boolean {
    const { sql } = this.ctx.storage;
    if (expiresAt <= Date.now() + SHORT_LIFE_MS || sql.databaseSize < ROOMY_BYTES) return true;
    if (counts.add(subject, [{ rule: "long-lived nonces", rpm: LONG_LIVES_A_MINUTE }]).outcome === "admitted")
      return true;
    refund(sql, hash);
    return false;
  }

  /** Calls that come through a gatherer count too, or the relief that it brings would send the crowd back here. */
  #isCrowded(calls: number): boolean {
    const now = Date.now();
    const last = this.#second;
    if (now >= last.until) {
      this.#second = {
        calls: 0,
        until: now + 1000,
        wasCrowded: last.calls > CROWD_A_SECOND && now < last.until + 1000,
      };
    }
    this.#second.calls += calls;
    return this.#second.wasCrowded || this.#second.calls > CROWD_A_SECOND;
  }

  /** The runtime calls the disposer when the holder lets go of its stub, or its invocation ends in any way. */
  #hold(keys: readonly string[]): (() => void) | undefined {
    if (keys.length === 0) return undefined;
    const add = (change: number): void => {
      for (const key of keys) {
        const held = (this.#slots.get(key) ?? 0) + change;
        if (held > 0) this.#slots.set(key, held);
        else this.#slots.delete(key);
      }
    };
    add(1);
    return Object.assign(() => undefined, { [Symbol.dispose]: () => add(-1) });
  }
}
