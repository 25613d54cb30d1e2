// The `crawlers:` section, compiled, and the questions that both verdicts and robots.txt ask of it.
import type { Caller, Purpose } from "../caller.ts";
import { compilePattern, type Pattern } from "../routes/pattern.ts";
import type { CrawlerOptions, CrawlerRuleOptions } from "./options.ts";

/** Link previews, SEO tools and archives are not what `blockPrefixes` is for, unless `crawlerMatcher` says so. */
const MATCHED_BY_DEFAULT: readonly Purpose[] = ["training", "search", "assistant"];
const MAX_MATCHED_LENGTH = 512;

export interface CrawlerRule extends CrawlerRuleOptions {
  /** Where the configuration states it, such as `crawlers.rules[1]`. */
  rule: string;
  patterns?: readonly Pattern[];
}

export interface CrawlerPolicy {
  options: CrawlerOptions;
  rules: readonly CrawlerRule[];
  prefixes: readonly Pattern[];
  userAgentPatterns: readonly RegExp[];
}

/** What `remoteConfigUrl` last said. It beats the local values. */
export interface RemoteConfig {
  logEndpoint?: string;
  redirectMap?: Readonly<Record<string, string>>;
}

export function compileCrawlerPolicy(options: CrawlerOptions): CrawlerPolicy {
  return {
    options,
    rules: options.rules.map((rule, index) => ({
      ...rule,
      rule: `crawlers.rules[${index}]`,
      patterns: rule.path?.map(compilePattern),
    })),
    prefixes: options.blockPrefixes.map((prefix) => compilePattern(`${prefix.replace(/\*+$/, "")}**`)),
    userAgentPatterns: options.crawlerMatcher?.patterns?.map((pattern) => new RegExp(pattern, "i")) ?? [],
  };
}

export function isAmong(names: readonly string[], name: string): boolean {
  return names.some((listed) => listed.toLowerCase() === name.toLowerCase());
}

/** Whether a rule is about this caller, on whatever path. */
export function concerns({ kind, name, operator, purpose }: CrawlerRuleOptions, caller: Caller): boolean {
  if (kind ? !kind.includes(caller.kind) : caller.kind !== "crawler") return false;
  if (caller.kind !== "crawler") return !name && !operator && !purpose;
  return (
    (!name || isAmong(name, caller.name)) &&
    (!operator || isAmong(operator, caller.operator)) &&
    (!purpose || purpose.includes(caller.purpose))
  );
}

/** Whether the middleware's options take this caller for a crawler. */
export function meetsMatcher(
  { options, userAgentPatterns }: CrawlerPolicy,
  caller: Caller,
  userAgent: string,
): boolean {
  if (caller.kind === "agent") return false;
  if (userAgentPatterns.some((pattern) => pattern.test(userAgent.slice(0, MAX_MATCHED_LENGTH)))) return true;
  if (caller.kind !== "crawler") return false;
  const { names = [], purposes = [] } = options.crawlerMatcher ?? { purposes: MATCHED_BY_DEFAULT };
  return isAmong(names, caller.name) || purposes.includes(caller.purpose);
}

/** The target of each mapped path. The remote map beats the local one key by key. */
export function redirectMapOf(options: CrawlerOptions, remote: RemoteConfig | undefined): Record<string, string> {
  const local =
    options.llmRedirectMap ?? Object.fromEntries(options.llmSitemapPaths.map((path) => [path, options.redirectTo]));
  return { ...local, ...remote?.redirectMap };
}

/** What robots.txt asks everyone to keep out of. Monitor mode does not enforce `blockPrefixes`, so it does not state them. */
export function disallowedToAll({ disallowInRobots, blockPrefixes, mode }: CrawlerOptions): readonly string[] {
  return disallowInRobots ?? (mode === "enforce" ? blockPrefixes : []);
}
