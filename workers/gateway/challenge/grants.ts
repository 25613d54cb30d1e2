// A public route leaves tokens to the origin, so a grant is looked for there only to spare its agent a challenge.

import { consentIdOf } from "../../../shared/grants/claims.ts";
import { logFault } from "../../platform/faults.ts";
import type { Exchange } from "../../services/origin/exchange.ts";
import { checkToken, tokenIn } from "../identify.ts";

/** The id under which the request's grant, if it has one in force, counts as a pass. */
export async function passByGrant(exchange: Exchange): Promise<string | undefined> {
  const sent = tokenIn(exchange.request);
  if (!sent) return undefined;
  try {
    const { grant, rejected } = await checkToken(exchange, sent.token);
    if (!grant || rejected || (grant.sandbox && !exchange.site.policy.acceptSandbox)) return undefined;
    return consentIdOf(grant);
  } catch (error) {
    logFault("could not check a token", error);
    return undefined;
  }
}
