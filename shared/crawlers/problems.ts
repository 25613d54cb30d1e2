// What is wrong with a `crawlers:` section whose every value, taken alone, is right.
import type { Finding, KeyPath } from "../config/problems.ts";
import type { Config } from "../config/schema.ts";
import { closest } from "../config/suggest.ts";
import { flowYaml } from "../formats/flow-yaml.ts";
import { readPath } from "../routes/spellings.ts";
import { compileRoutes, matchRoute } from "../routes/table.ts";
import { canBacktrackExponentially } from "./backtracking.ts";
import { clientProblems } from "./client-problems.ts";
import { namesClients } from "./clients.ts";
import type { CrawlerOptions, CrawlerRuleOptions } from "./options.ts";
import { disallowedToAll, isAmong, namesCrawlers, redirectMapOf } from "./policy.ts";
import { CRAWLERS } from "./table.ts";
import { callersOf, shadowedRules } from "./unreachable-rules.ts";

/** A repeated group that itself repeats, which can take exponential time. */
const NESTED_REPEAT = /\([^()*+}]*[*+}][^()]*\)[*+{]/;

function finding(severity: Finding["severity"], path: KeyPath, message: string, suggestion: string): Finding {
  return { severity, path: ["crawlers", ...path], message, suggestion };
}

/** A misspelt name would leave its crawler unrefused, so it is an error. */
export function* unknownInTable(
  field: "name" | "operator",
  names: readonly string[] | undefined,
  path: KeyPath,
  action: CrawlerRuleOptions["action"] = "block",
): Iterable<Finding> {
  const known = [...new Set(CRAWLERS.map((crawler) => crawler[field]))];
  for (const name of names ?? []) {
    if (isAmong(known, name)) continue;
    const near = closest(name, known);
    const suggestion = near
      ? `Did you mean "${near}"?`
      : `Match its user agent with a rule: ${flowYaml({ userAgent: name, action })}.`;
    yield { severity: "error", path, message: `the crawler table has no ${field} "${name}"`, suggestion };
  }
}

function* ruleProblems(rule: CrawlerRuleOptions, index: number): Iterable<Finding> {
  const at = ["rules", index];
  const misspelt = [
    ...unknownInTable("name", rule.name, ["crawlers", ...at, "name"], rule.action),
    ...unknownInTable("operator", rule.operator, ["crawlers", ...at, "operator"], rule.action),
  ];
  yield* misspelt;
  yield* clientProblems(rule, index);

  if (rule.action === "limit" && Object.keys(rule.limits ?? {}).length === 0) {
    yield finding(
      "error",
      [...at, "action"],
      "the action limit has no limits",
      'Add, for example, "limits: { rpm: 60 }".',
    );
  }
  const uses = { to: ["rewrite", "redirect"], status: ["redirect"], terms: ["paymentRequired"], limits: ["limit"] };
  for (const key of ["to", "status", "terms", "limits"] as const) {
    if (rule[key] === undefined || uses[key].includes(rule.action)) continue;
    yield finding(
      "error",
      [...at, key],
      `"${key}" has no effect with action ${rule.action}`,
      `Use ${uses[key].join(" or ")}.`,
    );
  }

  if (rule.suspect && callersOf(rule).length === 0) {
    const suggestion = "A suspect is of the kind person: remove the conditions that are for other callers.";
    yield finding("warning", at, `crawlers.rules[${index}] can never match`, suggestion);
    return;
  }
  if (misspelt.length > 0 || !(namesCrawlers(rule) || rule.proof)) return;
  const names = new Set(callersOf(rule).map((caller) => caller.kind === "crawler" && caller.name));
  const meant = CRAWLERS.filter(({ name }) => names.has(name));
  if (meant.length === 0) {
    yield finding("warning", at, `crawlers.rules[${index}] can never match`, "No crawler meets all of its conditions.");
  } else if (meant.every((crawler) => crawler.userAgentTokens.length === 0)) {
    const message = `crawlers.rules[${index}] names a token that no request carries`;
    yield finding("warning", at, message, "It is stated in robots.txt, and cannot be enforced.");
  }
}

function* orderProblems(rules: readonly CrawlerRuleOptions[]): Iterable<Finding> {
  const shadowed = shadowedRules(rules);
  for (const [index, rule] of rules.entries()) {
    const at = ["rules", index];
    const isNarrowed =
      namesCrawlers(rule) ||
      namesClients(rule) ||
      rule.suspect ||
      rule.proof ||
      rule.identities ||
      rule.kind ||
      rule.path;
    if (!isNarrowed && rule.suspect === false) {
      const message = `crawlers.rules[${index}] applies to everyone but suspects, people and crawlers alike`;
      yield finding("warning", at, message, "Add a kind, or write `suspect: true` if you mean the suspects.");
    } else if (!isNarrowed) {
      const message = `crawlers.rules[${index}] has no condition, so it applies to search engines and link previews too`;
      yield finding("warning", at, message, "Add a purpose, or `kind: crawler` if you mean them all.");
    }
    if (shadowed.has(index)) {
      const message = `crawlers.rules[${index}] can never match, because earlier rules take all of its requests`;
      yield finding("warning", at, message, "The first match wins: move it up.");
    }
  }
}

function* patternProblems(patterns: readonly string[] = []): Iterable<Finding> {
  for (const [index, pattern] of patterns.entries()) {
    const at = ["crawlerMatcher", "patterns", index];
    try {
      new RegExp(pattern);
    } catch {
      yield finding(
        "error",
        at,
        "this pattern is not a regular expression",
        "Escape ( ) [ ] + and * with a backslash.",
      );
      continue;
    }
    if (NESTED_REPEAT.test(pattern)) {
      yield finding(
        "error",
        at,
        "this pattern repeats a repetition, which a long user agent could stall",
        "Repeat once.",
      );
    } else if (canBacktrackExponentially(pattern)) {
      const message = "a repeated part of this pattern can match one text in two ways, so a user agent could stall it";
      yield finding("warning", at, message, "Make its choices differ: write a+ for (a|aa)+, or \\w+ for (\\w|\\d)+.");
    }
  }
}

function* rewriteProblems(options: CrawlerOptions, config: Config): Iterable<Finding> {
  const { rules, redirectTo, llmRedirectMap = {}, respondWith, blockPrefixes } = options;
  const routes = compileRoutes(config.routes);
  const routeOf = (path: string): string =>
    matchRoute(routes, "GET", readPath(new URL(path, "http://host").pathname)).access;
  const rewrites = rules.flatMap(({ action, to }, index) => (action === "rewrite" ? { at: ["rules", index], to } : []));
  if (respondWith === "rewrite" && blockPrefixes.some((prefix) => routeOf(`/.${prefix}`) === "public")) {
    rewrites.push({ at: ["redirectTo"], to: redirectTo });
    for (const [path, to] of Object.entries(llmRedirectMap)) rewrites.push({ at: ["llmRedirectMap", path], to });
  }
  for (const { at, to = redirectTo } of rewrites) {
    if (!to.startsWith("/") || routeOf(to) === "public") continue;
    const message = "this rewrite's target is not public, so crawlers are blocked instead";
    yield finding("warning", at, message, "Choose a path on a public route.");
  }
}

function* sitemapProblems(options: CrawlerOptions): Iterable<Finding> {
  const forbidden = disallowedToAll(options);
  const path = Object.keys(redirectMapOf(options, undefined)).find((one) =>
    forbidden.some((prefix) => one.startsWith(prefix)),
  );
  if (path === undefined) return;
  const at = [options.llmRedirectMap ? "llmRedirectMap" : "llmSitemapPaths"];
  yield finding(
    "warning",
    at,
    `the sitemap lists ${path}, which robots.txt forbids`,
    "Set disallowInRobots without it.",
  );
}

export function* crawlerProblems(config: Config): Iterable<Finding> {
  const { crawlers } = config;
  if (!crawlers) return;
  for (const [index, rule] of crawlers.rules.entries()) yield* ruleProblems(rule, index);
  yield* orderProblems(crawlers.rules);
  yield* unknownInTable("name", crawlers.crawlerMatcher?.names, ["crawlers", "crawlerMatcher", "names"]);
  if (crawlers.crawlerMatcher && Object.keys(crawlers.crawlerMatcher).length === 0) {
    yield finding(
      "error",
      ["crawlerMatcher"],
      "crawlerMatcher matches nobody",
      "Add names, purposes or patterns, or remove it.",
    );
  }
  yield* patternProblems(crawlers.crawlerMatcher?.patterns);
  yield* rewriteProblems(crawlers, config);
  yield* sitemapProblems(crawlers);
}
