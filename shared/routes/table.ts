import type { RouteConfig } from "../config/schema.ts";
import type { RuleLimits } from "../limits/limits.ts";
import { resourcePathOf } from "../oauth/resources.ts";
import { candidatesFor } from "./candidates.ts";
import { compilePattern, type Pattern } from "./pattern.ts";
import { resolvedReadings } from "./resolutions.ts";
import type { Path } from "./spellings.ts";

export interface Route extends RouteConfig {
  /** Where the configuration states it, such as `routes[2]`. */
  rule: string;
  pattern: Pattern;
  /** The path of the OAuth resource that it is part of. */
  resource?: string;
}

export type RouteMatch =
  /** `guarded`: another method on this path is protected. */
  | { access: "public"; rule: string; guarded: boolean; limits?: readonly RuleLimits[] }
  /** A path with several readings must satisfy the route of each. */
  | { access: "protected"; rule: string; routes: readonly Route[]; limits?: readonly RuleLimits[] }
  /** `guarded`: as for a public route. */
  | { access: "none"; rule: string; guarded: boolean }
  | { access: "invalid"; rule: string; flaw: string };

export function compileRoutes(routes: readonly RouteConfig[]): Route[] {
  return routes.map((route, index) => ({
    ...route,
    rule: `routes[${index}]`,
    pattern: compilePattern(route.path),
    resource: route.oauth ? resourcePathOf(route) : undefined,
  }));
}

export function needsGrant({ requiredScopes, requirePrincipal }: RouteConfig): boolean {
  return requiredScopes !== undefined || requirePrincipal;
}

export function needsSignature(route: RouteConfig): boolean {
  return route.require === "signature";
}

function lists({ methods }: Route, method: string): boolean {
  return methods?.some((listed) => listed === method || (listed === "GET" && method === "HEAD")) ?? false;
}

export function matchRoute(table: readonly Route[], method: string, path: Path): RouteMatch {
  if (table.length === 0) return { access: "public", rule: "default", guarded: false };
  if (!path.flaw) return matchAmong(candidatesFor(table, path), method, path);
  return matchFlawed(table, method, path) ?? { access: "invalid", rule: "routes", flaw: path.flaw };
}

/** A flawed path passes only if all that it could resolve to is public. No page has a NUL in its name. */
function matchFlawed(table: readonly Route[], method: string, path: Path): RouteMatch | undefined {
  const readings = path.readings.some((one) => one.includes("\0")) ? undefined : resolvedReadings(path);
  if (!readings) return undefined;
  const resolved = { exact: path.exact, readings };
  const match = matchAmong(candidatesFor(table, resolved), method, resolved);
  return match.access === "public" ? match : undefined;
}

/**
 * First match wins, for every reading of the path at once. A protected route applies if it fits any reading;
 * the search ends only at a route that fits them all, so no spelling slips past a guard to a laxer route.
 * The path must have no flaw.
 */
export function matchAmong(candidates: Iterable<Route>, method: string, path: Path): RouteMatch {
  const met: Route[] = [];
  let guarded = false;
  for (const route of candidates) {
    const { pattern } = route;
    if (route.public ? !pattern.fitsExactly(path.exact) : !path.readings.some(pattern.fitsReading)) continue;
    guarded ||= !route.public;
    if (route.methods ? !lists(route, method) : route.public && guarded) continue;
    met.push(route);
    if (pattern.fitsExactly(path.exact) && path.readings.every(pattern.fitsReading)) break;
  }

  const [first] = met;
  if (!first) return { access: "none", rule: "routes", guarded };
  if (escapes(met, path)) return { access: "invalid", rule: first.rule, flaw: "a spelling that leaves its route" };
  const routes = met.filter((route) => !route.public);
  const match: RouteMatch = routes[0]
    ? { access: "protected", rule: routes[0].rule, routes }
    : { access: "public", rule: first.rule, guarded };
  const limited = met.filter((route) => route.limits);
  return limited.length === 0 ? match : { ...match, limits: limited.map(({ rule, limits }) => ({ rule, ...limits })) };
}

/** Whether a server could resolve the path to somewhere that none of the routes it met allows. */
function escapes(met: readonly Route[], { exact, readings }: Path): boolean {
  if (readings.length === 1) return false;
  const mustFit = met.some(({ pattern }) => pattern.fitsExactly(exact)) ? readings : readings.slice(-1);
  return mustFit.some((reading) => !met.some(({ pattern }) => pattern.fitsReading(reading)));
}
