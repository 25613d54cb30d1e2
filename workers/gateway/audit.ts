// Calls made with a grant, on their way to its account's audit chain.
import { IDENTITIES_CHAIN, OUTSIDE_CHAIN } from "../../shared/audit/chain.ts";
import {
  addCall,
  type Call,
  countCalls,
  newSummary,
  REPEAT_WINDOW_MS,
  recordedPath,
  type Summary,
  summaryEntry,
  summaryKey,
} from "../../shared/audit/summary.ts";
import type { Caller } from "../../shared/decision/caller.ts";
import { outcomeOf, type Verdict } from "../../shared/decision/verdict.ts";
import type { Visit } from "../../shared/decision/visit.ts";
import type { Grant } from "../../shared/grants/claims.ts";
import { Batcher } from "../platform/batcher.ts";
import { withDeadline } from "../platform/deadline.ts";
import { logFault } from "../platform/faults.ts";
import { callIdempotent } from "../platform/objects/call.ts";
import { objectNamed } from "../platform/objects/stub.ts";
import { RECORD_TARGET } from "../services/audit/fan-in-target.ts";
import { fanIn } from "../services/limits/fan-in-clients.ts";
import type { Exchange } from "../services/origin/exchange.ts";
import { countLoss } from "../services/traffic/losses.ts";

const LEDGER_TIMEOUT_MS = 5000;
/** A batch that reaches any of these sizes is sent early. Each chain in it costs one subrequest. */
const MAX_SUMMARIES = 1000;
const MAX_CHAINS = 40;
/** Calls are distinct if they differ in method, path, outcome or tools. */
const MAX_DISTINCT_CALLS = 3000;

interface SummaryBatch {
  size: number;
  distinctCalls: number;
  chains: Map<string, Map<string, Summary>>;
}

export const callSummaries = new Batcher<SummaryBatch>({
  name: "gateway calls",
  delayMs: 1000,
  // A send that failed may have arrived. Retries stop before the ledger forgets the batch, with a margin.
  keepMs: REPEAT_WINDOW_MS - 300_000,
  create: () => ({ size: 0, distinctCalls: 0, chains: new Map() }),
  async send(env, { chains }, batchId) {
    const sending = [...chains].map(async ([chain, summaries]) => {
      const send = (): Promise<void> => objectNamed(env.LEDGER, chain).tally(chain, batchId, [...summaries.values()]);
      await callIdempotent(send, LEDGER_TIMEOUT_MS);
      chains.delete(chain);
    });
    await Promise.allSettled(sending);
    await Promise.all(sending);
  },
  lose({ chains }) {
    for (const summaries of chains.values()) {
      for (const summary of summaries.values()) countLoss("audit", countCalls(summary));
    }
  },
});

function chainOf(grant: Grant): string {
  return grant.lineage ? grant.developerId : OUTSIDE_CHAIN;
}

function callOf({ method, pathname, tools }: Visit, verdict: Verdict): Call {
  const call = { method, path: recordedPath(pathname), outcome: outcomeOf(verdict), count: 1 };
  return tools?.length ? { ...call, tools: [...tools] } : call;
}

export function summariseCall(exchange: Exchange, grant: Grant, verdict: Verdict): void {
  const batch = callSummaries.current(exchange);
  const summaries = batch.chains.get(chainOf(grant)) ?? new Map<string, Summary>();
  const key = summaryKey(grant);
  let summary = summaries.get(key);
  if (!summary) {
    summary = newSummary(grant, Date.now());
    batch.chains.set(chainOf(grant), summaries.set(key, summary));
    batch.size++;
  }
  summary.to = Date.now();
  const before = summary.calls.length;
  addCall(summary, callOf(exchange.visit, verdict));
  batch.distinctCalls += summary.calls.length - before;
  if (batch.size >= MAX_SUMMARIES || batch.distinctCalls >= MAX_DISTINCT_CALLS || batch.chains.size >= MAX_CHAINS) {
    exchange.waitUntil(callSummaries.flush(exchange.env));
  }
}

export function needsStrictAudit({ route }: Visit, { action }: Verdict): boolean {
  return action === "allow" && route.access === "protected" && route.routes.some(({ audit }) => audit === "strict");
}

/** Chains one entry for this call. A call that cannot be put on record is refused. */
export async function auditBeforeForwarding(exchange: Exchange, caller: Caller, verdict: Verdict): Promise<Verdict> {
  const grant = caller.kind === "agent" ? caller.grant : undefined;
  const chain = grant ? chainOf(grant) : IDENTITIES_CHAIN;
  const about = grant ?? { issuer: "", grantId: "", agentDid: caller.identity?.id ?? "", principalId: "" };
  const summary = { ...newSummary(about, Date.now()), calls: [callOf(exchange.visit, verdict)] };
  const record = { entries: [summaryEntry(summary)], relayed: chain === OUTSIDE_CHAIN ? summary : undefined };
  try {
    await withDeadline(fanIn(RECORD_TARGET, chain).ask(exchange, record), LEDGER_TIMEOUT_MS);
    return verdict;
  } catch (error) {
    logFault("could not audit a call", error);
    const message = "This route records each call before it is made, and cannot now. Try again.";
    return { action: "refuse", rule: verdict.rule, refusal: { code: "SERVICE_UNAVAILABLE", message } };
  }
}
