import journal from "../../migrations/meta/_journal.json";
import { MIN_SECRET_LENGTH } from "../../shared/crypto/ids.ts";
import { withDeadline } from "../platform/deadline.ts";
import type { Env } from "../platform/env.ts";
import { logFault, rootMessage } from "../platform/faults.ts";
import { siteOf } from "../platform/site.ts";

const TIMEOUT_MS = 2000;

let migrated = false;

async function missingTables(env: Env): Promise<string | undefined> {
  const fix = "its tables (run: wrangler d1 migrations apply DB --remote)";
  try {
    const latest = env.DB.prepare("SELECT 1 FROM d1_migrations WHERE name = ?").bind(
      `${journal.entries.at(-1)?.tag}.sql`,
    );
    migrated = (await withDeadline(latest.first(), TIMEOUT_MS)) !== null;
    return migrated ? undefined : fix;
  } catch (error) {
    if (rootMessage(error).includes("no such table")) return fix;
    logFault("the database did not answer", error);
    // An outage of D1 leaves the authority open: the owner can still revoke, and other calls give their own errors.
    return undefined;
  }
}

/** What the authority still needs before it can work, each with its remedy. */
export async function whatIsMissing(env: Env): Promise<string[]> {
  const { authority, missingSecrets } = siteOf(env);
  const secretIsSet = (env.GATEHOUSE_SECRET ?? "").length >= MIN_SECRET_LENGTH;
  return [
    authority.url ? undefined : "`publicUrl` in the configuration",
    secretIsSet ? undefined : `the secret GATEHOUSE_SECRET (${MIN_SECRET_LENGTH} or more random characters)`,
    ...missingSecrets.map((name) => `the secret ${name}`),
    migrated ? undefined : await missingTables(env),
  ].filter((need) => need !== undefined);
}
