import { withDeadline } from "../lib/deadline.ts";
import { rootMessage } from "../lib/faults.ts";

/** What the platform says about a call that failed. */
function hasFlag(error: unknown, flag: "retryable" | "overloaded"): boolean {
  return error instanceof Error && Reflect.get(error, flag) === true;
}

/** An object says so by a flag, and D1 only in words. */
export function isOverloaded(error: unknown): boolean {
  return hasFlag(error, "overloaded") || rootMessage(error).includes("is overloaded");
}

/**
 * Makes a call that is safe to repeat, and repeats it once if the platform says that it may work.
 * `call` must get its own stub: one that has thrown stays broken.
 */
export async function callIdempotent<T>(call: () => Promise<T>, timeoutMs: number): Promise<T> {
  const attempt = async (): Promise<T> => await call();
  try {
    return await withDeadline(attempt(), timeoutMs);
  } catch (error) {
    if (!hasFlag(error, "retryable") || isOverloaded(error)) throw error;
    return await withDeadline(attempt(), timeoutMs);
  }
}
