// Live rules: crawler rules that the owner adds without a deployment. They are asked before those of the file.
import type { Config } from "../config/schema.ts";
import type { Policy } from "../decision/decide.ts";
import { type CrawlerRuleOptions, crawlersSchema } from "./options.ts";
import { compileCrawlerPolicy, compileRule } from "./policy.ts";

const RULE_PREFIX = "live:";

/** What stands in for a `crawlers:` section that the file lacks. It hides no prefix, and lists nothing. */
const NO_SECTION = crawlersSchema.parse({ blockPrefixes: [], llmSitemapPaths: [] });

export interface LiveRule extends CrawlerRuleOptions {
  id: string;
  createdAt: string;
  expiresAt: string | null;
}

export function expiryOf({ expiresAt }: LiveRule): number {
  return expiresAt === null ? Infinity : Date.parse(expiresAt);
}

/** The rule as `crawlers.rules` would hold it. */
export function asFileRule({ id, createdAt, expiresAt, ...rule }: LiveRule): CrawlerRuleOptions {
  return rule;
}

/** The id of the live rule that a verdict's `rule` names, if it names one. */
export function liveRuleIdOf(rule: string): string | undefined {
  return rule.startsWith(RULE_PREFIX) ? rule.slice(RULE_PREFIX.length) : undefined;
}

/** The policy with the rules that have not expired put first. With none, it is the same policy. */
export function withLiveRules(policy: Policy, rules: readonly LiveRule[], now = Date.now()): Policy {
  const live = rules.filter((rule) => expiryOf(rule) > now);
  if (live.length === 0) return policy;
  const file = policy.crawlers ?? { ...compileCrawlerPolicy(NO_SECTION), isLiveOnly: true };
  const compiled = live.map((rule) => compileRule(asFileRule(rule), RULE_PREFIX + rule.id));
  return { ...policy, crawlers: { ...file, rules: [...compiled, ...file.rules] } };
}

/** The configuration with this as its only crawler rule, for the checks that a file's rule gets. */
export function withOnlyRule(config: Config, rule: CrawlerRuleOptions): Config {
  return { ...config, crawlers: { ...(config.crawlers ?? NO_SECTION), rules: [rule] } };
}
