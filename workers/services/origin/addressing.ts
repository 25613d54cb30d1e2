// The origin's address, and the headers that it gets.

import { hasSecretReference } from "../../../shared/config/secrets.ts";
import type { Caller } from "../../../shared/decision/caller.ts";
import { clientAddress, setClientAddress } from "../../../shared/http/client-address.ts";
import { cleanHeaders, setContextHeaders } from "../../../shared/http/proxy-headers.ts";
import { readPath } from "../../../shared/routes/spellings.ts";
import { matchRoute, needsGrant } from "../../../shared/routes/table.ts";
import type { Site } from "../../platform/site.ts";
import { type BareExchange, type Exchange, OWN_FETCH, publicOrigin } from "./exchange.ts";

/** The request that led to a fetch from the origin. */
type IncomingRequest = Pick<BareExchange, "env" | "site" | "visit" | "request">;

/** The origin's URL for a path and query, or undefined where there is no origin to ask. */
export function originUrl(
  { env, site, visit }: Pick<BareExchange, "env" | "site" | "visit">,
  target: string,
): string | undefined {
  const { upstreamBase, config } = site;
  if (upstreamBase) return upstreamBase + target;
  return config.upstream === undefined && !env.GATEHOUSE_LOCAL ? visit.origin + target : undefined;
}

/** What every request to the origin carries, whether a caller's or Gatehouse's own. */
function setProxyHeaders(headers: Headers, exchange: IncomingRequest, caller: Caller, withSecrets: boolean): void {
  const origin = publicOrigin(exchange);
  const schemeEnd = origin.indexOf("://");
  headers.set("X-Forwarded-Proto", origin.slice(0, schemeEnd));
  if (exchange.site.upstream) headers.set("X-Forwarded-Host", origin.slice(schemeEnd + 3));
  setClientAddress(headers, clientAddress(exchange.request));
  if (withSecrets) setUpstreamHeaders(headers, exchange.site);
  setContextHeaders(headers, caller);
}

/** Cleans a copy of the caller's headers, and puts ours in place of any that it forged. */
export function forOrigin(headers: Headers, exchange: Exchange, caller: Caller): Headers {
  const { site, visit } = exchange;
  const { route } = visit;
  cleanHeaders(headers, site.reservedHeaders, route.access !== "public" || route.guarded);
  if (route.access === "protected" && route.routes.some(needsGrant)) headers.delete("authorization");
  if (visit.preflight) headers.delete("upgrade");
  setProxyHeaders(headers, exchange, caller, !visit.preflight);
  return headers;
}

/** The path and query of `url` below `root`, which ends in a slash. */
function targetBelow(root: string | undefined, url: URL): string | undefined {
  const href = url.origin + url.pathname + url.search;
  return root && href.startsWith(root) ? href.slice(root.length - 1) : undefined;
}

/**
 * Addresses a fetch that Gatehouse makes with no caller's credentials, such as that for robots.txt.
 * Only the origin gets the proxy's headers, and the secret ones only for a path that anyone may ask for.
 */
export function publicFetch(
  exchange: IncomingRequest,
  address: string,
  method = "GET",
): { url: string; headers: Headers } {
  const headers = new Headers({ [OWN_FETCH]: "1", "User-Agent": "Gatehouse" });
  const asked = new URL(address);
  const root = originUrl(exchange, "/");
  const target = targetBelow(root, asked) ?? targetBelow(`${publicOrigin(exchange)}/`, asked);
  const path = target && readPath(target.replace(/\?.*/s, ""));
  const direct = path && matchRoute(exchange.site.policy.routes, method, path).access === "public";
  const url = direct ? originUrl(exchange, target) : undefined;
  if (url || (root && asked.origin === new URL(root).origin)) {
    setProxyHeaders(headers, exchange, { kind: "automated" }, url !== undefined);
  }
  return { url: url ?? address, headers };
}

function setUpstreamHeaders(headers: Headers, { config, missingSecrets }: Site): void {
  for (const [name, value] of Object.entries(config.upstreamHeaders)) {
    if (missingSecrets.length === 0 || !hasSecretReference(value)) headers.set(name, value);
  }
}
