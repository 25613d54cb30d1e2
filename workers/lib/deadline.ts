export class DeadlineError extends Error {}

/** Stops waiting for `work` after `ms`, counted from when `start` settles if one is given. */
export function withDeadline<T>(work: Promise<T>, ms: number, start?: Promise<unknown>): Promise<T> {
  return new Promise((resolve, reject) => {
    let timer: number | null = null;
    let settled = false;
    const arm = (): void => {
      if (!settled) timer = setTimeout(() => reject(new DeadlineError(`no answer within ${ms} ms`)), ms);
    };
    const settle = <Outcome>(finish: (outcome: Outcome) => void) => {
      return (outcome: Outcome): void => {
        settled = true;
        clearTimeout(timer);
        finish(outcome);
      };
    };
    if (start) start.then(arm, arm);
    else arm();
    work.then(settle(resolve), settle(reject));
  });
}
