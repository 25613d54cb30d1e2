import { withDeadline } from "../lib/deadline.ts";

/**
 * Makes a call that is safe to repeat, and repeats it once if the platform says that it may work.
 * `call` must get its own stub: one that has thrown stays broken.
 */
export async function callIdempotent<T>(call: () => Promise<T>, timeoutMs: number): Promise<T> {
  const attempt = async (): Promise<T> => await call();
  try {
    return await withDeadline(attempt(), timeoutMs);
  } catch (error) {
    const flag = (name: string): boolean => error instanceof Error && Reflect.get(error, name) === true;
    if (!flag("retryable") || flag("overloaded")) throw error;
    return await withDeadline(attempt(), timeoutMs);
  }
}
