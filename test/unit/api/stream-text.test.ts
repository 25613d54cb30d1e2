import { expect, onTestFinished, test, vi } from "vitest";
import { streamText } from "../../../workers/authority/api/lists.ts";

test("a reader that leaves while a part is being made is no fault, and the parts are ended", async () => {
  const logged = vi.spyOn(console, "error").mockImplementation(() => undefined);
  onTestFinished(() => logged.mockRestore());
  const [begun, made] = [Promise.withResolvers(), Promise.withResolvers()];
  const ended = vi.fn();
  async function* parts() {
    try {
      begun.resolve();
      yield await made.promise;
    } finally {
      ended();
    }
  }
  const stream = streamText(parts());
  await begun.promise;
  const leaving = stream.cancel();
  made.resolve("late");
  await leaving;
  expect([ended.mock.calls.length, logged.mock.calls]).toEqual([1, []]);
});
