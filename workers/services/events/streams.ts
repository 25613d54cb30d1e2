import { DurableObject } from "cloudflare:workers";
import { and, eq, max } from "drizzle-orm";
import { databaseOf } from "../../platform/db/database.ts";
import { events } from "../../platform/db/schema/events.ts";
import type { Env } from "../../platform/env.ts";
import { logFault } from "../../platform/faults.ts";
import { setAlarmBy } from "../../platform/objects/alarm.ts";
import { refuseForeignUrl } from "../../platform/objects/call.ts";
import { objectNamed } from "../../platform/objects/stub.ts";
import { Listener, type Subscription } from "./listener.ts";

declare module "../../platform/env.ts" {
  interface Env {
    STREAMS: DurableObjectNamespace<Streams>;
  }
}

export const MAX_STREAMS = 5;
/** How often the ledger is reminded that streams are open. */
export const RENEW_LISTENING_MS = 600_000;
const STREAMS_URL = "https://streams/";
const HEARTBEAT_MS = 15_000;
/** The writes that it takes to notice a closed connection, since the first one still succeeds. */
const PROBES = 4;
const PROBE_MS = 50;
/** Of the 50 queries that the Free plan allows an invocation. */
const READS_PER_INVOCATION = 40;

/** Guarantees that an account has a bounded number of streams open. It stores nothing: its readers resume from D1. */
export class Streams extends DurableObject<Env> {
  #listeners: Listener[] = [];
  #isHeartbeatRunning = false;
  #renewedAt = 0;
  /** What is left of the latest invocation's allowance, and a promise of the next. */
  #allowance = { reads: READS_PER_INVOCATION, renewed: Promise.withResolvers<void>() };

  /** A WebSocket cannot cross RPC, so the subscription comes in a request. See `openStream`. */
  override async fetch(request: Request): Promise<Response> {
    const refusal = refuseForeignUrl(request, STREAMS_URL);
    if (refusal) return refusal;
    this.#renewAllowance();
    const subscription: Subscription = JSON.parse(new URL(request.url).searchParams.get("subscription") ?? "");
    await this.#renew(subscription.accountId);
    const cursor = await this.#startOf(subscription);
    for (let probe = 0; probe < PROBES && this.#stillOpen().length >= MAX_STREAMS; probe++) {
      for (const listener of this.#listeners) listener.keepAlive();
      await scheduler.wait(PROBE_MS);
    }
    const isFull = this.#stillOpen().length >= MAX_STREAMS;
    if (isFull && subscription.transport === "sse") return new Response(null, { status: 429 });

    const listener = new Listener(this.env, subscription, cursor, () => this.#mayRead());
    if (isFull) listener.end("tooMany");
    this.#listeners.push(listener);
    // The first bytes send the headers on their way.
    listener.keepAlive();
    listener.catchUp();
    if (!this.#isHeartbeatRunning) void this.#heartbeat(subscription.accountId);
    return listener.response;
  }

  /** New events have committed. */
  wake(): void {
    this.#renewAllowance();
    for (const listener of this.#stillOpen()) listener.catchUp();
  }

  override alarm(): void {
    this.#renewAllowance();
  }

  #renewAllowance(): void {
    this.#allowance.renewed.resolve();
    this.#allowance = { reads: READS_PER_INVOCATION, renewed: Promise.withResolvers() };
  }

  /** Waits for a D1 query to be allowed. When this invocation's are spent, an alarm starts a new one. */
  async #mayRead(): Promise<void> {
    while (this.#allowance.reads === 0) {
      const { renewed } = this.#allowance;
      await setAlarmBy(this.ctx.storage, Date.now());
      await renewed.promise;
    }
    this.#allowance.reads--;
  }

  #stillOpen(): Listener[] {
    this.#listeners = this.#listeners.filter(({ isOpen }) => isOpen);
    return this.#listeners;
  }

  /** An id that is not found has been pruned, so all that is kept came after it. */
  async #startOf({ accountId, lastEventId }: Subscription): Promise<number> {
    const [last] = await databaseOf(this.env)
      .select({ seq: max(events.seq) })
      .from(events)
      .where(and(eq(events.accountId, accountId), lastEventId ? eq(events.id, lastEventId) : undefined));
    return last?.seq ?? 0;
  }

  async #renew(accountId: string): Promise<void> {
    const now = Date.now();
    if (now - this.#renewedAt < RENEW_LISTENING_MS) return;
    await objectNamed(this.env.LEDGER, accountId).listen(accountId);
    this.#renewedAt = now;
  }

  async #heartbeat(accountId: string): Promise<void> {
    this.#isHeartbeatRunning = true;
    while (this.#stillOpen().length > 0) {
      await scheduler.wait(HEARTBEAT_MS);
      for (const listener of this.#stillOpen()) listener.heartbeat();
      this.#renew(accountId).catch((error: unknown) => logFault("telling the ledger of open streams", error));
    }
    this.#isHeartbeatRunning = false;
  }
}

/** The stream, or a bare 429 if server-sent events find no place. */
export function openStream(env: Env, subscription: Subscription): Promise<Response> {
  const query = new URLSearchParams({ subscription: JSON.stringify(subscription) });
  const headers = subscription.transport === "webSocket" ? { Upgrade: "websocket" } : undefined;
  return objectNamed(env.STREAMS, subscription.accountId).fetch(`${STREAMS_URL}?${query}`, { headers });
}
