// What is wrong with a live rule: all that would be wrong with it in the file, and what only the file may do.
import type { Finding } from "../config/problems.ts";
import type { Config } from "../config/schema.ts";
import { secretNames } from "../config/secrets.ts";
import { compilePolicy } from "../decision/decide.ts";
import { withOnlyRule } from "./live-rules.ts";
import type { CrawlerRuleOptions } from "./options.ts";
import { crawlerProblems } from "./problems.ts";
import { positionOf, verdictFor } from "./switches.ts";
import { CRAWLERS } from "./table.ts";

/** Every isolate reads all the rules. */
const MAX_LENGTH = 4096;

function sentences({ message, suggestion }: Finding): string {
  const said = message.replace("crawlers.rules[0]", "the rule");
  return `${said.charAt(0).toUpperCase()}${said.slice(1)}. ${suggestion ?? ""}`.trim();
}

/** The name of a search crawler that the rule would refuse on its paths, if there is one. */
function refusedSearchCrawler(config: Config, rule: CrawlerRuleOptions): string | undefined {
  const policy = compilePolicy({ ...withOnlyRule(config, { ...rule, path: undefined }), routes: [] });
  const engines = CRAWLERS.filter(({ purpose }) => purpose === "search");
  return engines.find((engine) => positionOf(verdictFor(policy, engine)) === "block")?.name;
}

export function liveRuleProblems(config: Config, rule: CrawlerRuleOptions): { errors: string[]; warnings: string[] } {
  if (JSON.stringify(rule).length > MAX_LENGTH) {
    return { errors: [`A live rule may take at most ${MAX_LENGTH} characters as JSON.`], warnings: [] };
  }
  const findings = [...crawlerProblems(withOnlyRule(config, rule))].filter(({ path }) => path[1] === "rules");
  const errors = findings.filter(({ severity }) => severity === "error").map(sentences);
  const warnings = findings.filter(({ severity }) => severity === "warning").map(sentences);
  if (secretNames(rule).length > 0) errors.push("A live rule cannot read a secret. Write the value itself.");
  // A full address could be the origin's own, and so lead round a protected route.
  if (rule.action === "rewrite" && rule.to?.startsWith("/") === false) {
    errors.push("A live rule can rewrite only to a path on this site. Use redirect, or put the rule in the file.");
  }
  const engine = errors.length === 0 && warnings.length === 0 && refusedSearchCrawler(config, rule);
  if (engine) {
    warnings.push(`It turns away search crawlers such as ${engine}, so your pages may drop out of their results.`);
  }
  if (config.crawlers?.mode === "monitor") {
    warnings.push("crawlers.mode is monitor, so the rule's verdict is recorded and every request still passes.");
  }
  return { errors, warnings };
}
