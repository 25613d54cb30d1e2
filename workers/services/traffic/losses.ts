/** Losses that no stored batch has carried yet. */
let unreported = new Map<string, number>();

/** Counts records that were dropped. The owner sees the totals. */
export function countLoss(kind: string, count: number): void {
  unreported.set(kind, (unreported.get(kind) ?? 0) + count);
}

export function takeLosses(): Map<string, number> {
  const losses = unreported;
  unreported = new Map();
  return losses;
}
