import type { Io } from "./env.ts";

/** Keeps `work` going if this request's client hangs up, for the sake of other requests that wait for its outcome. */
export function keepAlive<T>(io: Pick<Io, "waitUntil">, work: Promise<T>): Promise<T> {
  io.waitUntil(work.catch(() => undefined));
  return work;
}
