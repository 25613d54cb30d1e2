import type { NewRequest } from "../../../shared/traffic/recent.ts";
import type { Counts } from "../../../shared/traffic/tallies.ts";

/** What a crawler asked for, until it has been checked against the robots.txt at `file`. Never stored. */
interface Asked {
  start: number;
  file: string;
  name: string;
  target: string;
  count: number;
}

/** Traffic that is not stored yet: one isolate's, or in the recorder, that of them all. */
export interface TrafficBatch {
  /** By the start of each two minutes. */
  periods: Map<number, Counts>;
  asked: Map<string, Asked>;
  /** A crawler asked for robots.txt, so the copy in KV may have changed. */
  hasReadRobots: boolean;
  /** The origin's robots.txt, if it was fetched only for these checks. The recorder keeps it in KV. */
  fetchedRobots?: { file: string; text: string };
  recent: NewRequest[];
  losses: Map<string, number>;
}

export function emptyBatch(): TrafficBatch {
  return { periods: new Map(), asked: new Map(), hasReadRobots: false, recent: [], losses: new Map() };
}

export function countsAt({ periods }: TrafficBatch, start: number): Counts {
  if (!periods.has(start)) periods.set(start, new Map());
  return periods.get(start) as Counts;
}

export function requestsIn(counts: Counts): number {
  return [...counts.values()].reduce((sum, [facet, , , count]) => sum + (facet === "request" ? count : 0), 0);
}

/** Returns false if the batch holds `most` others already. */
export function addAsked({ asked }: TrafficBatch, one: Asked, most: number): boolean {
  const key = `${one.start} ${one.file} ${one.target} ${one.name}`;
  const held = asked.get(key);
  if (held) held.count += one.count;
  else if (asked.size < most) asked.set(key, one);
  else return false;
  return true;
}

export function noteLoss({ losses }: TrafficBatch, kind: string, count: number): void {
  if (count > 0) losses.set(kind, (losses.get(kind) ?? 0) + count);
}
