import { DurableObject } from "cloudflare:workers";
import { SHORT_LIFE_MS } from "../../../../shared/did/key-allowance.ts";
import type { LimitName, Limits } from "../../../../shared/limits/limits.ts";
import type { Env } from "../../../platform/env.ts";
import { Aggregator } from "../../../platform/fan-in/aggregator.ts";
import { LoadMeter } from "../../../platform/fan-in/load.ts";
import type { Reply, Target } from "../../../platform/fan-in/target.ts";
import type { Admission, AdmissionRequest, LeaseUpdate, Slot } from "./admission.ts";
import { type Counted, Counts } from "./counts.ts";
import { Slots } from "./slots.ts";
import { refund, type SingleUseValue, SPENT_TABLE, spendAll } from "./spent.ts";
import { readWindow, UnsavedCalls, uncountIn, WINDOWS_TABLE } from "./windows.ts";

declare module "../../../platform/env.ts" {
  interface Env {
    TURNSTILE: DurableObjectNamespace<LimiterObject>;
  }
}

/** Of the 10 GB that an object may store. Past it, long-lived nonces are rationed. */
const RATIONING_BYTES = 2e9;
const LONG_NONCES_A_MINUTE = 600;

const REPLAYED = { outcome: "badNonce", why: "replayed" } as const;
const NO_ROOM = { outcome: "badNonce", why: "noRoom" } as const;
const UPDATED: Counted = { outcome: "admitted", slots: [] };

export interface Rate {
  limit: number;
  windowMs: number;
  /** How many calls this one counts as. */
  weight?: number;
  /**
   * For a short window that only bounds cost. Its count is stored once for each tenth of the limit, so a lone call
   * writes no row, and a restart forgets less than a tenth. Such a call cannot be uncounted.
   */
  isApproximate?: boolean;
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
 * One instance holds each shard. Other instances are fan-in aggregators. `app/turnstile.ts` exports it as Turnstile.
 */
export abstract class LimiterObject extends DurableObject<Env> {
  readonly #slots = new Slots();
  readonly #unsaved = new UnsavedCalls();
  readonly #load = new LoadMeter();
  #aggregator?: Aggregator;
  protected abstract readonly targets: readonly Target[];

  constructor(ctx: DurableObjectState, env: Env) {
    super(ctx, env);
    ctx.storage.sql.exec(SPENT_TABLE + WINDOWS_TABLE);
  }

  /** A nonce is spent even if a limit then refuses its request. Lease updates come first, since they free slots. */
  admitAll(asked: readonly (AdmissionRequest | LeaseUpdate)[]): Reply<Admission> {
    const { sql } = this.ctx.storage;
    for (const one of asked) if ("is" in one) this.#slots.update(one);
    this.#slots.expireLeases();

    const fresh = spendAll(
      sql,
      asked.flatMap((one) => ("nonce" in one && one.nonce) || []),
    );
    const counts = new Counts(sql, this.#slots);
    const counted = asked.map((one) => {
      if ("is" in one) return UPDATED;
      const { subject, limits, nonce } = one;
      if (nonce && !fresh.delete(nonce)) return REPLAYED;
      return nonce && !this.#mayStore(subject, nonce, counts) ? NO_ROOM : counts.add(subject, limits);
    });
    counts.save();

    // Slots are taken last, when nothing can throw and leave them without a holder.
    const answers = counted.map((one, at): Admission => {
      if (one.outcome === "badNonce") return one;
      if (one.outcome === "exceeded") return { ...one, isLending: this.#slots.hasLeases };
      return { outcome: "admitted", usage: one.usage, slot: this.#takeSlots(one.slots, asked[at]?.loan) };
    });
    return { answers, isCrowded: this.#load.count() };
  }

  /** Turns a lease into a slot that lasts as long as this call's connection. */
  connectLoan(leaseId: string): Slot {
    this.#load.count();
    return this.#slots.connectLease(leaseId);
  }

  /** As an aggregator: passes one isolate's questions to a target, batched with those of other isolates. */
  gather(kind: string, instance: string, questions: unknown[]): Promise<Reply<unknown>> {
    const target = this.targets.find((one) => one.kind === kind);
    if (!target) throw new Error(`no fan-in target is of the kind ${kind}`);
    this.#aggregator ??= new Aggregator(target, instance);
    return this.#aggregator.ask({ env: this.env, waitUntil: (work) => this.ctx.waitUntil(work) }, questions);
  }

  refund(hash: string): void {
    refund(this.ctx.storage.sql, hash);
  }

  /** The window opens with the first call. */
  take(key: string, { limit, windowMs, weight = 1, isApproximate }: Rate): Taken {
    const { sql } = this.ctx.storage;
    const unsaved = this.#unsaved.of(key);
    const stored = readWindow(sql, key, unsaved?.resetAt ?? Date.now() + windowMs);
    const remaining = limit - stored.used - (unsaved?.used ?? 0) - weight;
    const allowed = remaining >= 0;
    if (allowed) this.#unsaved.add(sql, key, stored, weight, isApproximate ? limit / 10 : 1);
    return { allowed, limit, remaining: Math.max(remaining, 0), resetAt: stored.resetAt };
  }

  /** For a call that was counted, and then came to nothing. */
  uncount(keys: readonly string[], resetAt?: number): void {
    for (const key of keys) uncountIn(this.ctx.storage.sql, key, resetAt);
  }

  /** How much of each limit is used. It counts nothing. */
  use(subject: string, rule: string, limits: Required<Limits>): Use {
    this.#slots.expireLeases();
    const counts = new Counts(this.ctx.storage.sql, this.#slots);
    const of = (name: LimitName): Use[LimitName] => ({
      used: counts.of(subject, rule, name).used,
      limit: limits[name],
    });
    return { rpm: of("rpm"), dailyQuota: of("dailyQuota"), concurrency: of("concurrency") };
  }

  /** Whether a fresh nonce may stay. Asked only once it is spent, so that replays cannot use up a signer's ration. */
  #mayStore(subject: string, { hash, expiresAt }: SingleUseValue, counts: Counts): boolean {
    const { sql } = this.ctx.storage;
    if (expiresAt <= Date.now() + SHORT_LIFE_MS || sql.databaseSize < RATIONING_BYTES) return true;
    if (counts.add(subject, [{ rule: "long-lived nonces", rpm: LONG_NONCES_A_MINUTE }]).outcome === "admitted")
      return true;
    refund(sql, hash);
    return false;
  }

  #takeSlots(keys: readonly string[], leaseId: string | undefined): Slot | undefined {
    if (keys.length === 0) return undefined;
    if (leaseId === undefined) return this.#slots.connect(keys);
    this.#slots.lease(leaseId, keys);
    return undefined;
  }
}
