// An isolate's way to a shard: straight to its owner, or through a gatherer while the owner is crowded.
import type { Env, Io } from "../../env.ts";
import { Gathering } from "../../lib/gathering.ts";
import { hasFlag } from "../call.ts";
import { shardOf } from "../shards.ts";
import { type Admission, type Applicant, inTime, type Reply } from "./admission.ts";

/** So that one isolate, however busy, is not a crowd. */
const ISOLATE_PACE_MS = 5;
const GATHERERS = 16;
/** How long word of a crowd is acted on. Each answer that repeats it starts this again. */
const DETOUR_MS = 10_000;

class Approach {
  readonly #shard: string;
  readonly #together = new Gathering<Applicant, Admission>(ISOLATE_PACE_MS, (env, all) => this.#call(env, all));
  #detourUntil = 0;

  constructor(shard: string) {
    this.#shard = shard;
  }

  async ask(io: Io, applicant: Applicant): Promise<Admission> {
    // A slot belongs to the invocation that made the call, so a request that needs one makes its own.
    const needsSlot = applicant.limits.some(({ concurrency }) => concurrency !== undefined);
    return needsSlot ? only(await this.#call(io.env, [applicant])) : await this.#together.ask(io, applicant);
  }

  /** Never tried twice: a repeat would lose its nonces to the first attempt. */
  async #call({ TURNSTILE }: Env, applicants: Applicant[]): Promise<Admission[]> {
    const shard = this.#shard;
    try {
      const { admissions, isCrowded }: Reply =
        Date.now() < this.#detourUntil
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
  return inTime(approach.ask(io, applicant), (late) => [late]);
}
