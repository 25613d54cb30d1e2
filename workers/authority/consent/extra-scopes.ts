// Many MCP clients cannot ask again after a 403, so consent offers the tools' scopes that a request left out.
import type { Person } from "../../../shared/decision/people.ts";
import { withinCeiling } from "../../../shared/grants/restriction.ts";
import { resourcesOf } from "../../../shared/oauth/resources.ts";
import { undeclaredScopes } from "../agents/agent.ts";
import type { Context } from "../api/context.ts";
import { grantableScopes } from "../grants/people.ts";
import { undeniedScopes } from "../policies/policy.ts";
import type { Consent } from "./requests.ts";

/** Only scopes that the client could have asked for, and that this person may grant. */
export function offeredScopes(
  context: Context,
  { request, agent, account }: Consent,
  claims: Person["claims"],
): Promise<string[]> {
  const resources = resourcesOf(context.config.routes).filter(({ path }) => request.oauth?.resources.includes(path));
  const ofTools = [...new Set(resources.flatMap(({ toolScopes }) => toolScopes))];
  const excluded = [...request.scopes, ...undeclaredScopes(context.config, agent, ofTools)];
  const scopes = withinCeiling(ofTools, account).filter((scope) => !excluded.includes(scope));
  return undeniedScopes(context, request, grantableScopes(context, { ...request, scopes, claims }));
}
