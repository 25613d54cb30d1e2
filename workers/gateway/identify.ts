import type { Caller, Visitor } from "../../shared/caller.ts";
import { classifyUserAgent } from "../../shared/crawlers/classify.ts";
import { bearerToken, EXPIRED, invalidToken } from "../../shared/grants/verify.ts";
import type { Refusal } from "../../shared/refusals.ts";
import { logFault } from "../lib/faults.ts";
import type { Exchange } from "./exchange.ts";
import { recallToken, verifyToken } from "./tokens.ts";

const UNAVAILABLE: Refusal = { code: "SERVICE_UNAVAILABLE", message: "The grant cannot be checked now. Try again." };

/** Who is calling. Only a token on a protected route can need I/O; anywhere else it is the origin's business. */
export function identify(exchange: Exchange): Caller | Promise<Caller> {
  const { request, visit, site } = exchange;
  if (visit.route.access !== "protected" || visit.preflight) return visitor(exchange);
  if (site.missingSecrets.length > 0) {
    const message = `The gateway lacks these secrets: ${site.missingSecrets.join(", ")}`;
    return { ...visitor(exchange), rejected: { code: "SERVICE_UNAVAILABLE", message } };
  }
  const token = bearerToken(request.headers.get("authorization"));
  return token ? identifyAgent(exchange, token) : visitor(exchange);
}

function visitor({ visit }: Exchange): Visitor {
  return classifyUserAgent(visit.userAgent);
}

async function identifyAgent(exchange: Exchange, token: string): Promise<Caller> {
  try {
    const known = recallToken(exchange, token) ?? (await verifyToken(exchange, token));
    if ("code" in known) return { ...visitor(exchange), rejected: known };
    const { grant } = known;
    if (Date.now() >= grant.expiresAt) return { ...visitor(exchange), rejected: EXPIRED };
    const revoked = await known.isRevoked(exchange);
    return { kind: "agent", grant, rejected: revoked ? invalidToken("has been revoked") : undefined };
  } catch (error) {
    logFault("could not check a token", error);
    return { ...visitor(exchange), rejected: UNAVAILABLE };
  }
}
