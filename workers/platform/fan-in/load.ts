/** An object takes about a thousand calls a second. This leaves room for its other work. */
export const OBJECT_CALLS_A_SECOND = 400;
/** The batches of writes that D1 can comfortably take. */
export const D1_WRITES_A_SECOND = 100;
/** Aggregators for one instance of a target. At 10,000 requests a second of two calls each, one takes 800 calls a second. */
export const AGGREGATORS = 25;

/** Tells when calls come faster than `limit` a second. */
export class LoadMeter {
  readonly #limit: number;
  #second = { calls: 0, until: 0, wasOverloaded: false };

  constructor(limit = OBJECT_CALLS_A_SECOND) {
    this.#limit = limit;
  }

  /** Counts one call, and says whether this second or the last has had too many. */
  count(): boolean {
    const now = Date.now();
    const last = this.#second;
    if (now >= last.until) {
      const wasOverloaded = last.calls > this.#limit && now < last.until + 1000;
      this.#second = { calls: 0, until: now + 1000, wasOverloaded };
    }
    return ++this.#second.calls > this.#limit || this.#second.wasOverloaded;
  }
}
