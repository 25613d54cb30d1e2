// An isolate's side of the limiter. No nonce is sent twice: a repeat would lose it to the first attempt.

import { withDeadline } from "../../../platform/deadline.ts";
import type { Io } from "../../../platform/env.ts";
import { logFault } from "../../../platform/faults.ts";
import { shardOf } from "../../../platform/objects/shards.ts";
import { objectNamed } from "../../../platform/objects/stub.ts";
import { fanIn } from "../fan-in-clients.ts";
import { ADMIT_TARGET } from "../fan-in-target.ts";
import {
  type Admission,
  type AdmissionRequest,
  type LeaseUpdate,
  newSlot,
  releaseSlot,
  SLOT_LEASE_MS,
  type Slot,
  TURNSTILE_TIMEOUT_MS,
} from "./admission.ts";

const RENEW_MS = SLOT_LEASE_MS / 3;
/** A minute's worth. Each may be a subrequest, and enough of them would keep a shard overloaded for good. */
const MAX_RENEWALS = 18;
/** Longer than a lease's release waits in an isolate and an aggregator. */
const SECOND_TRY_MS = 100;

function askBatched(io: Io, shard: string, question: AdmissionRequest | LeaseUpdate): Promise<Admission> {
  return withDeadline(fanIn(ADMIT_TARGET, shard).ask(io, question), TURNSTILE_TIMEOUT_MS);
}

/** The slot is the request's own connection to the object, which the runtime ends with the request. */
async function admitWithConnection(io: Io, shard: string, request: AdmissionRequest): Promise<Admission> {
  const answer = fanIn(ADMIT_TARGET, shard).askUnbatched(io.env, request);
  try {
    return await withDeadline(answer, TURNSTILE_TIMEOUT_MS);
  } catch (error) {
    // A public request goes on uncounted, and would otherwise keep a late slot for as long as it streams.
    answer.then((late) => late.outcome === "admitted" && late.slot && releaseSlot(late.slot)).catch(() => undefined);
    throw error;
  }
}

/** Renews a lease until the slot is given back, or until it can become a connection. */
function renewLease(io: Io, shard: string, leaseId: string): Slot {
  const report = (work: Promise<unknown>): Promise<unknown> =>
    work.catch((error: unknown) => logFault("could not renew or return a slot", error));
  const { promise: ended, resolve: end } = Promise.withResolvers<void>();
  const timer = setInterval(() => report(renew()), RENEW_MS);
  let renewals = 0;

  async function renew(): Promise<unknown> {
    const staysLeased = fanIn(ADMIT_TARGET, shard).isOverloaded && ++renewals <= MAX_RENEWALS;
    if (staysLeased) return askBatched(io, shard, { loan: leaseId, is: "renewed" });
    const connection = await objectNamed(io.env.TURNSTILE, shard).connectLoan(leaseId);
    clearInterval(timer);
    return ended.then(() => releaseSlot(connection));
  }

  void ended.then(() => {
    clearInterval(timer);
    io.waitUntil(report(askBatched(io, shard, { loan: leaseId, is: "returned" })));
  });
  return newSlot(end);
}

async function admitWithLease(io: Io, shard: string, request: AdmissionRequest): Promise<Admission> {
  const leaseId = crypto.randomUUID();
  const admission = await askBatched(io, shard, { ...request, loan: leaseId });
  return admission.outcome === "admitted" ? { ...admission, slot: renewLease(io, shard, leaseId) } : admission;
}

async function admitWithSlot(io: Io, shard: string, request: AdmissionRequest): Promise<Admission> {
  const ask = (one: AdmissionRequest): Promise<Admission> =>
    (fanIn(ADMIT_TARGET, shard).isOverloaded ? admitWithLease : admitWithConnection)(io, shard, one);
  const admission = await ask(request);
  if (admission.outcome !== "exceeded" || admission.usage.name !== "concurrency" || !admission.isLending)
    return admission;
  // A caller that waits for one answer before its next request must not be refused for overtaking that answer's slot.
  await scheduler.wait(SECOND_TRY_MS);
  return ask({ ...request, nonce: undefined });
}

/** Spends the request's nonce and counts it against its limits. */
export function requestAdmission(io: Io, request: AdmissionRequest): Promise<Admission> {
  const needsSlot = request.limits.some(({ concurrency }) => concurrency !== undefined);
  return (needsSlot ? admitWithSlot : askBatched)(io, shardOf(request.subject), request);
}
