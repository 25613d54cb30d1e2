// The console's switches: whether a crawler or a purpose is blocked, and the live rules that would change that.
import type { Crawler, Purpose } from "../decision/caller.ts";
import { decide, type Policy } from "../decision/decide.ts";
import { outcomeOf, type Verdict } from "../decision/verdict.ts";
import { describeVisit } from "../decision/visit.ts";
import { namesNetworks } from "./clients.ts";
import { asFileRule, type LiveRule, liveRuleIdOf, withLiveRules } from "./live-rules.ts";
import type { CrawlerRuleOptions } from "./options.ts";
import { type CrawlerRule, concerns, isAmong } from "./policy.ts";
import { CRAWLERS } from "./table.ts";

/** A known crawler, or without `name` any crawler of that purpose that no rule singles out. */
export interface Target {
  purpose: Purpose;
  name?: string;
  operator?: string;
}

export type Position = "allow" | "block";

const HOME = { method: "GET", url: "https://site.invalid/", headers: new Headers() };

function callerOf({ name = "", operator = "", purpose }: Target, proof: Crawler["proof"]): Crawler {
  return { kind: "crawler", name, operator, purpose, proof };
}

/** All that is known of a crawler's user agent is its token. */
function userAgentOf({ name = "" }: Target): string {
  return CRAWLERS.find((crawler) => crawler.name === name)?.userAgentTokens[0] ?? name;
}

/** The verdict on the home page. The routes are left out, since a crawler rule has a say only where they let it in. */
export function verdictFor(policy: Policy, target: Target, proof: Crawler["proof"] = "address"): Verdict {
  const visit = { ...describeVisit([], HOME), userAgent: userAgentOf(target) };
  return decide({ ...policy, routes: [] }, visit, callerOf(target, proof));
}

/** A switch shows what the rules say, even while monitor mode holds them back. */
export function positionOf(verdict: Verdict): Position {
  return /block$|paymentRequired$/.test(outcomeOf(verdict)) ? "block" : "allow";
}

/** The text that crawlers commonly put around their name in a user agent. */
const USUAL_WORDS = "mozilla/5.0 (compatible; mozilla/5.0 applewebkit/537.36 (khtml, like gecko; compatible; +https://";

/** The rules that come before `verdict`'s, and so decide for some of the target's paths, networks or user agents. */
export function partialRulesFor(
  { crawlers }: Policy,
  target: Target,
  verdict: Verdict,
): Record<"paths" | "networks" | "userAgents", string[]> {
  const rules = crawlers?.rules ?? [];
  const end = rules.findIndex(({ rule }) => rule === verdict.rule);
  const token = userAgentOf(target).toLowerCase();
  const earlier = rules
    .slice(0, end < 0 ? undefined : end)
    .filter((rule) => rule.action !== "challenge" && concerns(rule, callerOf(target, "address")));
  const partsOf = ({ userAgent }: CrawlerRule): string[] | undefined => userAgent?.map((part) => part.toLowerCase());
  const certain = earlier.filter((rule) => partsOf(rule)?.some((part) => token.includes(part)) ?? true);
  const mayBeSent = (part: string): boolean => (token !== "" && part.includes(token)) || USUAL_WORDS.includes(part);
  return {
    paths: certain.filter((rule) => rule.path && !namesNetworks(rule)).map(({ rule }) => rule),
    networks: certain.filter(namesNetworks).map(({ rule }) => rule),
    userAgents: earlier
      .filter((rule) => !certain.includes(rule) && partsOf(rule)?.some(mayBeSent))
      .map(({ rule }) => rule),
  };
}

/** Whether a rule says what this target's switch would, and nothing else. */
function isSwitchRule(rule: LiveRule, { name, purpose }: Target): boolean {
  const { action, [name ? "name" : "purpose"]: named, ...rest } = asFileRule(rule);
  return (
    (action === "allow" || action === "block") &&
    named?.length === 1 &&
    isAmong(named, name ?? purpose) &&
    Object.values(rest).every((value) => value === undefined)
  );
}

interface SwitchPlan {
  add?: { rule: CrawlerRuleOptions; place: "first" | "last" };
  remove: LiveRule[];
  /** A live rule that would still decide first, so that the plan would be in vain. */
  overruledBy?: string;
}

/**
 * The target's own live rules go, and a new one is added only if that is not enough.
 * A purpose's rule goes behind the other live rules, so that a crawler's own switch beats it whichever came first.
 */
export function planSwitch(file: Policy, live: readonly LiveRule[], target: Target, action: Position): SwitchPlan {
  const under = (rules: readonly LiveRule[]): Verdict => verdictFor(withLiveRules(file, rules), target);
  if (positionOf(under(live)) === action) return { remove: [] };
  const remove = live.filter((rule) => isSwitchRule(rule, target));
  const without = under(live.filter((rule) => !remove.includes(rule)));
  if (positionOf(without) === action) return { remove };
  if (target.name) return { remove, add: { rule: { name: [target.name], action }, place: "first" } };
  if (liveRuleIdOf(without.rule)) return { remove: [], overruledBy: without.rule };
  return { remove, add: { rule: { purpose: [target.purpose], action }, place: "last" } };
}
