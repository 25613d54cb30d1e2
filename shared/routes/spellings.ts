// Origin servers disagree about what a path means. This lists what the common ones would make of it.

/** A request path, as sent and as it may be understood. */
export interface Path {
  /** As sent, but for the case of hex digits in escapes. */
  exact: string;
  /** Every reading, case-folded. The last is the most resolved. */
  readings: readonly string[];
  /** Why no route can be trusted to hold this path. */
  flaw?: string;
}

const PLAIN = /^(?:\/[\w.~@,=+-]*[\w~@,=+-])*\/?$/;
const ESCAPES = /(?:%[0-9a-f]{2})+/gi;
const DOT_SEGMENT = /\/(?:\.|\.\.[. ]*)(?:\/|$)/;
const utf8 = new TextDecoder("utf-8", { fatal: false, ignoreBOM: true });

const encoder = new TextEncoder();
const PERCENT = 0x25;

/** Of a hex digit's byte. NaN for any other. */
function digitOf(byte = 0): number {
  if (byte >= 0x30 && byte <= 0x39) return byte - 0x30;
  return byte >= 0x61 && byte <= 0x66 ? byte - 0x57 : Number.NaN;
}

/** Of a path in lower case. In one pass, since a call to the decoder for each run of escapes is slow. */
function decode(path: string): string {
  if (!path.includes("%")) return path;
  const bytes = encoder.encode(path);
  let length = 0;
  for (let at = 0; at < bytes.length; at++) {
    const escaped = bytes[at] === PERCENT ? 16 * digitOf(bytes[at + 1]) + digitOf(bytes[at + 2]) : Number.NaN;
    bytes[length++] = escaped >= 0 ? escaped : (bytes[at] ?? 0);
    if (escaped >= 0) at += 2;
  }
  return utf8.decode(bytes.subarray(0, length));
}

/** Through upper case, since that is how Windows and Java compare: there "ı" and "ſ" equal "i" and "s". */
function foldCase(path: string): string {
  return path.replaceAll("İ", "i").toUpperCase().toLowerCase().replaceAll("ς", "σ");
}

function dropParameters(path: string): string {
  return path.replace(/;[^/]*/g, "");
}

function trimSegment(segment: string): string {
  let end = segment.includes("::$") ? segment.indexOf("::$") : segment.length;
  while (end > 0 && (segment.charAt(end - 1) === "." || segment.charAt(end - 1) <= " ")) end--;
  return end === 0 && segment.startsWith(".") ? segment.trimEnd() : segment.slice(0, end);
}

/** What a server may do to a path before routing it, in the order that servers do it. Each is optional. */
const STEPS: readonly ((path: string) => string)[] = [
  dropParameters, // Tomcat, Jetty
  (path) => decode(path.replaceAll("%2f", "%252f")), // routers that decode segment by segment
  decode, // nginx, Apache, WSGI; after the step above, also a proxy and its backend both decoding
  (path) => path.replace(/[?#].*/s, ""), // a proxy that forwards the decoded path
  (path) => path.normalize("NFKC").replaceAll("\\", "/"), // macOS and Windows file names
  dropParameters,
  (path) => path.split("/").map(trimSegment).join("/"), // IIS
  (path) => path.replace(/\/{2,}/g, "/"),
];

function findFlaw(sent: string, readings: readonly string[]): string | undefined {
  if (/%(?![0-9a-f]{2})|%c[01]%[89ab]|%e0%[89][0-9a-f]%[89ab]/i.test(sent)) return "broken percent-encoding";
  if (/\\|%5c/i.test(sent)) return "a backslash";
  if (readings.some((reading) => reading.includes("\0"))) return "a NUL character";
  if (readings.some((reading) => DOT_SEGMENT.test(reading))) return 'a "." or ".." segment';
  return undefined;
}

/** Of all the paths together, so that a reading which several lead to is worked on once. The last is the first path's most resolved. */
function readingsOf(paths: readonly string[]): string[] {
  const found = new Set(paths.map(foldCase));
  let [resolved = ""] = found;
  for (const step of STEPS) {
    const before = resolved;
    for (const reading of [...found]) {
      const next = foldCase(step(reading));
      found.add(next);
      if (reading === before) resolved = next;
    }
  }
  found.delete(resolved);
  return [...found, resolved];
}

export function readPath(sent: string): Path {
  if (PLAIN.test(sent)) return { exact: sent, readings: [sent.toLowerCase()] };

  const readings = readingsOf([sent]);
  return { exact: sent.replace(ESCAPES, (run) => run.toUpperCase()), readings, flaw: findFlaw(sent, readings) };
}

const resolutions = new WeakMap<Path, readonly string[]>();

/** The readings of what a flawed path's readings resolve to, dot segments and all. Kept, since each rule asks. */
export function resolvedReadings(path: Path): readonly string[] {
  if (!path.flaw) return [];
  const readings =
    resolutions.get(path) ?? readingsOf(path.readings.map((one) => new URL(`http://host${one}`).pathname));
  resolutions.set(path, readings);
  return readings;
}
