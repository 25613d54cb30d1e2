import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Aggregator } from "../../../workers/platform/fan-in/aggregator.ts";
import { LoadMeter, OBJECT_CALLS_A_SECOND } from "../../../workers/platform/fan-in/load.ts";
import { isOverloaded } from "../../../workers/platform/objects/call.ts";
import { releaseSlot, SLOT_LEASE_MS } from "../../../workers/services/limits/turnstile/admission.ts";
import { Slots } from "../../../workers/services/limits/turnstile/slots.ts";

beforeEach(() => vi.useFakeTimers({ toFake: ["Date"] }));
afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

test("a target is overloaded past 400 calls in a second, and for the second after", () => {
  const load = new LoadMeter();
  expect(Array.from({ length: 401 }, () => load.count()).indexOf(true)).toBe(400);
  vi.advanceTimersByTime(1000);
  expect(load.count()).toBe(true);
  vi.advanceTimersByTime(1000);
  expect(load.count()).toBe(false);
});

test("an aggregator gives each call its own answers, and reports overload at half its share of the calls", async () => {
  const run = vi.fn(async (_env, _instance, answers) => ({ answers }));
  const aggregator = new Aggregator({ kind: "check", callsASecond: OBJECT_CALLS_A_SECOND, run }, "0");
  const calls = Array.from({ length: 14 }, (_, at) => Array.from({ length: at % 4 }, (_, each) => `${at}.${each}`));
  const replies = await Promise.all(calls.map((questions) => aggregator.ask({ waitUntil() {} }, questions)));
  expect(replies.map(({ answers }) => answers)).toEqual(calls);
  expect(replies.findIndex(({ isCrowded }) => isCrowded)).toBe(8);
  expect(run).toHaveBeenCalledTimes(2);
});

test("D1's word for overload counts as an object's flag does", () => {
  const errors = [
    new Error("D1_ERROR: D1 DB is overloaded. Too many requests queued."),
    Object.assign(new Error("busy"), { overloaded: true }),
    new Error("D1_ERROR: Network connection lost."),
  ];
  expect(errors.map(isOverloaded)).toEqual([true, true, false]);
});

test("a lease ends once, however its updates arrive, and a connection made from it does not lapse", () => {
  const slots = new Slots();
  const takenAfter = (ms) => {
    vi.advanceTimersByTime(ms);
    slots.expireLeases();
    return slots.taken("key");
  };
  for (const loan of ["renewed", "lapsing", "returned", "connected"]) slots.lease(loan, ["key"]);
  for (const is of ["returned", "renewed", "returned"]) slots.update({ loan: "returned", is });
  const connection = slots.connectLease("connected");
  expect(takenAfter(SLOT_LEASE_MS - 1)).toBe(3);
  slots.update({ loan: "renewed", is: "renewed" });
  expect([takenAfter(1), takenAfter(SLOT_LEASE_MS)]).toEqual([2, 1]);
  slots.update({ loan: "connected", is: "returned" });
  expect(slots.taken("key")).toBe(1);
  releaseSlot(connection);
  expect(slots.taken("key")).toBe(0);
});
