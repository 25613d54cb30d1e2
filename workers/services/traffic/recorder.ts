// The one writer of traffic. It merges the isolates' batches in memory, so rows written grow with time and not with requests.
import { BoundedMap } from "../../../shared/bounds/bounded-map.ts";
import { limited } from "../../../shared/traffic/limits.ts";
import { addTally, keyOf, withSums } from "../../../shared/traffic/tallies.ts";
import { withDeadline } from "../../platform/deadline.ts";
import type { Env } from "../../platform/env.ts";
import { logFault } from "../../platform/faults.ts";
import { serialQueue } from "../../platform/serial-queue.ts";
import { addAsked, countsAt, emptyBatch, noteLoss, requestsIn, type TrafficBatch } from "./batch.ts";
import { runRobotsChecks } from "./robots-check.ts";
import { BATCH_IDS_KEPT, readHead, storeTraffic, type Write } from "./store.ts";

/** An object loses its memory after 10 idle seconds. With an isolate's 3 s, this also keeps the list 10 s behind at most. */
const WRITE_EVERY_MS = 7000;
const D1_TIMEOUT_MS = 5000;
const REMEMBERED_BATCHES = 50_000;
/** Bounds on the traffic that is not yet written. Thirty periods of two minutes cover an outage of D1 that lasts an hour. */
const MAX_PERIODS = 30;
const MAX_TALLIES = 10_000;
const MAX_ASKED = 10_000;
const MAX_RECENT = 1000;

/** What the object that hosts the recorder offers to isolates. */
export interface RecorderHost {
  recordTraffic(batch: TrafficBatch, id: string, isRepeat: boolean): Promise<void>;
  flushTraffic(): Promise<void>;
}

function merge(into: TrafficBatch, batch: TrafficBatch): void {
  for (const [start, sent] of batch.periods) {
    if (!into.periods.has(start) && into.periods.size >= MAX_PERIODS) {
      noteLoss(into, "traffic", requestsIn(sent));
      continue;
    }
    const counts = countsAt(into, start);
    for (const tally of [...sent.values()].flatMap(withSums)) addTally(counts, tally);
    if (counts.size > MAX_TALLIES)
      into.periods.set(start, new Map(limited(counts.values()).map((one) => [keyOf(one), one])));
  }
  for (const one of batch.asked.values()) {
    if (!into.periods.has(one.start) || !addAsked(into, one, MAX_ASKED)) noteLoss(into, "robotsChecks", one.count);
  }
  into.hasReadRobots ||= batch.hasReadRobots;
  into.fetchedRobots = batch.fetchedRobots ?? into.fetchedRobots;
  into.recent.push(...batch.recent);
  noteLoss(into, "recentRequests", into.recent.splice(0, into.recent.length - MAX_RECENT).length);
  for (const [kind, count] of batch.losses) noteLoss(into, kind, count);
}

/** Between calls it holds no timer and no open work, so its object is not billed as awake. */
export class TrafficRecorder {
  readonly #storage: DurableObjectStorage;
  readonly #env: Env;
  readonly #serially = serialQueue();
  readonly #seen = new BoundedMap<string, true>(REMEMBERED_BATCHES);
  #filling?: Write;
  /** A write that may have failed. It is tried again unchanged, since it may also have committed. */
  #unconfirmed?: Write;
  #dueAt = 0;
  #hasAlarm = false;

  constructor(storage: DurableObjectStorage, env: Env) {
    this.#storage = storage;
    this.#env = env;
  }

  async record(batch: TrafficBatch, fullId: string, isRepeat: boolean): Promise<void> {
    // The end of an id is random, and enough to tell it from the others that are remembered.
    const id = fullId.slice(-16);
    // An earlier life of this object may have stored the first try.
    const head = isRepeat && !this.#seen.get(id) ? await withDeadline(readHead(this.#env), D1_TIMEOUT_MS) : undefined;
    if (this.#seen.get(id) || head?.batchIds.includes(id)) return;
    this.#seen.set(id, true);
    this.#filling ??= { id: crypto.randomUUID(), batchIds: [], batch: emptyBatch() };
    if (this.#filling.batchIds.push(id) > BATCH_IDS_KEPT) this.#filling.batchIds.shift();
    merge(this.#filling.batch, batch);

    // After a quiet spell a batch is written at once, which needs no alarm. So is one that finds the alarm overdue.
    const isDue = Date.now() >= this.#dueAt + (this.#hasAlarm ? WRITE_EVERY_MS : 0);
    await (isDue ? this.alarm() : this.#setAlarm());
  }

  /** Writes, and relies on no earlier alarm, so that the next batch sets its own. */
  alarm(): Promise<void> {
    this.#hasAlarm = false;
    return this.flush();
  }

  /** Never throws. What could not be stored waits for the next alarm. */
  async flush(): Promise<void> {
    this.#dueAt = Date.now() + WRITE_EVERY_MS;
    try {
      await this.#serially(async () => {
        await this.#write();
        [this.#unconfirmed, this.#filling] = [this.#filling, undefined];
        await this.#write();
      });
    } catch (error) {
      logFault("could not record traffic", error);
      this.#hasAlarm = false;
      await this.#setAlarm();
    }
  }

  async #write(): Promise<void> {
    if (!this.#unconfirmed) return;
    await runRobotsChecks(this.#env, this.#unconfirmed.batch);
    await withDeadline(storeTraffic(this.#env, this.#unconfirmed), D1_TIMEOUT_MS);
    this.#unconfirmed = undefined;
  }

  async #setAlarm(): Promise<void> {
    if (this.#hasAlarm) return;
    this.#hasAlarm = true;
    await this.#storage.setAlarm(this.#dueAt);
  }
}
