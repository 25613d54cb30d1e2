// Tells apart routes that begin alike, such as `/*.css` and `/*.js`, by a mark: a few characters that a path must hold.
import { literalsOf } from "./pattern.ts";

/** Longer marks tell more routes apart, and each length costs a path one look-up for each of its characters. */
const LONGEST_MARK = 5;

/** Places in the table, ascending, by the one mark under which each is filed. */
export type Marks = ReadonlyMap<string, readonly number[]>;

/** Of the pattern's marks, the one that has the fewest routes so far. */
function rarestMark(marks: Marks, pattern: string): string {
  let rarest = { mark: "/", routes: Number.POSITIVE_INFINITY };
  // From the end, where such routes mostly differ.
  for (const literal of literalsOf(pattern).filter(Boolean).reverse()) {
    for (let at = Math.max(0, literal.length - LONGEST_MARK); at >= 0; at--) {
      const mark = literal.slice(at, at + LONGEST_MARK);
      const routes = marks.get(mark)?.length ?? 0;
      if (routes === 0) return mark;
      if (routes < rarest.routes) rarest = { mark, routes };
    }
  }
  return rarest.mark;
}

/** `patterns` has one for each of `places`. */
export function fileByMark(places: readonly number[], patterns: readonly string[]): Marks {
  const marks = new Map<string, number[]>();
  for (const [at, place] of places.entries()) {
    const mark = rarestMark(marks, patterns[at] ?? "");
    const filed = marks.get(mark) ?? [];
    marks.set(mark, filed);
    filed.push(place);
  }
  return marks;
}

/** Adds to `found` the routes of each mark that the reading holds. */
export function findMarked(marks: Marks, reading: string, found: Set<readonly number[]>): void {
  const text = `${reading}/`;
  for (let length = 1; length <= LONGEST_MARK; length++) {
    for (let at = 0; at + length <= text.length; at++) {
      const places = marks.get(text.slice(at, at + length));
      if (places) found.add(places);
    }
  }
}
