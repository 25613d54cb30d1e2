// The hot path: identify, decide, answer, record.
import { Hono } from "hono";
import { LinearRouter } from "hono/router/linear-router";
import type { Caller } from "../../shared/caller.ts";
import { decide } from "../../shared/decide.ts";
import type { Verdict } from "../../shared/verdict.ts";
import { describeVisit } from "../../shared/visit.ts";
import type { Env } from "../env.ts";
import { logFault } from "../lib/faults.ts";
import { siteOf } from "../site.ts";
import { auditBeforeForwarding, needsStrictAudit } from "./audit.ts";
import type { Exchange } from "./exchange.ts";
import { identify } from "./identify.ts";
import { forward } from "./proxy/forward.ts";
import { record } from "./record.ts";
import { refusalResponse } from "./refuse.ts";

async function handle(exchange: Exchange): Promise<Response> {
  const caller = await identify(exchange);
  let verdict = decide(exchange.site.policy, exchange.visit, caller);
  if (needsStrictAudit(exchange.visit, verdict)) verdict = await auditBeforeForwarding(exchange, caller, verdict);
  // Before the answer, so that a caller who hangs up on a slow origin is on record too.
  const finish = record(exchange, caller, verdict);
  const response = await answer(exchange, caller, verdict);
  finish?.(response.status);
  return response;
}

function answer(exchange: Exchange, caller: Caller, verdict: Verdict): Response | Promise<Response> {
  switch (verdict.action) {
    case "allow":
    case "preflight":
      return forward(exchange, caller);
    case "refuse":
      return refusalResponse(verdict.refusal);
  }
}

// Routes are matched by `describeVisit`, on the path as sent, so Hono is spared decoding it.
export const gateway = new Hono<{ Bindings: Env }>({ router: new LinearRouter(), getPath: () => "/" })
  .all("*", ({ req: { raw: request }, env, executionCtx }) => {
    const site = siteOf(env);
    const visit = describeVisit(site.policy.routes, request);
    return handle({ request, env, site, visit, waitUntil: (work) => executionCtx.waitUntil(work) });
  })
  .onError((error) => {
    logFault("the gateway failed", error);
    return refusalResponse({ code: "INTERNAL_ERROR", message: "The gateway failed to handle this request." });
  });
