import { parse } from "yaml";
import { type Config, configSchema } from "./schema.ts";

export interface Problem {
  line: number;
  column: number;
  message: string;
  suggestion?: string;
}

export type Parsed = { ok: true; config: Config; warnings: Problem[] } | { ok: false; problems: Problem[] };

export function parseConfig(source: string | Uint8Array, _secrets: object): Parsed {
  const text = typeof source === "string" ? source : new TextDecoder().decode(source);
  const result = configSchema.safeParse(parse(text, { merge: true }));
  if (result.success) return { ok: true, config: result.data, warnings: [] };
  const problems = result.error.issues.map(({ path, message }) => ({
    line: 1,
    column: 1,
    message: `${path.join(".")}: ${message}`,
  }));
  return { ok: false, problems };
}
