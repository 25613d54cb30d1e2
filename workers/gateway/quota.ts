/** A request's place under a concurrency limit. Whoever sees the response end must release it. */
export class HeldSlot {
  #release: (() => void) | undefined;

  constructor(release: () => void) {
    this.#release = release;
  }

  /** Hands the duty to a response that outlives its handler. `release` then does nothing. */
  transfer(): (() => void) | undefined {
    const release = this.#release;
    this.#release = undefined;
    return release;
  }

  release(): void {
    this.transfer()?.();
  }
}

/** What a request has once it is counted against limits. */
export interface Quota {
  /** They tell the caller how much of the limit is left. */
  headers?: Record<string, string>;
  slot?: HeldSlot;
}
