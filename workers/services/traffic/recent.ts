// Reads the list of the latest requests.
import { between } from "drizzle-orm";
import {
  type ListedRequest,
  matches,
  pageOf,
  REQUESTS_KEPT,
  type RequestFilters,
} from "../../../shared/traffic/recent.ts";
import { databaseOf } from "../../platform/db/database.ts";
import { requestPages, trafficHead } from "../../platform/db/schema/traffic.ts";
import type { Env } from "../../platform/env.ts";
import { readLegacyLastSeq, readLegacyRequests } from "./legacy.ts";

/** The requests that have left the head, oldest first. */
async function readMoved(env: Env, lowest: number, highest: number): Promise<ListedRequest[]> {
  if (lowest > highest) return [];
  const pages = await databaseOf(env)
    .select()
    .from(requestPages)
    .where(between(requestPages.page, pageOf(lowest), pageOf(highest)))
    .orderBy(requestPages.page);
  const listed = pages.flatMap(({ requests }) => requests).filter(({ seq }) => seq >= lowest && seq <= highest);
  const firstListed = listed[0]?.seq ?? highest + 1;
  const legacy = firstListed > lowest ? await readLegacyRequests(env, lowest, firstListed - 1) : [];
  return [...legacy, ...listed];
}

/** The newest `limit` requests that match. None is newer than `lastSeq`, so a later call can go on from there. */
export async function readRecent(
  env: Env,
  { after = 0, before = Infinity, ...filters }: RequestFilters & { after?: number; before?: number },
  limit = REQUESTS_KEPT,
): Promise<{ requests: ListedRequest[]; lastSeq: number }> {
  const [head] = await databaseOf(env)
    .select({ lastSeq: trafficHead.lastSeq, listed: trafficHead.listed })
    .from(trafficHead);
  const lastSeq = head?.lastSeq ?? (await readLegacyLastSeq(env));
  const [lowest, highest] = [Math.max(after, lastSeq - REQUESTS_KEPT) + 1, Math.min(before - 1, lastSeq)];
  const held = head?.listed ?? [];
  const matching = async (from: number, to: number): Promise<ListedRequest[]> => {
    // What the head held is not looked for in the pages, where a write may have moved it since.
    const moved = await readMoved(env, from, Math.min(to, lastSeq - held.length));
    const listed = [...moved, ...held.filter(({ seq }) => seq >= from && seq <= to)];
    return listed.filter((request) => matches(request, filters)).reverse();
  };

  // Without a filter the newest are enough, and the rest are not read.
  const middle = Math.max(lowest, highest - limit + 1);
  const newest = await matching(middle, highest);
  const older = newest.length < limit ? await matching(lowest, Math.min(middle - 1, highest)) : [];
  return { requests: [...newest, ...older].slice(0, limit), lastSeq };
}
