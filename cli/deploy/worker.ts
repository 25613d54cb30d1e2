// What Cloudflare has of the Worker. Any doubt throws: a secret that is replaced takes the signing keys with it.
import * as z from "zod";
import { CommandError } from "../errors.ts";
import { type Api, unless } from "./api.ts";
import type { Wrangler } from "./wrangler.ts";

/** One Worker in one account, and the two ways to act on it. */
export interface Target {
  name: string;
  accountId: string;
  /** What follows the account's subdomain in a hostname. */
  workersDevSuffix: string;
  api: Api;
  wrangler: Wrangler;
}

export function scriptPath({ name }: Pick<Target, "name">): string {
  return `/workers/scripts/${encodeURIComponent(name)}`;
}

/** Undefined if there is no such Worker yet. */
export function listSecrets(target: Pick<Target, "api" | "name">): Promise<string[] | undefined> {
  const result = z.array(z.object({ name: z.string() }).transform(({ name }) => name));
  return target
    .api({ doing: "list the Worker's secrets", path: `${scriptPath(target)}/secrets`, result })
    .catch(unless("absent"));
}

export async function listBindings(target: Target): Promise<string[]> {
  const result = z.object({ bindings: z.array(z.object({ name: z.string() })) });
  const call = { doing: "read the Worker's bindings", path: `${scriptPath(target)}/settings`, result };
  const settings = await target.api(call).catch(unless("absent"));
  return settings?.bindings.map(({ name }) => name) ?? [];
}

/** The versions that are serving, as text to compare. Empty if there are none. */
export async function liveVersions(target: Target): Promise<string> {
  const result = z.object({
    deployments: z.array(z.object({ versions: z.array(z.object({ version_id: z.string() })) })),
  });
  const call = { doing: "see which version is live", path: `${scriptPath(target)}/deployments`, result };
  const listed = await target.api(call).catch(unless("absent"));
  return listed?.deployments[0]?.versions.map(({ version_id }) => version_id).join() ?? "";
}

/**
 * The Worker's workers.dev origin. Undefined if the login may not read the account's subdomain.
 * With `isNeeded`, an account that has no subdomain is an error, since Cloudflare refuses a first upload without one.
 */
export async function workersDevOrigin(
  target: Target,
  { isNeeded }: { isNeeded: boolean },
): Promise<string | undefined> {
  const result = z.object({ subdomain: z.string().nullish() });
  const account = await target
    .api({ doing: "read the account's workers.dev subdomain", path: "/workers/subdomain", result })
    .catch((error: unknown) => unless("absent")(error) ?? { subdomain: undefined })
    .catch(unless("denied"));
  if (account?.subdomain) return `https://${target.name}.${account.subdomain}${target.workersDevSuffix}`;
  if (!account || !isNeeded) return undefined;
  const page = `https://dash.cloudflare.com/${target.accountId}/workers/onboarding`;
  throw new CommandError(
    `This account has no workers.dev subdomain, which Cloudflare needs. Nothing was changed.\nChoose one at ${page} and run this again.`,
    { code: "NO_SUBDOMAIN" },
  );
}
