export interface Position {
  line: number;
  column: number;
}

/** Something wrong at a place in the file. It never quotes a value that could be a secret. */
export interface Problem extends Position {
  message: string;
  suggestion?: string;
}

export type KeyPath = readonly PropertyKey[];

/** Something wrong with a key. The message stands on its own. */
export interface Finding {
  path: KeyPath;
  message: string;
  suggestion?: string;
  severity: "error" | "warning";
}

/** Thrown where the rest of the file cannot be read. */
export class Unreadable extends Error {
  readonly problem: Problem;

  constructor(at: Position, message: string, suggestion: string) {
    super(message);
    this.problem = { ...at, message, suggestion };
  }
}

/** How many errors, or warnings, are shown at a time. */
export const MAX_PROBLEMS = 50;

export const START: Position = { line: 1, column: 1 };

export function holdsHeaders(key: unknown): boolean {
  return typeof key === "string" && /headers$/i.test(key);
}

/** A key's first word. With a space missing, `key:value` is all key, and the value may be a secret. */
export function showKey(key: string): string {
  const word = /[\p{L}\p{N}_$<-]{1,32}/u.exec(key)?.[0] ?? "";
  return word === key ? key : `${word}…`;
}

/** Such as `routes[0].path`. Headers go unnamed, since a stray comma turns half of a value into a name. */
export function showPath(path: KeyPath): string {
  const headersAt = path.findIndex(holdsHeaders);
  if (headersAt !== -1 && headersAt < path.length - 1) return `this entry of ${showPath(path.slice(0, headersAt + 1))}`;
  const steps = path.map((step) => (typeof step === "number" ? `[${step}]` : `.${showKey(String(step))}`));
  return steps.join("").slice(1) || "the file";
}

export function error(path: KeyPath, message: string, suggestion: string): Finding {
  return { path, message, suggestion, severity: "error" };
}
