// What a Worker's entry is made from: ours, and a library user's own.

import { CONNECT_PATH, DISCOVERY_PATH } from "../../shared/agentpi/discovery.ts";
import type { AgentPiOptions } from "../../shared/agentpi/options.ts";
import type { Hooks } from "../../shared/config/hooks.ts";
import type { Config } from "../../shared/config/schema.ts";
import { splitUrl } from "../../shared/decision/visit.ts";
import { serveTool } from "../authority/agentpi/site-routes.ts";
import { withPrompt } from "../gateway/agentpi-prompt.ts";
import { guard } from "../gateway/require-grant.ts";
import type { Access, Requirement } from "../gateway/require-grant-types.ts";
import type { Env } from "../platform/env.ts";
import { install, siteOf } from "../platform/site.ts";
import { behindProxies } from "./behind-proxy.ts";
import { handlers } from "./handlers.ts";
import { warmUp } from "./warm-up.ts";

interface Invocation {
  waitUntil(work: Promise<unknown>): void;
}

type Handler<Bindings = object> = (request: Request, env: Bindings, ctx: Invocation) => Response | Promise<Response>;

/** Every `env` here must hold Gatehouse's bindings. It is typed loosely, so that any Worker's own type fits. */
export interface Gatehouse {
  /** The gateway and the authority. */
  fetch: Handler;
  scheduled(controller: { cron: string }, env: object): Promise<void>;
  /** A handler that lets only those who meet `requirement` reach `guarded`. */
  requireGrant<Bindings extends object>(
    requirement: Requirement,
    guarded: (request: Request, access: Access, env: Bindings) => Response | Promise<Response>,
  ): Handler<Bindings>;
  agentpiDiscovery: Handler;
  agentpiConnect: Handler;
  /** Adds the AgentPI prompt to a 401 that lacks it. Any other response is returned as it is. */
  agentpiPrompt(request: Request, env: object, response: Response): Promise<Response>;
}

function checkArguments(config: Config, hooks: Hooks): void {
  if (!config?.identities?.resolver) throw new TypeError("Pass the configuration through loadConfig first.");
  const { crawlers, agentpi } = config;
  const sections = {
    crawlerMatcher: !crawlers && "crawlers",
    logPayload: !crawlers && "crawlers",
    provision: !agentpi && "agentpi",
    jtiStore: !agentpi && "agentpi",
    idempotencyStore: !agentpi && "agentpi",
    onResolutionEvent: false,
  } satisfies Record<keyof Hooks, string | false>;
  for (const [name, hook] of Object.entries(hooks)) {
    const lacking: unknown = Reflect.get(sections, name);
    if (lacking === undefined) throw new TypeError(`${name} is not a hook. Use ${Object.keys(sections).join(", ")}.`);
    if (hook && lacking) throw new TypeError(`The ${name} hook needs "${lacking}" in the configuration.`);
  }
}

function toolOf(env: object): AgentPiOptions {
  const { agentpi } = siteOf(env as Env).config;
  if (!agentpi) throw new Error('The AgentPI handlers need "agentpi" in the configuration.');
  return agentpi;
}

function toolHandler(path: string): Handler {
  return async (request, env, ctx) => serveTool(request, env as Env, ctx, toolOf(env), path);
}

const requireGrant: Gatehouse["requireGrant"] = (requirement, guarded) => {
  if (!Array.isArray(requirement.requiredScopes) || requirement.requiredScopes.length === 0) {
    throw new TypeError("requiredScopes must list at least one scope.");
  }
  return async (request, env, ctx) => {
    const io = { env: env as Env, waitUntil: (work: Promise<unknown>): void => ctx.waitUntil(work) };
    return guard(io, request, requirement, (checked, access) => guarded(checked, access, env));
  };
};

const agentpiPrompt: Gatehouse["agentpiPrompt"] = async (request, env, response) => {
  if (response.status !== 401 || /\bAgentPI /.test(response.headers.get("www-authenticate") ?? "")) return response;
  toolOf(env);
  return withPrompt({ site: siteOf(env as Env), visit: splitUrl(request.url) }, response, false);
};

/** Call it once, at the top level of the entry: the Durable Objects get their configuration from that call too. */
export function createGatehouse(config: Config, hooks: Hooks = {}): Gatehouse {
  checkArguments(config, hooks);
  install(config, hooks);
  warmUp(config);
  const { fetch, scheduled } = handlers as Pick<Gatehouse, "fetch" | "scheduled">;
  return {
    fetch: behindProxies(config, fetch),
    scheduled,
    requireGrant: (requirement, guarded) => behindProxies(config, requireGrant(requirement, guarded)),
    agentpiDiscovery: behindProxies(config, toolHandler(DISCOVERY_PATH)),
    agentpiConnect: behindProxies(config, toolHandler(CONNECT_PATH)),
    agentpiPrompt,
  };
}
