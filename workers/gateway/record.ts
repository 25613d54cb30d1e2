import { type Caller, proofStatusOf } from "../../shared/decision/caller.ts";
import { outcomeOf, type Verdict } from "../../shared/decision/verdict.ts";
import type { Exchange } from "../services/origin/exchange.ts";
import { countTraffic } from "../services/traffic/buffer.ts";
import { needsStrictAudit, summariseCall } from "./audit.ts";

/** Buffers a decision in memory. If the response's status is needed too, returns a function to call with it. */
export function record(exchange: Exchange, caller: Caller, verdict: Verdict): ((status: number) => void) | undefined {
  const { visit, env } = exchange;
  if (caller.kind === "agent" && caller.grant && !needsStrictAudit(visit, verdict))
    summariseCall(exchange, caller.grant, verdict);
  const recent = countTraffic(exchange, asShownInTraffic(caller), verdict);
  const format = env.GATEHOUSE_LOG;
  const prints = format === "decisions" || format === "json" || exchange.site.config.crawlers?.devMode === true;
  if (!recent && !prints) return undefined;
  return (status) => {
    if (recent) recent.status = status;
    if (!prints) return;
    const decision = decisionOf(exchange, caller, verdict, status);
    const message = describeDecision(decision, caller);
    console.log(format === "json" ? JSON.stringify({ decision, message }) : message);
  };
}

/** Traffic names the agent behind an expired or misdirected token, or a blocked signature. The audit log does not. */
function asShownInTraffic(caller: Caller): Caller {
  if (caller.refusedGrant) return { ...caller, kind: "agent", grant: caller.refusedGrant };
  return caller.identity && caller.rejected && caller.kind !== "crawler" ? { ...caller, kind: "agent" } : caller;
}

function describeCaller(caller: Caller): string {
  if (caller.kind === "crawler") return `crawler ${caller.name} (${caller.operator}, ${caller.purpose})`;
  if (caller.kind !== "agent") return caller.kind;
  return caller.grant
    ? `agent ${caller.grant.agentDid} for ${caller.grant.principalId || "itself"}`
    : `agent ${caller.identity?.id}`;
}

/** The query is left out, since it may hold a secret. */
function decisionOf({ visit }: Exchange, caller: Caller, verdict: Verdict, status: number) {
  const grant = caller.kind === "agent" ? caller.grant : undefined;
  return {
    status,
    method: visit.method,
    path: visit.pathname.slice(0, 200),
    outcome: outcomeOf(verdict),
    rule: verdict.rule,
    caller: caller.kind,
    ...(caller.kind === "crawler" && {
      crawler: caller.name,
      operator: caller.operator,
      purpose: caller.purpose,
      proof: proofStatusOf(caller),
    }),
    ...(grant && { agent: grant.agentDid, principal: grant.principalId, grant: grant.grantId }),
    identity: caller.identity?.id,
  };
}

/** Control characters are left out, since a terminal obeys them. */
function describeDecision(decision: ReturnType<typeof decisionOf>, caller: Caller): string {
  const { status, method, path, outcome, rule } = decision;
  return `${status} ${method} ${path}  ${describeCaller(caller)}: ${outcome} by ${rule}`.replace(/\p{C}/gu, "?");
}
