// One call to the owner's collector for each visit, after the response.

import { isLogged, type LoggedVisit, logPayload } from "../../../shared/crawlers/log-payload.ts";
import type { Caller } from "../../../shared/decision/caller.ts";
import type { Verdict } from "../../../shared/decision/verdict.ts";
import { SOURCE_TIMEOUT_MS } from "../../platform/cache.ts";
import { withDeadline, withTimeLimit } from "../../platform/deadline.ts";
import { logFault } from "../../platform/faults.ts";
import { publicFetch } from "../../services/origin/addressing.ts";
import { type BareExchange, OWN_FETCH } from "../../services/origin/exchange.ts";
import { countLoss } from "../../services/traffic/losses.ts";

/** A collector that hangs may hold this many of an isolate's calls. Further visits are counted as lost. */
const MAX_IN_FLIGHT = 200;
const HOOK_TIMEOUT_MS = 1000;

/** Calls in the order they began. One whose invocation was cancelled never removes itself, so each has an expiry. */
const inFlight = new Set<{ until: number }>();

function hasRoom(): boolean {
  for (const call of inFlight) {
    if (call.until > Date.now()) break;
    inFlight.delete(call);
  }
  return inFlight.size < MAX_IN_FLIGHT;
}

/** If the hook fails, the visit is still reported, without the hook's fields. */
async function extraFields({ site, request }: BareExchange): Promise<object | undefined> {
  const { logPayload: hook } = site.hooks;
  try {
    return hook && (await withDeadline(Promise.resolve(hook({ request })), HOOK_TIMEOUT_MS));
  } catch (error) {
    logFault("the logPayload hook failed", error);
    return undefined;
  }
}

async function send(exchange: BareExchange, url: URL, method: string, payload: object): Promise<void> {
  const call = { until: Date.now() + SOURCE_TIMEOUT_MS };
  inFlight.add(call);
  try {
    const json = JSON.stringify({ ...payload, ...(await extraFields(exchange)) });
    const hasBody = method !== "GET" && method !== "HEAD";
    if (!hasBody) url.searchParams.set("payload", json);
    const { url: address, headers } = publicFetch(exchange, url.href, method);
    headers.set("Content-Type", "application/json");
    const init = { method, headers, body: hasBody ? json : null, redirect: "manual" } as const;
    const response = await withTimeLimit(SOURCE_TIMEOUT_MS, (signal) => fetch(address, { ...init, signal }));
    if (!response.ok) countLoss("collector", 1);
  } catch {
    countLoss("collector", 1);
  } finally {
    inFlight.delete(call);
  }
}

export function reportVisit(
  exchange: BareExchange,
  caller: Caller,
  verdict: Verdict,
  notes?: LoggedVisit["notes"],
): void {
  const { site, visit, request, remote } = exchange;
  const { crawlers } = site.policy;
  const endpoint = remote?.logEndpoint ?? crawlers?.options.logEndpoint;
  const url = endpoint && URL.parse(endpoint);
  // A collector behind this gateway would be told of its own calls without end.
  if (!crawlers || !url || (url.pathname === visit.pathname && request.headers.has(OWN_FETCH))) return;

  const logged = { visit, headers: request.headers, place: { ...request.cf } as object, caller, verdict, notes };
  if (!isLogged(crawlers, logged)) return;
  if (hasRoom())
    exchange.waitUntil(send(exchange, url, crawlers.options.logMethod, logPayload(crawlers, logged, Date.now())));
  else countLoss("collector", 1);
}
