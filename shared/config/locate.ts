import { decodeText } from "./decode.ts";
import { Interpretation } from "./interpret.ts";
import { configSchema } from "./schema.ts";
import { shapeOf } from "./shape.ts";
import { readTree } from "./tree.ts";

/** A file in flow style may set a rule and a secret on one line. */
const MAY_HOLD_SECRET = /(?:headers|secret|password|key|token|payload|rpcUrls)["']?\s*:|\?[^\s?]*=/i;

export interface Place {
  line: number;
  text?: string;
}

/** Where a valid file states a verdict's rule, such as `crawlers.rules[1]`. Undefined for a default. */
export function ruleLocator(source: string | Uint8Array): (rule: string) => Place | undefined {
  const text = decodeText(source);
  const file = new Interpretation(readTree(text), shapeOf(configSchema));
  const lines = text.split("\n");
  return (rule) => {
    const path = (rule.match(/\w+/g) ?? []).map((step) => (/^\d+$/.test(step) ? Number(step) : step));
    if (!file.has(path)) return undefined;
    const { line } = file.locate(path);
    const written = lines[line - 1]?.trim() ?? "";
    return { line, text: MAY_HOLD_SECRET.test(written) ? undefined : written.slice(0, 200) };
  };
}
