/** Times are stored and served in this form, which sorts as text. */
export function isoTime(epochMs: number = Date.now()): string {
  return new Date(epochMs).toISOString();
}
