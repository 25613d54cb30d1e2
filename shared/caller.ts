import type { Grant } from "./grants/claims.ts";
import type { Refusal } from "./refusals.ts";

export const CALLER_KINDS = ["person", "automated", "crawler", "agent"] as const;
export const PURPOSES = ["training", "search", "assistant", "preview", "seo", "archive", "other"] as const;

export type Purpose = (typeof PURPOSES)[number];

export interface Crawler {
  kind: "crawler";
  name: string;
  operator: string;
  purpose: Purpose;
  /** A user agent is only a claim. */
  proof: "claimed";
}

/** A caller known only by how it describes itself. */
export type Visitor = { kind: "person" } | { kind: "automated" } | Crawler;

export interface Agent {
  kind: "agent";
  grant: Grant;
}

/** Who is calling. `rejected` says why a credential that was sent did not hold. */
export type Caller = (Visitor | Agent) & { rejected?: Refusal };
