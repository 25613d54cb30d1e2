// Traffic, counted in the isolate's memory until it is sent to the recorder in a batch.

import { OTHER_PATHS, recordedPath } from "../../../shared/audit/summary.ts";
import { excerptOf } from "../../../shared/bounds/memory.ts";
import type { Method } from "../../../shared/challenge/challenge.ts";
import type { Caller } from "../../../shared/decision/caller.ts";
import { outcomeOf, type Verdict } from "../../../shared/decision/verdict.ts";
import { HOUR_MS, isoTime } from "../../../shared/formats/time.ts";
import type { Grant } from "../../../shared/grants/claims.ts";
import { FINE_MS, startOf } from "../../../shared/traffic/ranges.ts";
import type { NewRequest } from "../../../shared/traffic/recent.ts";
import { referrerOf } from "../../../shared/traffic/referrals.ts";
import { addTally, type Counts, isLetThrough, keyOf, requestName, verdictOf } from "../../../shared/traffic/tallies.ts";
import { Batcher } from "../../platform/batcher.ts";
import { withDeadline } from "../../platform/deadline.ts";
import type { Env, Io } from "../../platform/env.ts";
import { objectNamed } from "../../platform/objects/stub.ts";
import type { Exchange } from "../origin/exchange.ts";
import { countsAt, emptyBatch, requestsIn, type TrafficBatch } from "./batch.ts";
import { countLoss, takeLosses } from "./losses.ts";
import type { RecorderHost } from "./recorder.ts";
import { queueRobotsCheck } from "./robots.ts";

/** Past the first size a batch stops naming paths, and past the second, callers. Totals stay exact. */
const MAX_NAMED_PATHS = 500;
const MAX_NAMED_CALLERS = 1000;
const MAX_NAMED_SIGNERS = 100;
const MAX_RECENT = 100;
/** Scrapers come in floods, so they are listed only while a batch has fewer rows than this. */
const MAX_RECENT_WITH_SAMPLES = 10;
const MAX_USER_AGENT_LENGTH = 512;
const MAX_MESSAGE_LENGTH = 512;
const MAX_SCOPES_LENGTH = 512;
const CALL_TIMEOUT_MS = 6000;

/** The recorder is an instance of `Courier`. No webhook has its name. */
function recorderOf(env: Env): RecorderHost {
  return objectNamed(env.COURIER, "traffic") as unknown as RecorderHost;
}

const tried = new WeakSet<TrafficBatch>();

const trafficBatches = new Batcher<TrafficBatch>({
  name: "traffic",
  delayMs: 3000,
  // The recorder remembers only its latest batches.
  keepMs: 300_000,
  create: emptyBatch,
  async send(env, batch, id) {
    const isRepeat = tried.has(batch);
    tried.add(batch);
    if (!isRepeat) batch.losses = takeLosses();
    await withDeadline(recorderOf(env).recordTraffic(batch, id, isRepeat), CALL_TIMEOUT_MS);
  },
  lose({ periods, losses }) {
    for (const counts of periods.values()) countLoss("traffic", requestsIn(counts));
    for (const [kind, count] of losses) countLoss(kind, count);
  },
});

/** Stores what this isolate and the recorder hold, without waiting for their timers. */
export async function flushTraffic(env: Env): Promise<void> {
  await trafficBatches.flush(env);
  await withDeadline(recorderOf(env).flushTraffic(), CALL_TIMEOUT_MS);
}

function nameOf(caller: Caller): string {
  if (caller.kind === "crawler") return caller.name;
  return caller.kind === "agent" ? (caller.grant?.agentDid ?? caller.identity?.id ?? "") : "";
}

let signers = { hour: 0, named: new Set<string>() };

/** An identity costs nothing to make, so an isolate gives only so many their own rows in an hour. */
function countedName(caller: Caller, hour: number): string {
  const name = nameOf(caller);
  if (caller.kind !== "agent" || caller.grant) return name;
  if (signers.hour !== hour) signers = { hour, named: new Set() };
  if (signers.named.size < MAX_NAMED_SIGNERS) signers.named.add(name);
  return signers.named.has(name) ? name : "";
}

function addRequest(counts: Counts, kind: string, caller: string, path: string, outcome: string): void {
  const name = requestName(kind, caller, path);
  const held = counts.get(keyOf(["request", name, outcome, 1]));
  if (held) held[3]++;
  else if (counts.size >= MAX_NAMED_PATHS && path.startsWith("/"))
    addRequest(counts, kind, caller, OTHER_PATHS, outcome);
  else if (counts.size >= MAX_NAMED_CALLERS && kind === "agent" && caller) addRequest(counts, kind, "", path, outcome);
  else addTally(counts, ["request", name, outcome, 1]);
}

/** Of a long list, only the scopes that the route asked for are kept. */
function listedScopes({ route }: Exchange["visit"], { scopes }: Grant): string {
  const all = scopes.join(" ");
  if (all.length <= MAX_SCOPES_LENGTH) return all;
  const asked = route.access === "protected" ? route.routes.flatMap(({ requiredScopes = [] }) => requiredScopes) : [];
  return excerptOf(asked.filter((scope) => scopes.includes(scope)).join(" "), MAX_SCOPES_LENGTH).toWellFormed();
}

function isListed({ route }: Exchange["visit"], kind: Caller["kind"], outcome: string): boolean {
  if (kind === "crawler" || kind === "agent") return true;
  const isProtectedPath = route.access === "protected" || (route.access === "none" && route.guarded);
  return isProtectedPath && verdictOf(outcome) === "refused";
}

/** A person's path may be private, so on a public route it is kept only if a rule blocked them. */
function mayBeSampled(caller: Caller, outcome: string): boolean {
  if (outcome === "block" || outcome === "monitor:block") return true;
  if (caller.kind !== "person") return verdictOf(outcome) === "refused";
  return caller.suspect !== undefined && verdictOf(outcome) !== "allowed";
}

export function countPassedChallenge(io: Io, method: Method): void {
  addTally(countsAt(trafficBatches.current(io), startOf(Date.now(), FINE_MS)), ["challenge", "passed", method, 1]);
}

export function countMarkdown(io: Io, bytesSaved: number): void {
  const counts = countsAt(trafficBatches.current(io), startOf(Date.now(), FINE_MS));
  addTally(counts, ["markdown", "", "", 1]);
  addTally(counts, ["markdownSaved", "", "", bytesSaved]);
}

/** Counts a request. If it is also listed, returns its row, for the caller to add the status to. */
export function countTraffic(exchange: Exchange, caller: Caller, verdict: Verdict): NewRequest | undefined {
  const batch = trafficBatches.current(exchange);
  const { recent } = batch;
  const { visit, request } = exchange;
  const { kind } = caller;
  const now = Date.now();
  const [start, outcome] = [startOf(now, FINE_MS), outcomeOf(verdict)];
  const counts = countsAt(batch, start);
  const path = kind === "person" ? "" : recordedPath(visit.pathname);
  addRequest(counts, kind, countedName(caller, startOf(now, HOUR_MS)), path, outcome);
  if (kind === "person") {
    const operator = referrerOf(visit, request.headers);
    if (operator) addTally(counts, ["referral", operator, "", 1]);
    if (caller.suspect) addTally(counts, ["suspect", outcome, "", 1]);
    for (const reason of caller.suspect ?? []) addTally(counts, ["suspectReason", reason, "", 1]);
  } else if (kind === "crawler") {
    addTally(counts, ["proof", caller.name, caller.proof, 1]);
    // What an impostor does is not held against the crawler that it names.
    if (caller.proof !== "forged") queueRobotsCheck(trafficBatches, exchange, start, caller.name);
    else if (isLetThrough(outcome)) addTally(counts, ["forgedLetThrough", caller.name, "", 1]);
  } else if (kind === "agent" && caller.grant && !caller.grant.lineage) {
    addTally(counts, ["outsideAgent", counts.size < MAX_NAMED_CALLERS ? caller.grant.agentDid : "", "", 1]);
  }

  const suspect = kind === "person" ? caller.suspect : undefined;
  const isSampled = recent.length < MAX_RECENT_WITH_SAMPLES && mayBeSampled(caller, outcome);
  if (!isSampled && !isListed(visit, kind, outcome)) return undefined;
  if (recent.length >= MAX_RECENT) {
    countLoss("recentRequests", 1);
    return undefined;
  }
  const userAgent = excerptOf(request.headers.get("user-agent") ?? "", MAX_USER_AGENT_LENGTH).toWellFormed();
  const grant = kind === "agent" ? caller.grant : undefined;
  const refusal = verdict.action === "refuse" ? verdict.refusal : undefined;
  const row: NewRequest = {
    at: isoTime(now),
    kind,
    name: nameOf(caller),
    userAgent,
    grantId: grant?.grantId ?? null,
    proof: kind === "crawler" ? caller.proof : null,
    identity: caller.identity?.id ?? null,
    method: visit.method,
    path: path || recordedPath(visit.pathname),
    outcome,
    rule: verdict.rule,
    status: null,
    message: refusal && excerptOf(refusal.message, MAX_MESSAGE_LENGTH).toWellFormed(),
    reason: refusal?.reason,
    scopes: grant && listedScopes(visit, grant),
    issuer: grant && !grant.lineage ? excerptOf(grant.issuer, MAX_MESSAGE_LENGTH).toWellFormed() : undefined,
    suspect: suspect?.join(" "),
  };
  recent.push(row);
  return row;
}
