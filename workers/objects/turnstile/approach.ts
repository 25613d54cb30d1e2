// An isolate's way to a shard: straight to its owner, or through a gatherer while the owner is crowded.
import type { Env, Io } from "../../env.ts";
import { withDeadline } from "../../lib/deadline.ts";
import { Gathering } from "../../lib/gathering.ts";
import { hasFlag } from "../call.ts";
import { shardOf } from "../shards.ts";
import { type Admission, type Applicant, giveBack, type Reply, TURNSTILE_TIMEOUT_MS } from "./admission.ts";

/** So that one isolate, however busy, is not a crowd. */
const ISOLATE_PACE_MS = 5;
const GATHERERS = 16;
/** How long word of a crowd is acted on. Each answer that repeats it starts this again. */
const DETOUR_MS = 10_000;

class Approach {
  readonly #shard: string;
  readonly #gathering = new Gathering<Applicant, Admission>(ISOLATE_PACE_MS, (env, all) =>
    this.#call(env, all, Date.now() < this.#detourUntil),
  );
  #detourUntil = 0;

  constructor(shard: string) {
    this.#shard = shard;
  }

  together(io: Io, applicant: Applicant): Promise<Admission> {
    return withDeadline(this.#gathering.ask(io, applicant), TURNSTILE_TIMEOUT_MS);
  }

  /**
   * A slot is the request's own connection to the owner. A gatherer in between would keep the slot of a request that
   * ended while it waited there, and in restarting would free those of responses that are still open.
   */
  async alone(env: Env, applicant: Applicant): Promise<Admission> {
    const answer = this.#call(env, [applicant], false).then(only);
    try {
      return await withDeadline(answer, TURNSTILE_TIMEOUT_MS);
    } catch (error) {
      // A public request goes on uncounted, and would otherwise keep a late slot for as long as it streams.
      answer.then((late) => late.outcome === "admitted" && late.slot && giveBack(late.slot)).catch(() => undefined);
      throw error;
    }
  }

  /** Never tried twice: a repeat would lose its nonces to the first attempt. */
  async #call({ TURNSTILE }: Env, applicants: Applicant[], viaGatherer: boolean): Promise<Admission[]> {
    const shard = this.#shard;
    try {
      const { admissions, isCrowded }: Reply = viaGatherer
        ? await TURNSTILE.getByName(`${shard}/${Math.floor(Math.random() * GATHERERS)}`).gather(shard, applicants)
        : only(await TURNSTILE.getByName(shard).admitAll([applicants]));
      if (isCrowded) this.#detourUntil = Date.now() + DETOUR_MS;
      return admissions;
    } catch (error) {
      if (hasFlag(error, "overloaded")) this.#detourUntil = Date.now() + DETOUR_MS;
      throw error;
    }
  }
}

function only<Answer>([answer]: readonly Answer[]): Answer {
  if (answer === undefined) throw new Error("the turnstile gave no answer");
  return answer;
}

const approaches = new Map<string, Approach>();

/** Spends the applicant's nonce and counts it against its limits. Each request keeps its own deadline. */
export function apply(io: Io, applicant: Applicant): Promise<Admission> {
  const shard = shardOf(applicant.subject);
  const approach = approaches.get(shard) ?? new Approach(shard);
  approaches.set(shard, approach);
  const needsSlot = applicant.limits.some(({ concurrency }) => concurrency !== undefined);
  return needsSlot ? approach.alone(io.env, applicant) : approach.together(io, applicant);
}
