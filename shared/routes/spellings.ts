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

function decode(path: string): string {
  return path.replace(ESCAPES, (run) =>
    utf8.decode(Uint8Array.from(run.slice(1).split("%"), (hex) => Number.parseInt(hex, 16))),
  );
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
  (path) => path.split("%2f").map(decode).join("%2f"), // routers that decode segment by segment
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

export function readPath(sent: string): Path {
  if (PLAIN.test(sent)) return { exact: sent, readings: [sent.toLowerCase()] };

  let resolved = foldCase(sent);
  const found = new Set([resolved]);
  for (const step of STEPS) {
    for (const reading of [...found]) found.add(foldCase(step(reading)));
    resolved = foldCase(step(resolved));
  }
  found.delete(resolved);
  const readings = [...found, resolved];
  return { exact: sent.replace(ESCAPES, (run) => run.toUpperCase()), readings, flaw: findFlaw(sent, readings) };
}
