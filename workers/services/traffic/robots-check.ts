import { BoundedMap } from "../../../shared/bounds/bounded-map.ts";
import { buildRobots } from "../../../shared/crawlers/robots.ts";
import { disallowMatcher, groupFor, parseRobots } from "../../../shared/crawlers/robots-file.ts";
import { addTally } from "../../../shared/traffic/tallies.ts";
import { cacheKey } from "../../platform/cache.ts";
import { withDeadline } from "../../platform/deadline.ts";
import type { Env } from "../../platform/env.ts";
import { logFault } from "../../platform/faults.ts";
import { liveSiteOf } from "../crawlers/live-rules.ts";
import { mayWriteKv, ORIGIN_ROBOTS } from "../crawlers/site-sources.ts";
import { countsAt, noteLoss, type TrafficBatch } from "./batch.ts";

const KV_TIMEOUT_MS = 1000;
const CHECK_CACHE_MS = 300_000;
/** A zone route has a file for each of its hosts. */
const MAX_FILES = 16;

/** Whether robots.txt forbids a path and query to a crawler of the table. */
type RobotsCheck = (name: string, target: string) => boolean;

/** From the file as it would be served now: the rules in force, and the origin's file as it was last read. */
async function checkOf(env: Env, originText: string): Promise<RobotsCheck> {
  // This runs in an object, which needs no `waitUntil` to finish a read.
  const { crawlers } = (await liveSiteOf({ env, waitUntil: () => undefined })).policy;
  const origin = parseRobots(originText);
  const served = crawlers ? parseRobots(buildRobots(crawlers, origin, "")) : origin;
  const byName = new Map<string, (target: string) => boolean>();
  return (name, target) => {
    const forbids = byName.get(name) ?? disallowMatcher(groupFor(served, name).rules);
    byName.set(name, forbids);
    return forbids(target);
  };
}

/** By the address of the origin's file. */
const checks = new BoundedMap<string, { forbids: RobotsCheck; until: number }>(MAX_FILES);

async function remember(env: Env, file: string, text: string): Promise<RobotsCheck> {
  const forbids = await checkOf(env, text);
  checks.set(file, { forbids, until: Date.now() + CHECK_CACHE_MS });
  return forbids;
}

function readCachedRobots(env: Env, file: string): Promise<string | null> {
  return withDeadline(env.COPIES.get(cacheKey(ORIGIN_ROBOTS, file)), KV_TIMEOUT_MS);
}

async function cacheRobots(env: Env, { file, text }: { file: string; text: string }): Promise<void> {
  await remember(env, file, text);
  if (text === ((await readCachedRobots(env, file)) ?? "") || !(await mayWriteKv(env))) return;
  await withDeadline(env.COPIES.put(cacheKey(ORIGIN_ROBOTS, file), text), KV_TIMEOUT_MS);
}

async function checkFor(env: Env, file: string): Promise<RobotsCheck> {
  const cached = checks.get(file);
  return cached && Date.now() < cached.until
    ? cached.forbids
    : remember(env, file, (await readCachedRobots(env, file)) ?? "");
}

/** Turns a batch's `asked` into counts. It never throws: the other counts matter more. */
export async function runRobotsChecks(env: Env, batch: TrafficBatch): Promise<void> {
  const logKvFault = (error: unknown): void => logFault("the copy of robots.txt in KV", error);
  if (batch.hasReadRobots) checks.clear();
  if (batch.fetchedRobots) await cacheRobots(env, batch.fetchedRobots).catch(logKvFault);
  batch.fetchedRobots = undefined;
  const byFile = [...Map.groupBy(batch.asked.values(), ({ file }) => file)];
  batch.asked.clear();
  const loaded = await Promise.all(byFile.slice(0, MAX_FILES).map(([file]) => checkFor(env, file).catch(logKvFault)));
  for (const [at, [, asked]] of byFile.entries()) {
    const forbids = loaded[at];
    for (const { start, name, target, count } of asked) {
      if (!forbids) noteLoss(batch, "robotsChecks", count);
      else if (forbids(name, target)) addTally(countsAt(batch, start), ["robots", name, "", count]);
    }
  }
}
