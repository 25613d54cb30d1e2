// The part of a decision that needs a count: whether a nonce is fresh, and whether there is room under the limits.
import { networkOf } from "../../shared/addresses.ts";
import { type Caller, standingOf } from "../../shared/caller.ts";
import { decide } from "../../shared/decide.ts";
import { limitExceeded, type RuleLimits, usageHeaders } from "../../shared/limits.ts";
import type { Refusal } from "../../shared/refusals.ts";
import type { Verdict } from "../../shared/verdict.ts";
import { admitSigned, UNPROVEN } from "../identities/nonces.ts";
import { logFault } from "../lib/faults.ts";
import { admit } from "../objects/limiter.ts";
import { type Admission, giveBack } from "../objects/turnstile/admission.ts";
import type { Exchange } from "./exchange.ts";
import { identifyUnsigned } from "./identify.ts";

const UNAVAILABLE: Refusal = { code: "SERVICE_UNAVAILABLE", message: "The request cannot be counted now. Try again." };

interface Decision {
  caller: Caller;
  verdict: Verdict;
}

/** Whose requests are counted together: the name that the caller would find hardest to change. */
function subjectOf({ request, site, visit }: Exchange, caller: Caller): string {
  const grant = caller.kind === "agent" ? caller.grant : undefined;
  // The root, so that delegating does not multiply a limit.
  if (grant) return grant.lineage?.identity ?? grant.lineage?.root ?? `outside ${grant.grantId}`;
  const { identity } = caller;
  const isNamed = site.policy.crawlers?.rules.some(({ identities }) =>
    identities?.some((name) => identity?.names.includes(name)),
  );
  if (identity && (isNamed || visit.route.access === "protected")) return identity.id;
  // Those who only borrow a crawler's name do not use up the real one's allowance.
  if (caller.kind === "crawler") return `${standingOf(caller)} ${caller.name}`;
  return networkOf(request.headers.get("cf-connecting-ip") ?? "");
}

async function ask(exchange: Exchange, subject: string, limits: readonly RuleLimits[]): Promise<Admission> {
  const { unspent } = exchange;
  if (!unspent) return admit(exchange, subject, limits);
  if (unspent.identity.id === subject || limits.length === 0) return admitSigned(exchange, unspent, limits);
  // The nonce is kept with its identity, which is not what these limits count by.
  const spent = await admitSigned(exchange, unspent, []);
  return spent.outcome === "badNonce" ? spent : admit(exchange, subject, limits);
}

/** Decides again, as if the request's signature had proved nothing. */
async function withoutProof(exchange: Exchange, why: Pick<Caller, "signature" | "rejected">): Promise<Decision> {
  exchange.unspent = undefined;
  const caller = { ...(await identifyUnsigned(exchange)), ...why };
  return admitRequest(exchange, {
    caller,
    verdict: decide(exchange.site.policy, exchange.visit, caller, exchange.remote),
  });
}

/** A nonce is spent whatever the verdict, so that a signature turned away here cannot be taken to a laxer route. */
export async function admitRequest(exchange: Exchange, decision: Decision): Promise<Decision> {
  const { caller, verdict } = decision;
  const { limits = [] } = verdict;
  if (!exchange.unspent && limits.length === 0) return decision;
  const refuse = (rule: string, refusal: Refusal): Decision => ({
    caller,
    verdict: { action: "refuse", rule, refusal },
  });

  let admission: Admission;
  try {
    admission = await ask(exchange, subjectOf(exchange, caller), limits);
  } catch (error) {
    logFault("could not count a request", error);
    if (exchange.visit.route.access === "protected") return refuse(verdict.rule, UNAVAILABLE);
    return exchange.unspent && !caller.rejected ? withoutProof(exchange, {}) : decision;
  }
  if (admission.outcome === "badNonce") return withoutProof(exchange, { signature: UNPROVEN[admission.why] });
  if (admission.outcome === "exceeded") return refuse(admission.usage.rule, limitExceeded(admission.usage, Date.now()));

  const { usage, slot } = admission;
  exchange.limitHeaders = usage && usageHeaders(usage, Date.now());
  exchange.release = slot && (() => giveBack(slot));
  return decision;
}
