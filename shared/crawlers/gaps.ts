// Finds crawler rules that keep crawlers out of less than they seem to. The gateway's own decision confirms each example.

import { type Finding, MAX_PROBLEMS } from "../config/problems.ts";
import { gapOf, sampleOf, visitTo } from "../config/samples.ts";
import type { Config } from "../config/schema.ts";
import type { Caller } from "../decision/caller.ts";
import { compilePolicy, decide } from "../decision/decide.ts";
import type { Verdict } from "../decision/verdict.ts";
import { namesClients } from "./clients.ts";
import { type CrawlerOptions, type CrawlerRuleOptions, DEFAULT_PREFIX } from "./options.ts";
import { compileCrawlerPolicy, meetsMatcher, namesCrawlers } from "./policy.ts";
import { callersOf } from "./unreachable-rules.ts";

/** Each example costs two decisions, and a decision reads every rule. */
const MAX_PATTERNS = 2000;

/** The request comes from a client that meets the conditions of `rule`. */
type Ask = (rule: CrawlerRuleOptions, caller: Caller, path: string) => Verdict;

function nameOf(caller: Caller): string {
  return caller.kind === "crawler" ? caller.name : `a caller of the kind ${caller.kind}`;
}

function callersSignedFor(rule: CrawlerRuleOptions): Caller[] {
  const identity = rule.identities && { id: "", names: rule.identities };
  return callersOf(rule).map((caller) => ({ ...caller, identity }));
}

/** One caller of each kind and purpose, since an earlier rule may be an exception for some. */
function fewOf(callers: readonly Caller[]): Caller[] {
  const groups = Map.groupBy(callers, (caller) => (caller.kind === "crawler" ? caller.purpose : caller.kind));
  return [...groups.values()].flatMap((group) => group.slice(0, 1));
}

/** A rule's `path` is a pattern, though `blockPrefixes` and robots.txt take prefixes. */
function* pathsLeftOut({ rules }: CrawlerOptions, ask: Ask): Iterable<Finding> {
  const withPaths = new Set(rules.flatMap(({ path }, index) => (path ? `crawlers.rules[${index}]` : [])));
  let tried = 0;
  for (const [index, rule] of rules.entries()) {
    if (rule.action === "allow") continue;
    const name = `crawlers.rules[${index}]`;
    let callers: Caller[] | undefined;
    for (const pattern of rule.path ?? []) {
      const gap = gapOf(pattern);
      // Sending one page elsewhere, or limiting one endpoint, is ordinary.
      if (!gap || (gap.mayBeMeant && rule.action !== "block" && rule.action !== "paymentRequired")) continue;
      if (++tried > MAX_PATTERNS) return;
      callers ??= fewOf(callersSignedFor(rule));
      const caller = callers.find((one) => ask(rule, one, sampleOf(pattern)).rule === name);
      if (!caller) continue;
      const below = ask(rule, caller, gap.path);
      if (below.action !== "allow" || withPaths.has(below.rule)) continue;
      const who = namesClients(rule) && !namesCrawlers(rule) ? "a client that the rule is for" : nameOf(caller);
      yield {
        severity: "warning",
        path: ["crawlers", "rules", index, "path"],
        message: `${name} (${pattern}) does not cover the paths below it: GET ${gap.path} passes for ${who}`,
        suggestion: `Write "${gap.wider}". If they are meant to pass, add an allow rule for "${gap.wider}" after this one.`,
      };
    }
  }
}

/** A limit lets its callers pass, and rules are asked before `blockPrefixes`. */
function* prefixesLifted(options: CrawlerOptions, ask: Ask): Iterable<Finding> {
  const prefix = options.blockPrefixes.find((one) => one !== DEFAULT_PREFIX);
  if (prefix === undefined) return;
  const policy = compileCrawlerPolicy({ ...options, rules: [] });
  const path = sampleOf(`${prefix.replace(/\*+$/, "")}*`);
  for (const [index, rule] of options.rules.entries()) {
    if (rule.action !== "limit" || rule.path) continue;
    const name = `crawlers.rules[${index}]`;
    const isMeant = (one: Caller): boolean =>
      rule.userAgent?.some((part) => nameOf(one).toLowerCase().includes(part.toLowerCase())) ?? true;
    const matched = fewOf(callersSignedFor(rule).filter((one) => meetsMatcher(policy, one, "") && isMeant(one)));
    const caller = matched.find((one) => ask(rule, one, path).rule === name);
    if (!caller) continue;
    yield {
      severity: "warning",
      path: ["crawlers", "rules", index],
      message: `${name} is asked before blockPrefixes: GET ${path} passes for ${nameOf(caller)}, within the limit`,
      suggestion: `Above it, add a rule with "path: ${prefix.replace(/\*+$/, "")}**" and "action: ${options.respondWith}".`,
    };
    return;
  }
}

export function* crawlerGaps(config: Config): Iterable<Finding> {
  const { crawlers } = config;
  if (!crawlers?.rules.some(({ path, action }) => path || action === "limit")) return;
  // Monitor mode is a trial of the rules, so they are judged as they will be enforced.
  const policy = compilePolicy({ ...config, crawlers: { ...crawlers, mode: "enforce" } });
  const ask: Ask = ({ userAgent, address, country, asn }, caller, path) => {
    const network = { address: address?.[0]?.split("/")[0], country: country?.[0], asn: asn?.[0] };
    return decide(policy, { ...visitTo(policy.routes, "GET", path), userAgent: userAgent?.[0] ?? "", network }, caller);
  };
  yield* prefixesLifted(crawlers, ask);
  let found = 0;
  for (const finding of pathsLeftOut(crawlers, ask)) {
    yield finding;
    if (++found === MAX_PROBLEMS) return;
  }
}
