// A short run of the simulation in test/simulation, and proof that it can fail.
import { expect, test, vi } from "vitest";
import { bundleWorker, WORKER_ENTRY } from "../../cli/runtime/bundle.ts";
import { MUTATIONS, mutate } from "../simulation/mutations.ts";
import { describeFailure } from "../simulation/report.ts";
import { simulate } from "../simulation/simulate.ts";

// A run lasts until every kind of operation and fault has happened, however slow the machine.
vi.setConfig({ testTimeout: 300_000 });

test.concurrent.each([1, 2])("seed %i keeps every promise", async (seed) => {
  const failure = describeFailure(await simulate({ seed, seconds: 3 }));
  if (failure) expect.fail(failure);
});

test.each([
  // With no wait, a long lease costs no time, and outlasts any slowness of the machine.
  { mutation: "lease-wait", leaseMs: 10_000, report: /Promise 1 is broken: \w+ call passed after a revocation/ },
  { mutation: "single-use", leaseMs: 150, report: /Promise 2 is broken: refresh had \d winners/ },
])("the simulation notices a broken $mutation", async ({ report, ...options }) => {
  // It stops at the first broken promise, which takes a second or two.
  const result = await simulate({ ...options, seed: 3, seconds: 120, longestMs: 300 });
  const promises = new Set(result.violations.map(({ promise }) => promise));
  expect([...promises]).toEqual([MUTATIONS[options.mutation].promise]);
  expect(describeFailure(result)).toMatch(report);
});

test.each(Object.keys(MUTATIONS))("the mutation %s fits the bundle, and says when it does not", async (name) => {
  const bundle = await bundleWorker(WORKER_ENTRY);
  expect(mutate(bundle, name) === bundle).toBe(false);
  expect(() => mutate("export default {};", name)).toThrow(`The mutation ${name} fits 0 places`);
});
