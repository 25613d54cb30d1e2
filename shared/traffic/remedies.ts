// The configuration that would turn a request's verdict round. Each offer is first put to the decision function.

import * as z from "zod";
import { routePattern } from "../config/fields.ts";
import { routeSchema } from "../config/routes.ts";
import type { Config } from "../config/schema.ts";
import type { LiveRule } from "../crawlers/live-rules.ts";
import { crawlersSchema } from "../crawlers/options.ts";
import type { CrawlerPolicy } from "../crawlers/policy.ts";
import type { Caller } from "../decision/caller.ts";
import { type Explanation, explainer, type Question } from "../decision/explain.ts";
import { splitUrl } from "../decision/visit.ts";
import { flowYaml } from "../formats/flow-yaml.ts";
import { verdictOf } from "./tallies.ts";

export interface Remedy {
  goal: "allow" | "block";
  summary: string;
  /** To merge into gatehouse.yaml, with each list entry first in its list. */
  yaml: string;
  /** What else it would change. */
  caution: string | null;
}

type Entry = Record<string, string | boolean>;

interface Change {
  summary: string;
  rule?: Entry;
  route?: Entry;
  enforce?: boolean;
}

function yamlOf({ rule, route, enforce }: Change): string {
  return [
    ...(route ? ["routes:", `  - ${flowYaml(route)}`] : []),
    ...(rule ? ["crawlers:", ...(enforce ? ["  mode: enforce"] : []), "  rules:", `    - ${flowYaml(rule)}`] : []),
  ].join("\n");
}

/** The whole file's schema would bring every section's libraries into the Worker's start-up. */
const additions = z.object({ routes: z.array(routeSchema).default([]), crawlers: crawlersSchema.optional() });

function applied(config: Config, { rule, route, enforce }: Change): Config | undefined {
  const { data } = additions.safeParse({ routes: route && [route], crawlers: rule && { rules: [rule] } });
  if (!data) return undefined;
  const [held, added] = [config.crawlers, data.crawlers];
  const crawlers = held &&
    added && { ...held, mode: enforce ? added.mode : held.mode, rules: [...added.rules, ...held.rules] };
  return { ...config, routes: [...data.routes, ...config.routes], crawlers: crawlers ?? held ?? added };
}

function sideEffectOf(config: Config, { rule, route, enforce }: Change): string | null {
  if (route) return "This opens the path to everyone, with no token or signature.";
  if (enforce) return "This ends monitor mode, so every other rule is enforced too.";
  return rule && !config.crawlers
    ? "With a crawlers section, Gatehouse also serves robots.txt and applies its defaults."
    : null;
}

function cautionOf(config: Config, change: Change, caller: Caller): string | null {
  const blocksSearch = change.rule?.action === "block" && caller.kind === "crawler" && caller.purpose === "search";
  const cautions = [blocksSearch && "Those pages may drop out of its search results.", sideEffectOf(config, change)];
  return cautions.filter(Boolean).join(" ") || null;
}

const KINDS_IN_WORDS = { person: "people", automated: "all automated callers", agent: "all agents" };

/** The narrowest condition that a rule can have for this caller, and the same in words. */
function namingOf(caller: Caller): { who: Entry; whom: string } {
  if (caller.kind === "crawler") return { who: { name: caller.name }, whom: caller.name };
  if (caller.kind === "person" && caller.suspect) return { who: { suspect: true }, whom: "suspects" };
  return { who: { kind: caller.kind }, whom: KINDS_IN_WORDS[caller.kind] };
}

/** Groups of changes. Of each group, the first that works is offered. */
function changesFor(
  goal: Remedy["goal"],
  config: Config,
  { method, url, bearer }: Question,
  caller: Caller,
): Change[][] {
  // A pattern cannot say a literal "*", and must not be widened by one.
  const path = splitUrl(url).pathname.replaceAll("*", "%2A");
  const { who, whom } = namingOf(caller);
  const verb = goal === "allow" ? "Allow" : "Block";
  const enforce = goal === "block" && config.crawlers?.mode === "monitor";
  const everywhere =
    caller.kind === "crawler"
      ? [{ summary: `${verb} ${whom} everywhere`, rule: { ...who, action: goal }, enforce }]
      : [];
  if (!routePattern.safeParse(path).success) return [everywhere];

  const rule = { ...who, path, action: goal };
  const open = { summary: `Make ${method} on this path public`, route: { path, methods: method, public: true } };
  const here = { summary: `${verb} ${whom} on this path`, rule, enforce };
  // A caller with a credential needs a better one. Opening the route would let in everyone else too.
  return [goal === "allow" && !bearer ? [here, open, { ...open, rule }] : [here], everywhere];
}

export function remediesFor(
  config: Config,
  question: Question,
  now: Explanation,
  matcher?: CrawlerPolicy["matcher"],
  liveRules?: readonly LiveRule[],
): Remedy[] {
  const reached = { allow: (outcome: string) => outcome === "allow", block: (outcome: string) => outcome === "block" };
  const goals = (["allow", "block"] as const).filter(
    (goal) => verdictOf(now.outcome) !== (goal === "allow" ? "allowed" : "refused"),
  );
  return goals.flatMap((goal) =>
    changesFor(goal, config, question, now.caller).flatMap((group) => {
      const change = group.find((one) => {
        const changed = applied(config, one);
        return changed && reached[goal](explainer(changed, matcher, liveRules)(question).outcome);
      });
      return change
        ? { goal, summary: change.summary, yaml: yamlOf(change), caution: cautionOf(config, change, now.caller) }
        : [];
    }),
  );
}
