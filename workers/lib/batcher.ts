import type { Env, Io } from "../env.ts";
import { logFault } from "./faults.ts";

const MAX_UNSENT = 8;
const RETRIES = 3;
/** Past this, the invocation that was to send a batch is gone: `waitUntil` lasts 30 s. */
const CARRIER_LIFETIME_MS = 30_000;

interface Sink<Batch> {
  name: string;
  delayMs: number;
  create(): Batch;
  /** `id` begins with the time, and is the same each time one batch is tried. */
  send(env: Env, batch: Batch, id: string): Promise<void>;
  /** Told of a batch that will never be sent. */
  lose(batch: Batch): void;
}

/** Gathers records in the isolate and sends them together, after the response of the request that opened the batch. */
export class Batcher<Batch> {
  readonly #sink: Sink<Batch>;
  #open?: { batch: Batch; since: number };
  readonly #unsent: { batch: Batch; id: string }[] = [];

  constructor(sink: Sink<Batch>) {
    this.#sink = sink;
  }

  /** The batch to add to. */
  current(io: Io): Batch {
    if (!this.#open || Date.now() > this.#open.since + CARRIER_LIFETIME_MS) {
      this.#open = { batch: this.#open?.batch ?? this.#sink.create(), since: Date.now() };
      io.waitUntil(this.#carry(io.env));
    }
    return this.#open.batch;
  }

  /** Sends what there is now. Whatever fails is kept for the next attempt, up to a bound. */
  async flush(env: Env): Promise<void> {
    if (this.#open) this.#unsent.push({ batch: this.#open.batch, id: `${Date.now()}-${crypto.randomUUID()}` });
    this.#open = undefined;
    for (const item of this.#unsent.splice(0)) {
      await this.#sink.send(env, item.batch, item.id).catch((error: unknown) => {
        logFault(`could not record ${this.#sink.name}`, error);
        if (this.#unsent.length < MAX_UNSENT) this.#unsent.push(item);
        else this.#sink.lose(item.batch);
      });
    }
  }

  async #carry(env: Env): Promise<void> {
    for (let attempt = 0; attempt === 0 || (attempt <= RETRIES && this.#unsent.length > 0); attempt++) {
      await scheduler.wait(this.#sink.delayMs);
      await this.flush(env);
    }
  }
}
