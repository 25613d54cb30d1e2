import { readPath } from "./spellings.ts";

/** A path pattern: `*` is one or more characters other than "/"; `**` is anything, and swallows a "/" after it. */
export interface Pattern {
  /** The pattern's normalised spellings. The route index finds candidates by their prefixes and literal parts. */
  readings: readonly string[];
  /** Whether it fits a path as sent. */
  fitsExactly(path: string): boolean;
  /** Whether it fits one of a path's readings, with or without a final slash. */
  fitsReading(reading: string): boolean;
}

/** The part of a pattern between two `**`s: literal texts, with a `*` between each two. */
interface Section {
  literals: readonly string[];
  /** The last section must end the path. Since `*` takes no slash, it lies in this many segments. */
  finalSegments?: number;
}

export function endOfSegment(path: string, at: number): number {
  const slash = path.indexOf("/", at);
  return slash === -1 ? path.length : slash;
}

function startOfFinal(path: string, segments: number): number {
  let at = path.length;
  for (let left = segments; left > 0 && at > 0; left--) at = path.lastIndexOf("/", at - 1);
  return at;
}

/** The first place where a section that begins from `from` to `to` can end, or -1. */
function endOfSection({ literals, finalSegments }: Section, path: string, from: number, to: number): number {
  function endOfLiteral(index: number, earliest: number, latest: number): number {
    const text = literals[index] ?? "";
    const mustEndPath = finalSegments && index === literals.length - 1;
    const at = mustEndPath ? path.length - text.length : path.slice(0, latest + text.length).indexOf(text, earliest);
    return at >= earliest && at <= latest && path.startsWith(text, at) ? at + text.length : -1;
  }

  for (let start = finalSegments ? Math.max(from, startOfFinal(path, finalSegments)) : from; ; ) {
    const afterFirst = endOfLiteral(0, start, to);
    if (afterFirst === -1) return -1;
    let at = afterFirst;
    for (let index = 1; index < literals.length && at !== -1; index++)
      at = endOfLiteral(index, at + 1, endOfSegment(path, at));
    if (at !== -1) return at;
    // A later start in the same segment could only leave less for the `*` that follows.
    start = endOfSegment(path, afterFirst - (literals[0] ?? "").length) + 1;
  }
}

/** A wildcard loses nothing by taking as little as it can, so no choice is gone back on, and the time is linear. */
function glob(pattern: string): (path: string) => boolean {
  const [prefix = ""] = pattern.split("*", 1);
  if (pattern === prefix) return (path) => path === prefix;
  if (pattern === `${prefix}**`) return (path) => path.startsWith(prefix);
  const sections = pattern.split(/\*\*\/?/).map(
    (text, index, all): Section => ({
      literals: text.split("*"),
      finalSegments: index === all.length - 1 ? text.split("/").length : undefined,
    }),
  );
  return (path) => {
    let at = 0;
    return sections.every((section, index) => {
      at = endOfSection(section, path, at, index === 0 ? 0 : path.length);
      return at !== -1;
    });
  };
}

/** In a base, for a segment that has a `*`. */
export const ANY_SEGMENT = "*";

/** The segments before any `**`. A final slash is optional, so it adds none. */
export function baseOf(pattern: string): string[] {
  const segments = pattern
    .replace(/\/[^/]*\*\*.*|\/$/s, "")
    .split("/")
    .slice(1);
  return segments.map((segment) => (segment.includes("*") ? ANY_SEGMENT : segment));
}

/** The texts between wildcards. A reading that the pattern fits holds each, once a slash is put after it. */
export function literalsOf(pattern: string): string[] {
  return pattern.split(/\*\*\/?|\*/);
}

export function compilePattern(pattern: string): Pattern {
  // People write /café and /my files; requests carry them percent-encoded.
  const encoded = pattern.toWellFormed().replace(/[^\x21-\x7e]+|["<>`{}]/g, encodeURIComponent);
  const { exact, readings } = readPath(encoded, { isPattern: true });
  const globs = readings.map(glob);
  // Most patterns fail here, which keeps a long list of them cheap.
  const start = readings.length === 1 ? (readings[0]?.replace(/\/?(?:\*.*)?$/s, "") ?? "") : "";
  return {
    readings,
    fitsExactly: glob(exact),
    fitsReading(reading) {
      if (!reading.startsWith(start)) return false;
      const twin = reading.endsWith("/") ? reading.slice(0, -1) : `${reading}/`;
      return globs.some((fits) => fits(reading) || fits(twin));
    },
  };
}
