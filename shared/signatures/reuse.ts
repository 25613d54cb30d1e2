// When a signature may be sent more than once. Honest signers that send no nonce reuse one for some minutes.
import type { RouteConfig } from "../config/schema.ts";
import type { Visit } from "../decision/visit.ts";
import type { Verified } from "./identity.ts";

export function forbidsReuse(route: RouteConfig): boolean {
  return !route.public && !route.reuseSignatures;
}

export function allowsReuse({ method, route }: Pick<Visit, "method" | "route">): boolean {
  if (method !== "GET" && method !== "HEAD") return false;
  return route.access === "public" || (route.access === "protected" && !route.routes.some(forbidsReuse));
}

export function signaturesOf(proof: Verified): NonNullable<Verified["cosignatures"]> {
  return [proof, ...(proof.cosignatures ?? [])];
}

export function isReusable(proof: Verified, now: number): boolean {
  return signaturesOf(proof).every(({ nonce }) => now < (nonce.reusableUntil ?? 0));
}

/** The method and the path choose the route, so a signature over both is of no use on another. */
export function isTiedToRoute(proof: Verified): boolean {
  return signaturesOf(proof).every(({ covers }) => covers.method && covers.path);
}
