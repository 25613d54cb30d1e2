// The turnstile and its callers with nothing else around them, for crowd.ts. Each instance of this Worker is an isolate.
import type { RuleLimits } from "../shared/limits.ts";
import type { Env, Io } from "../workers/env.ts";
import { admit, turnstileOf } from "../workers/objects/limiter.ts";
import type { Admission, Applicant, Reply } from "../workers/objects/turnstile/admission.ts";
import { Turnstile as Unmetered } from "../workers/objects/turnstile/turnstile.ts";

const SUBJECT = "did:key:z6MkhaXgBZDvotDkL5257faiztiGiC2QtKLGpbnnEGta2doK";
const LIMITS: RuleLimits[] = [{ rule: "routes[0]", rpm: 1e9, dailyQuota: 1e9 }];

/** One thread stands in for a hundred isolates and their objects, so it is given this much longer for each second. */
const SLOWER = 20;
const [realNow, realTimeout] = [Date.now, setTimeout];
const slowTimeout = (then: () => void, ms: number): number => realTimeout(then, ms * SLOWER);
Date.now = () => Math.floor(realNow() / SLOWER);
Object.assign(globalThis, { setTimeout: slowTimeout });
scheduler.wait = (ms) => new Promise((resolve) => slowTimeout(resolve, ms));

/** By the second. The objects of one Worker share its isolate here, and so this. */
const meter = { bytes: 0, seconds: {} as Record<number, Record<string, number>> };

function count(what: string, amount: number): void {
  const at = Math.floor(Date.now() / 1000);
  const second = meter.seconds[at] ?? {};
  second[what] = (second[what] ?? 0) + amount;
  meter.seconds[at] = second;
}

export class Turnstile extends Unmetered {
  override admitAll(calls: readonly Applicant[][]): Reply[] {
    count("requests", calls.flat().length);
    count("calls to the owner", 1);
    const replies = super.admitAll(calls);
    meter.bytes = this.ctx.storage.sql.databaseSize;
    return replies;
  }

  override gather(owner: string, applicants: Applicant[]): Promise<Reply> {
    count("calls to all gatherers", 1);
    return super.gather(owner, applicants);
  }
}

function applicant(work: string, lifeMs = 60_000): Applicant {
  const hash = (crypto.randomUUID() + crypto.randomUUID()).replaceAll("-", "");
  const nonce = work.includes("nonce") ? { hash, expiresAt: Date.now() + lifeMs } : undefined;
  return { subject: SUBJECT, limits: work.includes("limits") ? LIMITS : [], nonce };
}

function expectAdmitted(admission: Admission): void {
  if (admission.outcome !== "admitted") throw new Error(`a request was ${admission.outcome}`);
}

/** Does as a gatherer does. */
async function sendBatches(env: Env, work: string, total: number, size: number, lifeMs: number): Promise<void> {
  for (let sent = 0; sent < total; sent += size) {
    const calls = Array.from({ length: size }, () => [applicant(work, lifeMs)]);
    const replies: Reply[] = await turnstileOf(env, SUBJECT).admitAll(calls);
    for (const { admissions } of replies) admissions.forEach(expectAdmitted);
  }
}

/** Does as the gateway does, for requests that arrive at random. Returns how long each waited. */
async function sendRequests(io: Io, aSecond: number, seconds: number): Promise<number[]> {
  const send = async (): Promise<number> => {
    const [{ subject, limits, nonce }, sentAt] = [applicant("nonce+limits"), Date.now()];
    expectAdmitted(await admit(io, subject, limits, nonce));
    return Date.now() - sentAt;
  };
  const waits: Promise<number>[] = [];
  const start = Date.now();
  const arrivals = Array.from({ length: aSecond * seconds }, () => start + Math.random() * seconds * 1000);
  for (const at of arrivals.sort((a, b) => a - b)) {
    if (at > Date.now()) await scheduler.wait(at - Date.now());
    waits.push(send());
  }
  return Promise.all(waits);
}

export default {
  async fetch(request, env, ctx) {
    const { pathname, searchParams } = new URL(request.url);
    const work = searchParams.get("work") ?? "";
    const number = (name: string): number => Number(searchParams.get(name));
    const io = { env, waitUntil: (pending: Promise<unknown>) => ctx.waitUntil(pending) };
    if (pathname === "/batches") await sendBatches(env, work, number("total"), number("size"), number("lifeMs"));
    if (pathname === "/requests") return Response.json(await sendRequests(io, number("aSecond"), number("seconds")));
    if (pathname === "/reset") meter.seconds = {};
    return Response.json(meter);
  },
} satisfies ExportedHandler<Env>;
