import { splitUrl } from "../../shared/decision/visit.ts";
import { mayAskForMetadata, ownConsoleOrigin, type Part, partFor } from "../../shared/routes/layout.ts";
import { serveTool } from "../authority/agentpi/site-routes.ts";
import { gateway } from "../gateway/app.ts";
import { takeAnswer } from "../gateway/challenge/answer.ts";
import type { Env } from "../platform/env.ts";
import { siteOf } from "../platform/site.ts";
import { serveMetadata } from "./oauth-discovery.ts";

/** Node imports this file but cannot import Durable Objects, so objects.ts supplies the parts that use them. */
interface WorkerdParts {
  authority: { fetch(request: Request, env: Env, ctx: ExecutionContext): Response | Promise<Response> };
  runSchedule(env: Env, cron: string): Promise<void>;
}

let provided: WorkerdParts | undefined;

/** Not `import()`: esbuild would wrap each module that it reaches in a function, and keep libraries' unused modules. */
export function provideWorkerdParts(parts: WorkerdParts): void {
  provided = parts;
}

function workerdParts(): WorkerdParts {
  if (!provided) throw new Error("The authority and the schedule run only on Cloudflare Workers and workerd.");
  return provided;
}

async function toAuthority(request: Request, env: Env, ctx: ExecutionContext): Promise<Response> {
  return workerdParts().authority.fetch(request, env, ctx);
}

function route(part: Part, request: Request, env: Env, ctx: ExecutionContext): Response | Promise<Response> {
  if (part === "gateway") return gateway.fetch(request, env, ctx);
  if (part === "challenge") return takeAnswer({ env, waitUntil: (work) => ctx.waitUntil(work) }, request);
  const site = siteOf(env);
  const { agentpi } = site.config;
  if (part === "agentpi" && agentpi) return serveTool(request, env, ctx, agentpi);
  if (part !== "console" || splitUrl(request.url).pathname !== "/") return toAuthority(request, env, ctx);
  // Behind a proxy that ends TLS, the request's own scheme is not the visitor's.
  const consoleHost = ownConsoleOrigin(site, request.url) ?? site.config.console.url;
  return Response.redirect(new URL(`${site.authority.path}/console`, consoleHost).href);
}

export const handlers = {
  fetch(request, env, ctx) {
    const site = siteOf(env);
    const part = partFor(site, request.url);
    if (part === "console" || !mayAskForMetadata(site, request)) return route(part, request, env, ctx);
    return serveMetadata(request, site, () => route(part, request, env, ctx));
  },

  async scheduled({ cron }, env) {
    await workerdParts().runSchedule(env, cron);
  },
} satisfies ExportedHandler<Env>;
