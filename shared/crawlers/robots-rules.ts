// The crawler rules, in robots.txt's terms.
import { namesClients } from "./clients.ts";
import { type CrawlerPolicy, type CrawlerRule, concerns, letsPass, namesCrawlers } from "./policy.ts";
import type { RobotsRule } from "./robots-file.ts";
import type { KnownCrawler } from "./table.ts";

export function encodePath(path: string): string {
  return path.toWellFormed().replace(/[^\x21-\x7e]+|#/g, encodeURIComponent);
}

/** A route pattern in robots.txt's terms, where a path is a prefix unless it ends in `$`. */
function robotsPaths(pattern: string, alsoBare: boolean): string[] {
  const path = encodePath(pattern).replace(/\*\*\/?|\*/g, "*");
  if (!path.endsWith("*")) return [`${path}$`, `${path}?`];
  const prefix = path.slice(0, -1);
  return alsoBare && pattern.endsWith("/**") && prefix !== "/" ? [prefix, `${prefix.slice(0, -1)}$`] : [prefix];
}

/** The part of a path that is certain, in a form that every spelling shares. */
function literalStart(path: string): string {
  return path.replace(/(?:[^\w/.-]).*/s, "");
}

export function mayOverlap(one: string, other: string): boolean {
  const [a, b] = [literalStart(one), literalStart(other)];
  return a.startsWith(b) || b.startsWith(a);
}

/** Whether an exception for certain clients is meant for this crawler, by its name or by its user agent. */
function singlesOut(rule: CrawlerRule, { userAgentTokens }: KnownCrawler): boolean {
  const parts = rule.userAgent?.map((part) => part.toLowerCase());
  return userAgentTokens
    .map((token) => token.toLowerCase())
    .some((token) => parts?.some((part) => part.includes(token) || token.includes(part)) ?? namesCrawlers(rule));
}

/**
 * Only the real crawler heeds what is said to its name, so it is told the rules for a verified one.
 * Without `crawler`, whether the rule is said to everyone.
 */
function isStated(rule: CrawlerRule, crawler: KnownCrawler | undefined): boolean {
  // Neither applies to a verified crawler.
  if (rule.suspect || rule.action === "challenge") return false;
  // robots.txt cannot name a network, a part of a user agent or a signer. Such a rule is stated only if it lets a named
  // crawler in, so that the file does not forbid what the gateway allows.
  if (namesClients(rule) && !(crawler && letsPass(rule) && singlesOut(rule, crawler))) return false;
  if (rule.identities && !(letsPass(rule) && namesCrawlers(rule))) return false;
  if (crawler) return concerns({ ...rule, identities: undefined }, { ...crawler, kind: "crawler", proof: "address" });
  return !namesCrawlers(rule) && (rule.kind?.includes("crawler") ?? true) && (rule.proof?.includes("verified") ?? true);
}

/** Our rules go by first match and robots.txt by longest match, so an exception is stated only if a later rule needs it. */
export function enforcedFor({ rules, options }: CrawlerPolicy, crawler: KnownCrawler | undefined): RobotsRule[] {
  const stated: RobotsRule[] = [];
  for (const rule of options.mode === "enforce" ? rules : []) {
    if (!isStated(rule, crawler)) continue;
    const allow = rule.action !== "block" && rule.action !== "paymentRequired";
    const paths = (rule.path ?? ["/**"]).flatMap((pattern) => robotsPaths(pattern, !allow));
    const isDecided = (path: string): boolean => stated.some((one) => one.allow !== allow && path.startsWith(one.path));
    stated.push(...paths.filter((path) => !isDecided(path)).map((path) => ({ allow, path })));
    if (paths.includes("/")) break;
  }
  const isNeeded = (path: string, at: number): boolean =>
    stated.slice(at).some((later) => !later.allow && mayOverlap(later.path, path));
  return stated.filter(({ allow, path }, at) => !allow || isNeeded(path, at));
}
