// Compares what two routes ask of a caller.
import type { Caller } from "../decision/caller.ts";
import { needsGrant, needsSignature } from "../routes/table.ts";
import type { Config, RouteConfig } from "./schema.ts";

/** Scopes are opaque to the gateway, so only their names hint at which is the greater power. */
const ADMIN = /(?<![a-z])(?:admin|root|owner)/i;
const WRITE = /(?<![a-z])(?:write|delete|manage)/i;
const READ = /(?<![a-z])(?:read|view|list)/i;

function soundsGreater(scopes: readonly string[], others: readonly string[]): boolean {
  const has = (list: readonly string[], word: RegExp): boolean => list.some((scope) => word.test(scope));
  if (has(others, ADMIN) !== has(scopes, ADMIN)) return has(scopes, ADMIN);
  return has(scopes, WRITE) && !has(others, WRITE) && others.every((scope) => READ.test(scope));
}

/** Anyone can make an identity, so a signature alone keeps nobody out. */
function admitsAnyone(route: RouteConfig): boolean {
  return !needsGrant(route) && !route.identities;
}

/**
 * What `route` asks for, next to `strict`, given that it admits a caller whom `strict` refuses.
 * "other": each asks for something that the other does not, and neither seems the greater.
 */
export function compareRequirements(route: RouteConfig, strict: RouteConfig): "less" | "other" | "more" {
  if (route.public || admitsAnyone(route)) return "less";
  if (admitsAnyone(strict)) return "more";
  const [asked, strictly] = [route.requiredScopes ?? [], strict.requiredScopes ?? []];
  const extra = asked.filter((scope) => !strictly.includes(scope));
  if (extra.length === 0) return route.identities && !strict.identities ? "other" : "less";
  if (strictly.length === 0) return "other";
  if (soundsGreater(asked, strictly)) return "more";
  return soundsGreater(strictly, asked) ? "less" : "other";
}

/** The caller with the least that `route` admits, and what it holds in words. */
export function leastCallerOf(route: RouteConfig, { agentpi }: Config): { caller: Caller; holds: string } {
  if (route.public) return { caller: { kind: "person" }, holds: "no token" };
  const { requiredScopes: scopes = [], identities } = route;
  const id = identities?.[0] ?? "did:key:anyone";
  const identity = needsSignature(route) ? { id, names: [id] } : undefined;
  const signature = identities ? `a signature by ${id}` : "anyone's signature";
  if (!needsGrant(route)) return { caller: { kind: "agent", identity }, holds: `only ${signature}` };

  const holds = `only ${scopes.join(" and ") || "a grant"}${identity ? ` and ${signature}` : ""}`;
  if (agentpi && !route.requirePrincipal && scopes.every((scope) => agentpi.scopes.includes(scope))) {
    const limits = { rpm: 1, dailyQuota: 1, concurrency: 1 };
    const enrolment = { id: "", status: "active", issuer: "", workspaceId: "", scopes, limits } as const;
    return { caller: { kind: "agent", identity, enrolment }, holds: `${holds} from an enrolment` };
  }
  const ids = { issuer: "", tokenId: "", grantId: "", principalId: "", agentDid: "", developerId: "" };
  return { caller: { kind: "agent", identity, grant: { ...ids, scopes, expiresAt: 0, sandbox: false } }, holds };
}
