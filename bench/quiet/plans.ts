// Cloudflare's prices, from developers.cloudflare.com/workers/platform/pricing in December 2026.
import { FREE_QUOTAS, type QuotaName } from "../../shared/limits/free-plan.ts";

/** An object is billed as 128 MB, whatever it uses. */
const OBJECT_GB = 0.128;

/** `free` is for a day. `included` is for a month of the Paid plan, and `price` is in dollars for a million more. */
function meter(
  name: QuotaName,
  included: number,
  price: number,
): { label: string; free: number; included: number; price: number } {
  const { label, limit: free } = FREE_QUOTAS[name];
  return { label, free, included, price };
}

export const METERS = {
  requests: meter("requests", 10e6, 0.3),
  d1RowsRead: meter("d1RowsRead", 25e9, 0.001),
  d1RowsWritten: meter("d1RowsWritten", 50e6, 1),
  objectRequests: { ...meter("objectRequests", 1e6, 0.15), label: "Object requests, with alarms" },
  objectRowsRead: meter("objectRowsRead", 25e9, 0.001),
  objectRowsWritten: meter("objectRowsWritten", 50e6, 1),
  objectSeconds: meter("objectSeconds", 400_000 / OBJECT_GB, 12.5 * OBJECT_GB),
  kvReads: meter("kvReads", 10e6, 0.5),
  kvWrites: meter("kvWrites", 1e6, 5),
};

export type Meter = keyof typeof METERS;
export type Usage = Record<Meter | "alarms", number>;

export const METER_NAMES = Object.keys(METERS) as Meter[];

/** A million requests that each use the Free plan's whole 10 ms, at $0.02 for a million milliseconds. */
export const CPU_DOLLARS = 0.2;

export function sumOf(parts: Partial<Usage>[]): Usage {
  const total = (name: keyof Usage): number => parts.reduce((sum, part) => sum + (part[name] ?? 0), 0);
  return Object.fromEntries([...METER_NAMES, "alarms" as const].map((name) => [name, total(name)])) as Usage;
}
