import { DurableObject } from "cloudflare:workers";
import { and, desc, eq, inArray, isNotNull, lte, sql } from "drizzle-orm";
import { afterAttempt, deliveryHeaders } from "../../../shared/events/webhooks.ts";
import { databaseOf } from "../../platform/db/database.ts";
import { deliveries, events, type Webhook, webhooks } from "../../platform/db/schema/events.ts";
import type { Env } from "../../platform/env.ts";
import { logFault } from "../../platform/faults.ts";
import { setAlarmBy } from "../../platform/objects/alarm.ts";
import { callIdempotent } from "../../platform/objects/call.ts";
import { objectNamed } from "../../platform/objects/stub.ts";
import { open, WRONG_SECRET } from "../../platform/seal.ts";
import { siteOf } from "../../platform/site.ts";
import { guardedFetch } from "../outbound/fetch.ts";

declare module "../../platform/env.ts" {
  interface Env {
    COURIER: DurableObjectNamespace<WebhookCourier>;
  }
}

const RECEIVER_TIMEOUT_MS = 10_000;
const WAKE_TIMEOUT_MS = 5000;
const RETRY_MS = 5000;
/** Only the owner can mend a wrong secret, and each look at it reads rows. */
const WRONG_SECRET_RETRY_MS = 300_000;
/** A fetch and a query each, of the 50 of either that the Free plan allows an invocation. */
const MAX_PER_ALARM = 40;
/** An invocation may wait on six connections. This leaves room for D1. */
const AT_ONCE = 4;

interface Due {
  id: string;
  attempts: number;
  body: string;
}

/** Does `work` for every item, a few at a time. A fault is thrown only once all the rest have been tried. */
async function forEachAtOnce<Item>(items: readonly Item[], work: (item: Item) => Promise<void>): Promise<void> {
  const queue = items.values();
  const faults: unknown[] = [];
  const lane = async (): Promise<void> => {
    for (const item of queue) await work(item).catch((error: unknown) => faults.push(error));
  };
  await Promise.all(Array.from({ length: AT_ONCE }, lane));
  if (faults.length > 0) throw faults[0];
}

/**
 * Guarantees that one webhook's deliveries are tried until they end. They live in D1; this holds only the alarm.
 * Each webhook has its own, so a receiver that hangs ties up no other's connections.
 */
export class WebhookCourier extends DurableObject<Env> {
  /** Until when the host's rate is used up. */
  #rateLimitedUntil = 0;

  async wake(webhookId: string): Promise<void> {
    const { kv } = this.ctx.storage;
    if (kv.get("webhook") === undefined) kv.put("webhook", webhookId);
    await this.#setAlarmBy(Date.now());
  }

  override async alarm(): Promise<void> {
    const webhookId = this.ctx.storage.kv.get<string>("webhook");
    if (webhookId === undefined) return;
    // The platform gives up on an alarm that keeps throwing, so a failed round sets its own.
    const nextAt = await this.#deliverDue(webhookId).catch((error: unknown) => {
      logFault(`delivering to ${webhookId}`, error);
      return Date.now() + RETRY_MS;
    });
    if (nextAt !== null) await this.#setAlarmBy(nextAt);
  }

  #setAlarmBy(time: number): Promise<void> {
    return setAlarmBy(this.ctx.storage, Math.max(time, this.#rateLimitedUntil, Date.now()));
  }

  /** Tries what is due, and says when more will be. */
  async #deliverDue(webhookId: string): Promise<number | null> {
    const db = databaseOf(this.env);
    const [webhook] = await db.select().from(webhooks).where(eq(webhooks.id, webhookId));
    if (!webhook) {
      await this.ctx.storage.deleteAll();
      return null;
    }
    const pending = and(eq(deliveries.webhookId, webhookId), isNotNull(deliveries.dueAt));
    const due = await db
      .select({ id: deliveries.id, attempts: deliveries.attempts, body: events.body })
      .from(deliveries)
      .innerJoin(events, eq(events.id, deliveries.eventId))
      .where(and(pending, lte(deliveries.dueAt, Date.now())))
      .orderBy(deliveries.dueAt, deliveries.seq)
      .limit(MAX_PER_ALARM);
    const secret = await open(this.env, webhook.id, webhook.sealedSecret);
    if (!secret && due.length > 0) {
      await this.#showWrongSecret(webhookId);
      return Date.now() + WRONG_SECRET_RETRY_MS;
    }
    let deleted = false;
    await forEachAtOnce(due, async (delivery) => {
      if (!secret || deleted || Date.now() < this.#rateLimitedUntil) return;
      if ((await this.#attempt(webhook, secret.text, delivery)) === "deleted") deleted = true;
    });
    const [next] = await db
      .select({ dueAt: deliveries.dueAt })
      .from(deliveries)
      .innerJoin(events, eq(events.id, deliveries.eventId))
      .where(pending)
      .orderBy(deliveries.dueAt)
      .limit(1);
    return next?.dueAt ?? null;
  }

  /** Puts the error on the newest deliveries. It counts no attempt, so they are sent once the secret is right. */
  async #showWrongSecret(webhookId: string): Promise<void> {
    const db = databaseOf(this.env);
    const { seq, dueAt, lastError } = deliveries;
    const newest = db
      .select({ seq })
      .from(deliveries)
      .where(eq(deliveries.webhookId, webhookId))
      .orderBy(desc(seq))
      .limit(MAX_PER_ALARM);
    await db
      .update(deliveries)
      .set({ lastError: WRONG_SECRET })
      .where(and(inArray(seq, newest), isNotNull(dueAt), sql`${lastError} IS NOT ${WRONG_SECRET}`));
  }

  async #attempt(
    webhook: Webhook,
    secret: string,
    { id, attempts, body }: Due,
  ): Promise<"made" | "rateLimited" | "deleted"> {
    const reply = await guardedFetch(this.env, webhook.url, {
      budget: `webhooks:${webhook.accountId}`,
      method: "POST",
      headers: deliveryHeaders(secret, body, Date.now()),
      body,
      timeoutMs: RECEIVER_TIMEOUT_MS,
      maxBytes: 0,
    });
    if (!reply.ok && reply.failure === "rateLimited") {
      this.#rateLimitedUntil = reply.retryAt;
      return "rateLimited";
    }
    let error = reply.ok ? null : reply.message;
    if (reply.ok && reply.status >= 300) error = `The server answered ${reply.status}.`;
    const { retryMs } = siteOf(this.env).config.authority.webhooks;
    const progress = afterAttempt(attempts + 1, error, retryMs, Date.now());
    const { meta } = await databaseOf(this.env).update(deliveries).set(progress).where(eq(deliveries.id, id));
    return meta.changes > 0 ? "made" : "deleted";
  }
}

/** Once this has answered, each courier's alarm is on disk. */
export function wakeCouriers(env: Env, waiting: readonly Pick<Webhook, "id">[]): Promise<void> {
  return forEachAtOnce(waiting, ({ id }) =>
    callIdempotent(() => objectNamed(env.COURIER, id).wake(id), WAKE_TIMEOUT_MS),
  );
}
