// Finds protected routes that guard less than they seem to. The gateway's own decision confirms each example.
import { compilePolicy, decide, type Policy } from "../decision/decide.ts";
import type { Route } from "../routes/table.ts";
import { type Finding, MAX_PROBLEMS } from "./problems.ts";
import { compareRequirements, leastCallerOf } from "./route-requirements.ts";
import { gapOf, sampleOf, visitTo } from "./samples.ts";
import type { Config } from "./schema.ts";
import { SEARCH_SECONDS } from "./shadowed.ts";

const WRITES = ["DELETE", "POST", "PUT", "PATCH"];
/** Each such public route is tried inside every protected route, so their number is capped. */
const MAX_SUFFIX_ROUTES = 20;

interface Table {
  config: Config;
  policy: Policy;
  /** Public routes such as `/**.css`, which reach into every folder. */
  bySuffix: readonly Route[];
}

/** A request that a route seems to guard. */
interface Probe {
  method: string;
  path: string;
  /** Whether it is probably a mistake that the route `taker` matches this request, while it requires less or other things. */
  isSlip(taker: Route, demand: "less" | "other"): boolean;
  /** How the route lets it by, and what to do. */
  fault: string;
  fix(taker: Route): string;
}

function indexOf({ rule }: { rule: string }): number {
  return Number(/\d+/.exec(rule)?.[0]);
}

function methodsOf(route: Route): readonly string[] {
  return route.methods ?? ["GET", ...WRITES];
}

function fits({ pattern }: Route, path: string): boolean {
  return pattern.fitsExactly(visitTo([], "GET", path).path.exact);
}

function isWider(route: Route, than: Route): boolean {
  return fits(route, sampleOf(than.path)) && !fits(than, sampleOf(route.path));
}

/** An earlier route takes some of the route's own requests. */
function* takenEarlier(route: Route, { bySuffix }: Table): Iterable<Probe> {
  const fault = "comes too late for some of its requests";
  const isEarlier = (taker: Route): boolean => indexOf(taker) < indexOf(route);
  const fix = (taker: Route): string => `The first match wins: move it above ${taker.rule}.`;
  // On one path, a public GET above a route for all methods is the usual way to guard only the writes.
  const isSlip: Probe["isSlip"] = (taker, demand) =>
    isEarlier(taker) && (isWider(taker, route) || (route.methods !== undefined && demand === "less"));
  for (const method of methodsOf(route)) yield { method, path: sampleOf(route.path), isSlip, fault, fix };

  if (!route.path.endsWith("*")) return;
  const folder = route.path.replace(/\*+$/, "");
  for (const open of bySuffix.filter(isEarlier)) {
    // An earlier route that names this route's own folder is a deliberate exception.
    if (open.path.startsWith(folder)) continue;
    const path = sampleOf(folder + open.path.replace(/^.*\*\*\//, "").replace(/^.*\*\*/, "*"));
    const method = methodsOf(open).find((one) => methodsOf(route).includes(one));
    if (method && fits(route, path)) yield { method, path, isSlip: (taker) => taker === open, fault, fix };
  }
}

/** The pattern stops short of the paths below it. */
function* pathsLeftOut(route: Route): Iterable<Probe> {
  const gap = gapOf(route.path);
  if (!gap) return;
  // A route that was written for the paths below shows that they were thought of.
  const isGeneral = (taker: Route): boolean =>
    taker.path === "/**" || (taker.path !== gap.wider && fits(taker, sampleOf(route.path)));
  for (const method of methodsOf(route)) {
    yield {
      method,
      path: gap.path,
      isSlip: (taker, demand) => isGeneral(taker) && (demand === "less" || !gap.mayBeMeant),
      fault: "does not cover the paths below it",
      fix: () =>
        `Write "${gap.wider}". If they are meant to differ, give "${gap.wider}" a route of its own after this one.`,
    };
  }
}

/** A method that changes things falls to another route. */
function* methodsLeftOut(route: Route): Iterable<Probe> {
  const listed = methodsOf(route);
  const guardsReads = listed.includes("GET");
  // One endpoint's other methods are seldom there to be called.
  if (!guardsReads && !route.path.endsWith("*")) return;
  for (const method of WRITES.filter((one) => !listed.includes(one))) {
    yield {
      method,
      path: sampleOf(route.path),
      isSlip: (taker, demand) =>
        isWider(taker, route) ? demand === "less" || guardsReads : demand === "less" && !taker.methods,
      fault: `does not cover ${method}`,
      fix: (taker) =>
        indexOf(taker) > indexOf(route)
          ? `Remove its "methods", or add a route for ${method} on "${route.path}" above ${taker.rule}.`
          : `Add a route for ${method} on "${route.path}" above ${taker.rule}.`,
    };
  }
}

/** A warning, if some caller gets through with the probe and is refused by the route. */
function confirm({ config, policy }: Table, route: Route, probe: Probe): Finding | undefined {
  const { method, path } = probe;
  const visit = visitTo(policy.routes, method, path);
  const { access } = visit.route;
  const taker = access === "public" || access === "protected" ? policy.routes[indexOf(visit.route)] : undefined;
  if (!taker || taker === route) return undefined;
  const demand = compareRequirements(taker, route);
  if (demand === "more" || !probe.isSlip(taker, demand)) return undefined;

  const { caller, holds } = leastCallerOf(taker, config);
  const asIfGuarded = { ...visit, route: { access: "protected", rule: route.rule, routes: [route] } } as const;
  if (decide({ ...policy, crawlers: undefined }, asIfGuarded, caller).action === "allow") return undefined;
  if (decide(policy, visit, caller).action !== "allow") return undefined;
  const example = `${method} ${visit.pathname} passes with ${holds}, by ${taker.rule} (${taker.path})`;
  return {
    severity: "warning",
    path: ["routes", indexOf(route)],
    message: `${route.rule} (${route.path}) ${probe.fault}: ${example}`,
    suggestion: probe.fix(taker),
  };
}

/** `unreachable` has the places of the routes that never match, which have a warning already. */
export function findOpenRoutes(config: Config, unreachable: ReadonlySet<number>): Finding[] {
  // The examples' callers stand for anyone who holds a grant, and so for people on the list.
  const policy = { ...compilePolicy(config), people: undefined };
  const bySuffix = policy.routes.filter((route) => route.public && /\*\*.*[^*/]/.test(route.path));
  const table = { config, policy, bySuffix: bySuffix.slice(0, MAX_SUFFIX_ROUTES) };
  const deadline = Date.now() + SEARCH_SECONDS * 1000;
  const findings: Finding[] = [];
  for (const [index, route] of policy.routes.entries()) {
    if (route.public || unreachable.has(index)) continue;
    if (findings.length >= MAX_PROBLEMS) break;
    if (Date.now() > deadline) {
      const message = `the search for requests that get past a route gave up after ${SEARCH_SECONDS} s`;
      const suggestion = `Check ${route.rule} and those after it with "gatehouse explain".`;
      return [...findings, { severity: "warning", path: ["routes"], message, suggestion }];
    }
    for (const probes of [takenEarlier(route, table), pathsLeftOut(route), methodsLeftOut(route)]) {
      for (const probe of probes) {
        const finding = confirm(table, route, probe);
        if (!finding) continue;
        findings.push(finding);
        break;
      }
    }
  }
  return findings;
}
