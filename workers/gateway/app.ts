// The hot path: identify, decide, record, answer.

import { Hono } from "hono";
import { LinearRouter } from "hono/router/linear-router";
import { dependsOnTools } from "../../shared/decision/access.ts";
import type { Caller } from "../../shared/decision/caller.ts";
import type { Verdict } from "../../shared/decision/verdict.ts";
import { describeVisit } from "../../shared/decision/visit.ts";
import { clientNetwork } from "../../shared/http/network.ts";
import { asksForMarkdown, offersMarkdown } from "../../shared/markdown/negotiation.ts";
import type { MarkdownOptions } from "../../shared/markdown/options.ts";
import type { Env } from "../platform/env.ts";
import { logFault } from "../platform/faults.ts";
import { type Site, siteOf } from "../platform/site.ts";
import { liveSiteOf } from "../services/crawlers/live-rules.ts";
import { remoteConfigOf } from "../services/crawlers/remote-config.ts";
import type { Exchange } from "../services/origin/exchange.ts";
import { admitRequest } from "./admit.ts";
import { auditBeforeForwarding, needsStrictAudit } from "./audit.ts";
import { challengeResponse } from "./challenge/ask.ts";
import { passByGrant } from "./challenge/grants.ts";
import { decideWithPass } from "./challenge/passes.ts";
import { charge } from "./cost.ts";
import { reportVisit } from "./crawlers/collector.ts";
import { provenVisitor } from "./crawlers/proof.ts";
import { blockResponse, contentElsewhere, paymentResponse, redirectResponse } from "./crawlers/responses.ts";
import { serveSiteFile } from "./crawlers/site-files.ts";
import { withErrorPage } from "./error-page.tsx";
import { identify } from "./identify.ts";
import { answerInMarkdown } from "./markdown/answer.ts";
import { forward } from "./proxy/forward.ts";
import type { Quota } from "./quota.ts";
import { record } from "./record.ts";
import { refusalOf, refusalResponse } from "./refuse.ts";
import { decideWithTools } from "./tools.ts";

/** Answers a request that is allowed: the origin, or the function behind `requireGrant`. */
type Backend = (exchange: Exchange, caller: Caller, quota?: Quota) => Promise<Response>;

/** One request, from start to end. A page view takes none of the conditional steps. */
export async function handle(
  exchange: Exchange,
  backend: Backend = forward,
  liveSite?: Promise<Site>,
): Promise<Response> {
  // 1. Who is calling, and what do the rules say of them?
  let { caller, unspent } = await identify(exchange);
  if (liveSite) {
    // A new isolate has been reading the live rules meanwhile. One of them may ask for a crawler's proof.
    exchange = { ...exchange, site: await liveSite };
    if (caller.kind === "crawler") caller = { ...caller, ...(await provenVisitor(exchange, caller, caller.identity)) };
  }
  let verdict: Verdict;
  ({ caller, verdict } = decideWithPass(exchange, caller));
  const pass = verdict.action === "challenge" && (await passByGrant(exchange));
  if (pass) ({ caller, verdict } = decideWithPass(exchange, { ...caller, pass }));

  // 2. Spend the signature's nonce, and count the request against its limits.
  let quota: Quota | undefined;
  if (unspent || verdict.limits) ({ caller, verdict, quota } = await admitRequest(exchange, caller, verdict, unspent));

  try {
    // 3. On a route with `tools`, read the body and decide again.
    if (dependsOnTools(exchange.visit, verdict)) {
      ({ exchange, caller, verdict } = await decideWithTools(exchange, caller));
    }

    // 4. Debit the route's cost and write its strict audit entry. Either may refuse, and a refusal is refunded.
    const payment = verdict.cost ? await charge(exchange, caller, verdict) : undefined;
    if (payment) verdict = payment.verdict;
    if (needsStrictAudit(exchange.visit, verdict)) verdict = await auditBeforeForwarding(exchange, caller, verdict);
    payment?.settle?.(verdict);

    // 5. Record before answering, so that a caller who hangs up on a slow origin is on record too.
    const recordStatus = record(exchange, caller, verdict);
    if (verdict.action !== "serve") reportVisit(exchange, caller, verdict);

    // 6. Answer.
    const markdown = markdownFor(exchange, verdict);
    const response = await (markdown
      ? answerInMarkdown(exchange, markdown, quota, (asking) => answer(asking, caller, verdict, quota, backend))
      : answer(exchange, caller, verdict, quota, backend));
    recordStatus?.(response.status);
    return withErrorPage(exchange.request, response, caller);
  } finally {
    quota?.slot?.release();
  }
}

/** How to convert the page, if the caller asks for Markdown and may have it. */
function markdownFor({ site, request, visit }: Exchange, verdict: Verdict): MarkdownOptions | undefined {
  const { markdown } = site.policy;
  const isWanted = markdown && asksForMarkdown(request.headers) && offersMarkdown(markdown, visit, verdict);
  return isWanted ? markdown.options : undefined;
}

function answer(
  exchange: Exchange,
  caller: Caller,
  verdict: Verdict,
  quota: Quota | undefined,
  backend: Backend,
): Response | Promise<Response> {
  switch (verdict.action) {
    case "allow":
    case "preflight":
      return backend(exchange, caller, quota);
    case "refuse":
      return refusalOf(exchange, caller, verdict.refusal);
    case "serve":
      return serveSiteFile(exchange, caller, verdict, () => forward(exchange, caller, quota));
    case "block":
      return blockResponse();
    case "challenge":
      return challengeResponse(exchange, caller);
    case "paymentRequired":
      return paymentResponse(verdict.terms);
    case "rewrite":
      return verdict.target.startsWith("/")
        ? forward(exchange, caller, quota, verdict.target)
        : contentElsewhere(exchange, verdict.target);
    case "redirect":
      return redirectResponse(exchange, verdict.target, verdict.status);
  }
}

// Routes are matched by `describeVisit`, on the path as sent, so Hono is spared decoding it.
export const gateway = new Hono<{ Bindings: Env }>({ router: new LinearRouter(), getPath: () => "/" })
  .all("*", ({ req: { raw: request }, env, executionCtx }) => {
    const waitUntil = (work: Promise<unknown>): void => executionCtx.waitUntil(work);
    const io = { env, waitUntil };
    const live = liveSiteOf(io);
    const isPending = live instanceof Promise;
    const site = isPending ? siteOf(env) : live;
    const visit = describeVisit(site.policy.routes, request);
    visit.network = clientNetwork(request, Boolean(env.GATEHOUSE_LOCAL));
    const exchange = { request, env, site, visit, waitUntil, remote: remoteConfigOf(site, io) };
    return handle(exchange, forward, isPending ? live : undefined);
  })
  .onError((error, { req }) => {
    logFault("the gateway failed", error);
    const message = "The gateway failed to handle this request.";
    return withErrorPage(req.raw, refusalResponse({ code: "INTERNAL_ERROR", message }));
  });
