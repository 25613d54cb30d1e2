import { pruneConnects } from "../authority/agentpi/connect.ts";
import { scanForAnomalies } from "../authority/anomalies/scan.ts";
import { pruneAuthRequests } from "../authority/consent/requests.ts";
import { pruneEvents, wakeOverdueCouriers } from "../authority/events/upkeep.ts";
import { pruneExpiredGrants } from "../authority/grants/prune.ts";
import { finishIdentityRevocations } from "../authority/identities/revisions.ts";
import { rotateKeyIfDue } from "../authority/keys/rotation.ts";
import { pruneUnusedClients } from "../authority/oauth/clients.ts";
import { repairRulesCache } from "../authority/rules/rules.ts";
import { callSummaries } from "../gateway/audit.ts";
import type { Env } from "../platform/env.ts";
import { logFault } from "../platform/faults.ts";
import { wakeOverdueChains } from "../services/audit/archive/overdue.ts";
import { wakeUncountedChains } from "../services/audit/counts/upkeep.ts";
import { refreshDueLists } from "../services/crawlers/refresh.ts";
import { renewRevocationList } from "../services/grants/revocation-list.ts";
import { longWork } from "../services/long-work/object.ts";
import { flushTraffic } from "../services/traffic/buffer.ts";
import { pruneTraffic } from "../services/traffic/store.ts";

/** Hourly work. Each job is safe to run at any time, and twice. */
type Jobs = Record<string, (env: Env) => Promise<void>>;

const FLUSHING: Jobs = {
  "sending buffered gateway calls": (env) => callSummaries.flush(env),
  "sending buffered traffic": flushTraffic,
};

/** At worst about 30 D1 queries (12 prune events) and 420 calls to objects. No fetch. */
const UPKEEP: Jobs = {
  "rotating the signing key": rotateKeyIfDue,
  "finishing revocations of identities": finishIdentityRevocations,
  "renewing the revocation list": renewRevocationList,
  "pruning traffic": pruneTraffic,
  "pruning events": pruneEvents,
  "waking overdue webhooks": wakeOverdueCouriers,
  "pruning authorization requests": pruneAuthRequests,
  "pruning stored connects": pruneConnects,
  "pruning unused OAuth clients": pruneUnusedClients,
};

/** At worst 9 D1 queries, 24 fetches and 550 calls to objects. */
const SLOW_WORK: Jobs = {
  "detecting anomalies": scanForAnomalies,
  "waking chains that are overdue for the archive": wakeOverdueChains,
  "waking chains that have rows to count": wakeUncountedChains,
  "pruning the tokens and handles of expired grants": pruneExpiredGrants,
  "comparing the live rules with their copy": repairRulesCache,
  // Last, since it waits on other people's servers.
  "refreshing the crawlers' address lists": refreshDueLists,
};

/** Together they could pass the Free plan's 50 queries and fetches, so wrangler.toml has a trigger for each. */
const BY_TRIGGER: Record<string, Jobs> = {
  "7 * * * *": UPKEEP,
  "37 * * * *": SLOW_WORK,
  // `gatehouse serve` runs the schedule as it stops, and has no time for slow work.
  stop: UPKEEP,
};

async function runEach(env: Env, jobs: Jobs): Promise<void> {
  for (const [name, job] of Object.entries(jobs)) await job(env).catch((error: unknown) => logFault(name, error));
}

/** Runs in an object. Any other trigger runs every job. */
export function runJobs(env: Env, cron: string): Promise<void> {
  return runEach(env, BY_TRIGGER[cron] ?? { ...UPKEEP, ...SLOW_WORK });
}

/** Sends what this isolate has buffered, and leaves the jobs to an object, which has the CPU time for them. */
export async function runSchedule(env: Env, cron: string): Promise<void> {
  await runEach(env, FLUSHING);
  // The benchmark asks for its records, and must not be charged for the rest.
  if (cron !== "flush") await longWork(env).runJobs(cron);
}
