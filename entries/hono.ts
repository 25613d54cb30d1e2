// `gatehouse/hono`: a Gatehouse's handlers as Hono middleware.
import type { Context, MiddlewareHandler } from "hono";
import { CONNECT_PATH, DISCOVERY_PATH } from "../shared/agentpi/discovery.ts";
import type { Gatehouse } from "../workers/app/gatehouse.ts";
import type { Access, Requirement } from "../workers/gateway/require-grant-types.ts";

/** Hono would copy the old response's headers over the new one's. */
function replaceResponse(c: Context, response: Response): void {
  if (c.finalized && response === c.res) return;
  if (c.finalized) c.res = undefined;
  c.res = response;
}

/** Lets only those who meet `requirement` pass, and puts who they are in `c.var.access`. */
export function requireGrant(
  gatehouse: Gatehouse,
  requirement: Requirement,
): MiddlewareHandler<{ Variables: { access: Access } }> {
  // So that a faulty requirement is found at start-up.
  gatehouse.requireGrant(requirement, Response.error);
  return async (c, next) => {
    const handler = gatehouse.requireGrant(requirement, async (request, access) => {
      c.req.raw = request;
      c.set("access", access);
      await next();
      return c.res;
    });
    replaceResponse(c, await handler(c.req.raw, c.env as object, c.executionCtx));
  };
}

/** Serves discovery and connect, and adds the prompt to the 401s of what follows. */
export function agentpi(gatehouse: Gatehouse): MiddlewareHandler {
  return async (c, next) => {
    const { path, raw } = c.req;
    if (path === DISCOVERY_PATH) return gatehouse.agentpiDiscovery(raw, c.env, c.executionCtx);
    if (path === CONNECT_PATH) return gatehouse.agentpiConnect(raw, c.env, c.executionCtx);
    await next();
    return replaceResponse(c, await gatehouse.agentpiPrompt(raw, c.env, c.res));
  };
}
