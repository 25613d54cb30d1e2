// Whose requests are counted together: under each limit, by the name that the caller would find hardest to change.

import type { CrawlerRule } from "../crawlers/policy.ts";
import { type Caller, isProven, proofStatusOf } from "../decision/caller.ts";
import type { Visit } from "../decision/visit.ts";
import { consentIdOf } from "../grants/claims.ts";
import type { RuleLimits } from "./limits.ts";

/** Limits, and the subject whose requests they count. */
export interface Allowance {
  subject: string;
  limits: readonly RuleLimits[];
}

interface Question {
  caller: Caller;
  /** The caller's IPv4 address or IPv6 /64. */
  network: string;
  route: Visit["route"];
  crawlerRules: readonly CrawlerRule[];
  limits: readonly RuleLimits[];
}

/** A subject that the caller has proved, and could not have had for nothing. */
function provenSubject({ caller, route, crawlerRules }: Question): string | undefined {
  const grant = caller.kind === "agent" ? caller.grant : undefined;
  if (grant) return consentIdOf(grant);
  const { identity } = caller;
  const isNamed = crawlerRules.some(({ identities }) => identities?.some((name) => identity?.names.includes(name)));
  if (identity && (isNamed || route.access === "protected")) return identity.id;
  return caller.kind === "crawler" && isProven(caller) ? `verified ${caller.name}` : undefined;
}

/**
 * The caller's allowances, in the order to check them. A name that is only claimed costs nothing to change, so it is counted by address.
 * A crawler rule limits the crawler wherever it comes from, and so counts the name too, apart from the real crawler's.
 */
export function allowancesOf(question: Question): Allowance[] {
  const { caller, network, route, crawlerRules, limits } = question;
  const subject = provenSubject(question);
  if (subject !== undefined || (caller.kind !== "crawler" && !caller.pass)) {
    return [{ subject: subject ?? network, limits }];
  }

  const ofRoute = ("limits" in route && route.limits) || [];
  const byName = limits.filter(({ rule }) => !ofRoute.some((one) => one.rule === rule));
  if (caller.kind !== "crawler") {
    // A new pass is cheap, so a route's own limits stay with the address.
    return [
      { subject: `pass ${caller.pass}`, limits: byName },
      { subject: network, limits: limits.filter((one) => !byName.includes(one)) },
    ].filter((one) => one.limits.length > 0);
  }
  // A rule for one crawler needs no count by address, since the count by name is at least as strict.
  const byAddress = limits.filter(({ rule }) => crawlerRules.find((one) => one.rule === rule)?.name?.length !== 1);
  return [
    { subject: network, limits: byAddress },
    { subject: `${proofStatusOf(caller)} ${caller.name}`, limits: byName },
  ].filter((one) => one.limits.length > 0);
}
