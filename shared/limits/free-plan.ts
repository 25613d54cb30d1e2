// The Free plan's daily quotas, what a request uses of each, and from those an estimate of the day's use.
import { DAY_MS, HOUR_MS } from "../formats/time.ts";
import type { History } from "../traffic/overview.ts";

const NO_D1 = "Nothing can be granted or recorded, and routes that need D1 answer 503. Public pages pass.";
const NO_OBJECTS = "Protected routes answer 503, and nothing can be granted, revoked or counted. Public pages pass.";

/** From developers.cloudflare.com/workers/platform/pricing. Each starts again at midnight UTC. */
export const FREE_QUOTAS = {
  requests: {
    label: "Worker requests",
    limit: 100_000,
    whenSpent: "Cloudflare shows its error 1027, or on a route that fails open sends requests round Gatehouse.",
  },
  d1RowsRead: { label: "D1 rows read", limit: 5_000_000, whenSpent: NO_D1 },
  d1RowsWritten: { label: "D1 rows written", limit: 100_000, whenSpent: NO_D1 },
  objectRequests: { label: "Object requests", limit: 100_000, whenSpent: NO_OBJECTS },
  objectRowsRead: { label: "Object rows read", limit: 5_000_000, whenSpent: NO_OBJECTS },
  objectRowsWritten: { label: "Object rows written", limit: 100_000, whenSpent: NO_OBJECTS },
  // 13,000 GB-s, and an object is billed as 128 MB.
  objectSeconds: { label: "Objects' seconds awake", limit: 101_562, whenSpent: NO_OBJECTS },
  kvReads: {
    label: "KV reads",
    limit: 100_000,
    whenSpent: "New isolates know no live rules, cannot verify crawlers by address, and fetch keys again.",
  },
  kvWrites: { label: "KV writes", limit: 1000, whenSpent: "Cached copies and the published revocation list go stale." },
};

export type QuotaName = keyof typeof FREE_QUOTAS;

export const QUOTA_NAMES = Object.keys(FREE_QUOTAS) as [QuotaName, ...QuotaName[]];

/**
 * What one request uses when it is alone in a new isolate, which costs the most. `anonymous` is the mean at one request
 * a second with 30% crawlers, and `agent` is a call with a grant. A test compares them with what is measured.
 */
export const REQUEST_COSTS: Record<"anonymous" | "agent", Record<QuotaName, number>> = {
  anonymous: {
    requests: 1,
    d1RowsRead: 0.6,
    d1RowsWritten: 0.4,
    objectRequests: 1.15,
    objectRowsRead: 0,
    objectRowsWritten: 0.15,
    objectSeconds: 0.01,
    kvReads: 1.3,
    kvWrites: 0,
  },
  agent: {
    requests: 1,
    d1RowsRead: 9,
    d1RowsWritten: 7,
    objectRequests: 3,
    objectRowsRead: 25,
    objectRowsWritten: 4,
    objectSeconds: 0.03,
    kvReads: 2,
    kvWrites: 0,
  },
};

export interface QuotaEstimate {
  name: QuotaName;
  label: string;
  limit: number;
  used: number;
  byMidnight: number;
  whenSpent: string;
}

/** `history` must reach back to midnight UTC, in buckets that do not straddle it. */
export function estimateQuotas(history: History, now: number): QuotaEstimate[] {
  const elapsed = now % DAY_MS;
  const requests = { anonymous: 0, agent: 0 };
  for (const { tallies } of history.buckets.filter(({ start }) => start >= now - elapsed)) {
    for (const [facet, kind, , count] of tallies) {
      if (facet === "kind") requests[kind === "agent" ? "agent" : "anonymous"] += count;
    }
  }
  // The rate is taken over at least an hour, so that a burst just after midnight is not multiplied by hundreds.
  const growth = 1 + (DAY_MS - elapsed) / Math.max(elapsed, HOUR_MS);
  return QUOTA_NAMES.map((name) => {
    const used = requests.anonymous * REQUEST_COSTS.anonymous[name] + requests.agent * REQUEST_COSTS.agent[name];
    return { name, ...FREE_QUOTAS[name], used: Math.round(used), byMidnight: Math.round(used * growth) };
  });
}
