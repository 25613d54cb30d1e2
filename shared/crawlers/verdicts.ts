// The crawler half of the decision function.
import { isExempt } from "../challenge/exemptions.ts";
import type { Caller } from "../decision/caller.ts";
import type { SiteFile, Verdict } from "../decision/verdict.ts";
import type { Visit } from "../decision/visit.ts";
import type { Pattern } from "../routes/pattern.ts";
import { resolvedReadings } from "../routes/resolutions.ts";
import { type Path, readPath } from "../routes/spellings.ts";
import { matchRoute, type Route } from "../routes/table.ts";
import { classifyUserAgent } from "./classify.ts";
import {
  type CrawlerPolicy,
  type CrawlerRule,
  concerns,
  holdsGrant,
  letsPass,
  mayCloseRobots,
  meetsMatcher,
  type RemoteConfig,
} from "./policy.ts";

const PREFIX_RULE = "crawlers.blockPrefixes";

interface Question {
  crawlers: CrawlerPolicy;
  routes: readonly Route[];
  visit: Visit;
  caller: Caller;
  remote?: RemoteConfig;
}

/** The file that Gatehouse itself serves at this address, if any. */
export function siteFileAt({ options, rules, isLiveOnly }: CrawlerPolicy, visit: Visit): SiteFile | undefined {
  const { method, pathname, route } = visit;
  if (method !== "GET" && method !== "HEAD") return undefined;
  // Live rules alone take over only robots.txt, and only while they have something to say in it.
  if (isLiveOnly && (pathname !== "/robots.txt" || route.access === "protected" || !rules.some(mayCloseRobots))) {
    return undefined;
  }
  if (pathname === "/robots.txt") return "robots";
  if (pathname === "/llms.txt" && options.llmsTxt) return "llms";
  return /^\/sitemap(?:-gatehouse-[1-9]\d*)?\.xml$/.test(pathname) ? "sitemap" : undefined;
}

/** A flawed path counts as all that it could resolve to, which may be anything. */
function fitsLoosely(patterns: readonly Pattern[], path: Path): boolean {
  return patterns.some(({ fitsReading }) => resolvedReadings(path)?.some(fitsReading) ?? true);
}

/** A loose spelling may bring a request under a refusal, but never under an exception. */
function covers({ patterns }: CrawlerRule, path: Path, isException: boolean): boolean {
  if (!patterns) return true;
  if (!isException) return fitsLoosely(patterns, path);
  return patterns.some((one) => one.fitsExactly(path.exact) && resolvedReadings(path)?.every(one.fitsReading));
}

/** Whether a path is under `blockPrefixes`. */
export function isUnderPrefix({ prefixes }: CrawlerPolicy, path: Path): boolean {
  return fitsLoosely(prefixes, path);
}

/** Certificate validation and discovery must work for everyone. */
function isWellKnown({ exact, flaw }: Path): boolean {
  return !flaw && exact.startsWith("/.well-known/");
}

/** With no `crawlers:` section the origin serves these two files. A live rule leaves them open, as the file's rules do. */
function readsSiteFile({ method, pathname, search }: Visit): boolean {
  return (method === "GET" || method === "HEAD") && ["/robots.txt", "/sitemap.xml"].includes(pathname + search);
}

/** The rule that applies. The middleware's options act as one more rule, after the others. */
function ruleFor({ crawlers, visit, caller }: Question, path: Path): CrawlerRule | undefined {
  if (isWellKnown(path)) return undefined;
  // A signature alone makes an agent, and takes it out of no rule for what its user agent says it is.
  const guises = [caller];
  if (caller.kind === "agent" && !holdsGrant(caller)) guises.push({ ...caller, ...classifyUserAgent(visit.userAgent) });
  const first = (isException: (rule: CrawlerRule) => boolean): CrawlerRule | undefined => {
    const rule = crawlers.rules.find(
      (one) =>
        guises.some((guise) => concerns(one, guise)) &&
        (one.fitsClient?.(visit) ?? true) &&
        covers(one, path, isException(one)) &&
        // An exemption passes over this rule alone, and the later ones still apply.
        !(one.action === "challenge" && isExempt(visit, caller)),
    );
    if (rule || !isUnderPrefix(crawlers, path) || !meetsMatcher(crawlers, caller, visit.userAgent)) return rule;
    return { rule: PREFIX_RULE, action: crawlers.options.respondWith };
  };
  const rule = first(({ action }) => action === "allow");
  if (rule?.action !== "limit") return rule;
  // A limit is both a refusal and an exception: a loose spelling is counted under it, but is not spared a later refusal.
  const strict = first(letsPass);
  return strict && !letsPass(strict) ? strict : rule;
}

/** People write a map's keys with "é"; requests carry "%C3%A9". */
function mapped(map: Readonly<Record<string, string>> | undefined, pathname: string): string | undefined {
  try {
    return map?.[pathname] ?? map?.[decodeURI(pathname)];
  } catch {
    return undefined;
  }
}

function targetFor({ crawlers: { options }, visit, remote }: Question, rule: CrawlerRule, pathname: string): URL {
  const written = rule.to ?? mapped(remote?.redirectMap, pathname) ?? mapped(options.llmRedirectMap, pathname);
  return new URL(written ?? options.redirectTo, visit.origin);
}

/** Whether the caller would be sent on again from `target`. */
function redirectsOnward(question: Question, target: URL): boolean {
  const rule = ruleFor(question, readPath(target.pathname));
  return rule?.action === "redirect" && targetFor(question, rule, target.pathname).pathname !== target.pathname;
}

function divert(question: Question, crawlerRule: CrawlerRule): Verdict {
  const { crawlers, routes, visit, remote } = question;
  const { originalPathParam, redirectStatus } = crawlers.options;
  const { rule, action, status = redirectStatus } = crawlerRule;
  const url = targetFor(question, crawlerRule, visit.pathname);
  const onSite = url.host === new URL(visit.origin).host;
  if (onSite && url.pathname === visit.pathname) return { action: "allow", rule };

  if (originalPathParam !== false) {
    const carried = new URLSearchParams([[originalPathParam, visit.pathname + visit.search]]);
    url.search += `${url.search ? "&" : ""}${carried}`;
  }
  if (!onSite) {
    // Another host is fetched only if the configuration file itself names it.
    const fromRemote = !crawlerRule.to && mapped(remote?.redirectMap, visit.pathname) !== undefined;
    const target = url.href;
    return action === "rewrite" && !fromRemote
      ? { action, rule, target }
      : { action: "redirect", rule, target, status };
  }
  const target = url.pathname + url.search;
  if (action === "redirect" && !redirectsOnward(question, url)) return { action, rule, target, status };
  // A rewrite reaches the origin with our secret headers, so it goes only where anyone may.
  const route = matchRoute(routes, visit.method, readPath(url.pathname));
  return route.access === "public" ? { action: "rewrite", rule, target } : { action: "block", rule };
}

function enforce(question: Question): Verdict | undefined {
  const { crawlers, visit, caller } = question;
  const { options } = crawlers;
  const found = ruleFor(question, visit.path);
  if (!found) {
    const hidden = options.nonCrawlerStrategy === "block" && !holdsGrant(caller) && !isWellKnown(visit.path);
    if (!hidden || !isUnderPrefix(crawlers, visit.path)) return undefined;
    const refusal = { code: "ROUTE_NOT_FOUND", message: "There is nothing at this path." } as const;
    return { action: "refuse", rule: "crawlers.nonCrawlerStrategy", refusal };
  }
  const { action, rule } = found;
  if (action === "allow" || action === "block" || action === "challenge") return { action, rule };
  if (action === "limit") return { action: "allow", rule, limits: [{ rule, ...found.limits }] };
  if (action === "paymentRequired") return { action, rule, terms: { ...options.terms, ...found.terms } };
  return divert(question, found);
}

/** What the crawler options say of a request that its route lets through. Undefined if they say nothing. */
export function decideCrawler(question: Question): Verdict | undefined {
  if (question.crawlers.isLiveOnly && readsSiteFile(question.visit)) return undefined;
  const verdict = enforce(question);
  if (!verdict || question.crawlers.options.mode === "enforce") return verdict;
  return { action: "allow", rule: verdict.rule, ...(verdict.action !== "allow" && { monitored: verdict }) };
}
