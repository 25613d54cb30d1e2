// The authority, as anyone sees it and as its owner does.

import { createLocalJWKSet, jwtVerify } from "jose";
import { type Gatehouse, GatehouseAuthError } from "../../client/index.ts";
import { DAY_MS } from "../../shared/formats/time.ts";
import { isFromAuthority } from "../authority.ts";
import { count } from "../terminal.ts";
import { type Answer, answerInWords, type Finding } from "./finding.ts";

const MAX_SKEW_SECONDS = 30;

function adviseOnSilence(reason: string): string {
  if (/ENOTFOUND|EAI_AGAIN/.test(reason)) return "Check the spelling, and that the name has a proxied DNS record.";
  if (/CERT|SSL|TLS|SIGNATURE/.test(reason))
    return "Check the scheme, and that the certificate covers this name. A new one takes minutes.";
  return "Check the address and port, and that it is deployed or that `gatehouse serve` is running.";
}

/** Whether an authority is there and ready, by the answer from its /health. */
export function checkPresence(url: string, health: Answer | string): Finding {
  const fail = (found: string, fix: string): Finding => ({ check: "authority", status: "fail", found, fix });
  if (typeof health === "string") return fail(`${url} cannot be reached (${health}).`, adviseOnSilence(health));
  const { status, headers, error, message } = health;
  if (headers.has("location"))
    return fail(
      `${url} redirects to ${headers.get("location")}`,
      "Give the final address, which must also be publicUrl. Exempt the authority from any login redirect.",
    );
  if (headers.has("cf-mitigated"))
    return fail(
      "Cloudflare challenges programs before Gatehouse sees them.",
      "Turn off Bot Fight Mode, or add a WAF rule that skips the challenge.",
    );
  if (message?.includes("GATEHOUSE_SECRET_PREVIOUS"))
    return fail(
      message,
      "Set it with `npx wrangler secret put NAME`. If it is lost, see The secret in docs/reference/operating.md.",
    );
  if (error === "SERVICE_UNAVAILABLE")
    return fail(
      message ?? error,
      "Supply that, then run `gatehouse deploy` again. A secret is set with: npx wrangler secret put NAME",
    );
  if (status === 503 && isFromAuthority(health))
    return fail("The database does not answer.", "Check the DB binding in wrangler.toml, and D1's daily limits.");
  if (status === 200 && isFromAuthority(health)) return { check: "authority", status: "ok", found: `${url} is ready.` };
  return fail(
    `${url}/health answered ${answerInWords(health)}, and not as Gatehouse does.`,
    "Check that the Worker's route covers this host and that its DNS record is proxied. If authority.url is set, pass it as --authority.",
  );
}

export function checkClock({ headers }: Answer): Finding {
  const skew = Math.round(Math.abs(Date.parse(headers.get("date") ?? "") - Date.now()) / 1000);
  if (Number.isNaN(skew)) return { check: "clock", status: "skip", found: "The server sends no Date." };
  if (skew <= MAX_SKEW_SECONDS) return { check: "clock", status: "ok", found: "This machine agrees with the server." };
  return {
    check: "clock",
    status: "warn",
    found: `This machine is ${skew} s off.`,
    fix: "Set its clock, or requests that it signs may be refused.",
  };
}

type Outcome = Omit<Finding, "check">;
type Checks = Record<string, (client: Gatehouse) => Promise<Outcome>>;

const ok = (found: string): Outcome => ({ status: "ok", found });
const warn = (found: string, fix: string): Outcome => ({ status: "warn", found, fix });

export const PUBLIC_CHECKS: Checks = {
  async stores(client) {
    const { failing } = await client.health();
    return failing.length === 0
      ? ok("D1 and KV answer.")
      : warn("KV does not answer.", "Check the COPIES binding in wrangler.toml, and KV's daily limits.");
  },
  async address(client) {
    const { service } = await client.discovery.didDocument();
    const own = service.find(({ type }) => type === "GrantexProtocol")?.serviceEndpoint.replace(/\/v1$/, "");
    if (own === client.baseUrl) return ok("Tokens and links name this address.");
    return warn(
      `Tokens and links name ${own}, not this address.`,
      "If people use this one, set publicUrl or authority.url to match, and deploy.",
    );
  },
  async signing(client) {
    const [published, list] = await Promise.all([client.discovery.jwks(), client.discovery.revocations()]);
    const { payload } = await jwtVerify(list, createLocalJWKSet(published), { typ: "revocation-list+jwt" });
    return payload.complete
      ? ok(`${count(published.keys.length, "key")} published, and the revocation list verifies.`)
      : warn("The revocation list is full.", "Have other verifiers ask online, or shorten authority.tokenLifetime.");
  },
};

export const OPERATOR_CHECKS: Checks = {
  async records({ admin }) {
    const { losses } = await admin.traffic.summary({ since: new Date().toISOString() });
    const recent = losses.filter(({ lastAt }) => Date.parse(lastAt) > Date.now() - DAY_MS);
    if (recent.length === 0) return ok("None was dropped in the last day.");
    return warn(
      `Dropped in the last day: ${recent.map(({ kind }) => kind).join(", ")}.`,
      "Check D1's daily write limit. GET /admin/traffic has the counts.",
    );
  },
  async database({ admin }) {
    const { database, archive } = await admin.health();
    // An earlier version does not report on its archive.
    const found = [database.warning, archive?.warning].filter(Boolean).join(" ");
    if (!found) return ok(`${Math.round((100 * database.bytes) / database.limitBytes)}% full.`);
    return warn(found, "See Retention in docs/reference/audit.md.");
  },
  async secret({ admin }) {
    // An earlier version does not report on its secret.
    const warning = (await admin.health()).secret?.warning;
    return warning ? warn(warning, "See The secret in docs/reference/operating.md.") : ok("No rotation is under way.");
  },
  async "address lists"({ admin }) {
    const { lists } = await admin.crawlerLists.list();
    const old = lists.filter(({ state }) => state !== "current");
    if (old.length === 0) return ok(`${count(lists.length, "list")}, all current.`);
    return warn(
      `${old.length} of ${lists.length} are missing or stale, so some crawlers cannot be verified.`,
      "The hourly cron trigger fetches them. For now: POST /admin/crawler-lists/refresh",
    );
  },
};

export async function* runChecks(checks: Checks, client: Gatehouse): AsyncGenerator<Finding> {
  for (const [check, run] of Object.entries(checks)) {
    try {
      yield { check, ...(await run(client)) };
    } catch (error) {
      const found = error instanceof Error ? error.message : String(error);
      if (error instanceof GatehouseAuthError) {
        yield {
          check: "admin key",
          status: "fail",
          found,
          fix: "Correct GATEHOUSE_ADMIN_KEY, or replace it: npx wrangler secret put GATEHOUSE_ADMIN_KEY",
        };
        return;
      }
      yield {
        check,
        status: "fail",
        found,
        fix: "Read the Worker's log with `npx wrangler tail` while you run this again.",
      };
    }
  }
}
