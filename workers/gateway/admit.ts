// The part of a decision that needs a count: whether a nonce is fresh, and whether there is room under the limits.

import type { Caller } from "../../shared/decision/caller.ts";
import type { Refusal } from "../../shared/decision/refusals.ts";
import type { Verdict } from "../../shared/decision/verdict.ts";
import { networkOf } from "../../shared/http/addresses.ts";
import { clientAddress } from "../../shared/http/client-address.ts";
import { type Allowance, allowancesOf } from "../../shared/limits/allowances.ts";
import { limitExceeded, type RuleLimits, usageHeaders } from "../../shared/limits/limits.ts";
import type { Verified } from "../../shared/signatures/identity.ts";
import type { Io } from "../platform/env.ts";
import { logFault } from "../platform/faults.ts";
import { admitSigned, UNPROVEN } from "../services/identities/nonces.ts";
import { admit, stillFull, undoAdmit } from "../services/limits/limiter.ts";
import { type Admission, newSlot, releaseSlot } from "../services/limits/turnstile/admission.ts";
import type { Exchange } from "../services/origin/exchange.ts";
import { decideWithPass } from "./challenge/passes.ts";
import { identifyUnsigned } from "./identify.ts";
import { HeldSlot, type Quota } from "./quota.ts";

const UNAVAILABLE: Refusal = { code: "SERVICE_UNAVAILABLE", message: "The request cannot be counted now. Try again." };

type Admitted = Extract<Admission, { outcome: "admitted" }>;

interface Decision {
  caller: Caller;
  verdict: Verdict;
  quota?: Quota;
}

function combine(first: Admitted, second: Admitted): Admitted {
  const [usage] = [first.usage, second.usage].flatMap((one) => one ?? []).sort((a, b) => a.remaining - b.remaining);
  const slots = [first.slot, second.slot].flatMap((one) => one ?? []);
  return { outcome: "admitted", usage, slot: slots.length > 1 ? newSlot(() => slots.forEach(releaseSlot)) : slots[0] };
}

/** Each subject is counted in its own object. If a later subject refuses, the earlier one's count is undone. */
async function admitToAll(io: Io, [own, ...others]: readonly Allowance[]): Promise<Admission> {
  if (!own) return { outcome: "admitted" };
  const [full] = others.flatMap(({ subject, limits }) => stillFull(subject, limits) ?? []);
  if (full) return { outcome: "exceeded", usage: full };
  const first = await admit(io, own.subject, own.limits);
  if (first.outcome !== "admitted" || others.length === 0) return first;

  let rest: Admission | undefined;
  try {
    rest = await admitToAll(io, others);
  } finally {
    if (rest?.outcome !== "admitted" && first.slot) releaseSlot(first.slot);
  }
  if (rest.outcome === "admitted") return combine(first, rest);
  await undoAdmit(io.env, own.subject, own.limits);
  return rest;
}

async function count(
  exchange: Exchange,
  caller: Caller,
  limits: readonly RuleLimits[],
  unspent?: Verified,
): Promise<Admission> {
  const { request, site, visit } = exchange;
  const network = networkOf(clientAddress(request) ?? "");
  const crawlerRules = site.policy.crawlers?.rules ?? [];
  const allowances = allowancesOf({ caller, network, route: visit.route, crawlerRules, limits });
  if (!unspent) return admitToAll(exchange, allowances);
  if (unspent.identity.id === allowances[0]?.subject || limits.length === 0)
    return admitSigned(exchange, unspent, limits);
  // The nonce is kept with its identity, which is not what these limits count by.
  const spent = await admitSigned(exchange, unspent, []);
  return spent.outcome === "badNonce" ? spent : admitToAll(exchange, allowances);
}

/** Decides again, as if the request's signature had proved nothing. */
async function withoutProof(exchange: Exchange, earlier: Caller, signature?: Caller["signature"]): Promise<Decision> {
  const { caller, verdict } = decideWithPass(exchange, { ...(await identifyUnsigned(exchange, earlier)), signature });
  return admitRequest(exchange, caller, verdict);
}

/** A nonce is spent whatever the verdict, so that a signature turned away here cannot be taken to a laxer route. */
export async function admitRequest(
  exchange: Exchange,
  caller: Caller,
  verdict: Verdict,
  unspent?: Verified,
): Promise<Decision> {
  const { limits = [] } = verdict;
  if (!unspent && limits.length === 0) return { caller, verdict };
  const refuse = (rule: string, refusal: Refusal): Decision => ({
    caller,
    verdict: { action: "refuse", rule, refusal },
  });

  let admission: Admission;
  try {
    admission = await count(exchange, caller, limits, unspent);
  } catch (error) {
    logFault("could not count a request", error);
    if (exchange.visit.route.access === "protected") return refuse(verdict.rule, UNAVAILABLE);
    return unspent && !caller.rejected ? withoutProof(exchange, caller) : { caller, verdict };
  }
  if (admission.outcome === "badNonce") return withoutProof(exchange, caller, UNPROVEN[admission.why]);
  if (admission.outcome === "exceeded") return refuse(admission.usage.rule, limitExceeded(admission.usage, Date.now()));

  const { usage, slot } = admission;
  const headers = usage && usageHeaders(usage, Date.now());
  return { caller, verdict, quota: { headers, slot: slot && new HeldSlot(() => releaseSlot(slot)) } };
}
