import { isbot } from "isbot";
import type { Visitor } from "../caller.ts";
import { CRAWLERS } from "./table.ts";

const BY_TOKEN = new Map(CRAWLERS.flatMap((c) => c.userAgentTokens.map((token) => [token.toLowerCase(), c] as const)));

export function classifyUserAgent(userAgent: string | null): Visitor {
  const text = (userAgent ?? "").slice(0, 512).trim().toLowerCase();
  for (const word of text.split(/[^\w.-]+/)) {
    const known = BY_TOKEN.get(word);
    if (known) {
      return { kind: "crawler", name: known.name, operator: known.operator, purpose: known.purpose, proof: "claimed" };
    }
  }
  return { kind: text === "" || isbot(text) ? "automated" : "person" };
}
