import { type Entry, type Head, link } from "../../../../shared/audit/chain.ts";
import { MB, sizeOf } from "../../../../shared/bounds/memory.ts";
import { isoTime } from "../../../../shared/formats/time.ts";
import { insertMany, runBatch, type Statement } from "../../../platform/db/database.ts";
import { auditEntries } from "../../../platform/db/schema/ledger.ts";
import type { Env } from "../../../platform/env.ts";
import { rootMessage } from "../../../platform/faults.ts";
import { type Change, type Committed, firstFailing, type Precondition } from "./change.ts";
import { recordGap } from "./gaps.ts";
import { advanceHead, creditEarlyWrite, recordAttempt, storedHead } from "./head.ts";
import { countLogged } from "./logged-count.ts";
import type { Outbox } from "./outbox.ts";

const MAX_QUEUED = 5000;
const MAX_QUEUED_BYTES = 20 * MB;
const MAX_GROUP = 100;
/** So that a full group stays a few megabytes. */
const MAX_SHARED_METADATA = 32_768;

interface Queued {
  change: Change;
  resolve(result: Committed): void;
  reject(error: unknown): void;
}

/** A change with only small entries cannot fail by itself, and so cannot fail the others in its batch. */
function canShareBatch({ change }: Queued): boolean {
  if (change.entries?.some(({ metadata }) => metadata.length > MAX_SHARED_METADATA)) return false;
  return !change.requires?.length && !change.writes?.length;
}

function assertion({ name, condition }: Precondition): Statement {
  return {
    sql: `INSERT INTO preconditions SELECT ? WHERE NOT (${condition.sql})`,
    params: [name, ...condition.params],
  };
}

/** Commits one chain's changes to D1, one batch at a time. An object lets other calls in while D1 works, hence a queue. */
export class ChainWriter {
  readonly #env: Env;
  readonly #kv: SyncKvStorage;
  readonly #chain: string;
  readonly #outbox: Outbox;
  readonly #queue: Queued[] = [];
  #queuedBytes = 0;
  #draining = false;
  /** False at first and after any fault, since a write that failed may still have committed. */
  #headIsKnown = false;

  constructor(env: Env, kv: SyncKvStorage, chain: string, outbox: Outbox) {
    this.#env = env;
    this.#kv = kv;
    this.#chain = chain;
    this.#outbox = outbox;
  }

  async commit(change: Change): Promise<Committed> {
    const bytes = sizeOf(change);
    // Small changes are not turned away for the sake of large ones.
    const isTooLarge = bytes > MAX_QUEUED_BYTES / MAX_QUEUED && this.#queuedBytes > MAX_QUEUED_BYTES;
    if (this.#queue.length >= MAX_QUEUED || isTooLarge)
      throw new Error("too many changes are waiting for this account");
    this.#queuedBytes += bytes;
    return new Promise<Committed>((resolve, reject) => {
      this.#queue.push({ change, resolve, reject });
      if (!this.#draining) void this.#drain();
    }).finally(() => {
      this.#queuedBytes -= bytes;
    });
  }

  async #drain(): Promise<void> {
    this.#draining = true;
    while (this.#queue.length > 0) {
      const end = this.#queue.findIndex((queued, at) => at === MAX_GROUP || !canShareBatch(queued));
      const group = this.#queue.splice(0, end === -1 ? MAX_GROUP : Math.max(end, 1));
      try {
        await this.#commitGroup(group);
      } catch (error) {
        this.#headIsKnown = false;
        for (const { reject } of group) reject(new Error(rootMessage(error)));
      }
    }
    this.#draining = false;
  }

  async #commitGroup(group: Queued[], mayRetry = true): Promise<void> {
    let head = await this.#head();
    const now = isoTime();
    const linked = group.map(({ change }) =>
      (change.entries ?? []).map((newEntry): Entry => {
        const entry = link(head, newEntry, this.#chain, now);
        head = entry;
        return entry;
      }),
    );
    const requires = group.flatMap(({ change }) => change.requires ?? []);
    const entries = linked.flat();
    const last = entries.at(-1);
    if (last) recordAttempt(this.#kv, last);
    try {
      const changes = group.map(({ change }) => change);
      await this.#outbox.commitWith(changes, (outgoing) =>
        runBatch(this.#env, [
          ...requires.map(assertion),
          ...changes.flatMap(({ writes = [] }) => writes),
          ...insertMany(auditEntries, entries),
          ...recordGap(this.#chain, entries),
          ...countLogged(this.#chain, entries),
          ...outgoing,
        ]),
      );
    } catch (error) {
      const message = rootMessage(error);
      if (message.includes("precondition_failed")) {
        const failed = (requires.length > 1 && (await firstFailing(this.#env, requires))) || (requires[0]?.name ?? "");
        for (const { resolve } of group) resolve({ ok: false, failed });
        return;
      }
      // A write that was given up for lost has landed, so the head has moved.
      if (!mayRetry || !message.includes("audit_entries.seq")) throw error;
      this.#headIsKnown = false;
      return this.#commitGroup(group, false);
    }
    if (head) advanceHead(this.#kv, head);
    for (const [at, { resolve }] of group.entries()) resolve({ ok: true, entries: linked[at] ?? [] });
  }

  /** The later of D1's last entry and the ledger's stored head, so that a tail cut from D1 leaves a gap for all to see. */
  async #head(): Promise<Head | undefined> {
    if (!this.#headIsKnown) {
      const last = await storedHead(this.#env, this.#chain);
      if (last) {
        creditEarlyWrite(this.#kv, last);
        advanceHead(this.#kv, last);
      }
      this.#headIsKnown = true;
    }
    return this.#kv.get<Head>("head");
  }
}
