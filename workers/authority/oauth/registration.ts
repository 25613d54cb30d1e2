// Clients that register themselves (RFC 7591), and those that the owner registers.

import { eq } from "drizzle-orm";
import * as z from "zod";
import { newSecret } from "../../../shared/crypto/ids.ts";
import { secondsUntil } from "../../../shared/limits/limits.ts";
import { type ClientKeys, readClientKeys } from "../../../shared/oauth/client-keys.ts";
import { AUTH_METHODS, CONSENTED_GRANT_TYPES, CREDENTIALS_GRANT } from "../../../shared/oauth/metadata.ts";
import { isSafeRedirectUri } from "../../../shared/oauth/redirect-uris.ts";
import { resourcesOf } from "../../../shared/oauth/resources.ts";
import { checkUrl } from "../../../shared/outbound/url.ts";
import { runBatch } from "../../platform/db/database.ts";
import { accounts, OAUTH_ACCOUNT_ID } from "../../platform/db/schema/accounts.ts";
import { lifecycleEntry } from "../../services/audit/ledger/change.ts";
import { admit, take } from "../../services/limits/limiter.ts";
import { findAnyAgent, tryChange } from "../agents/update.ts";
import { type Context, commit } from "../api/context.ts";
import { anyone, operator } from "../api/credentials.ts";
import { endpoint } from "../api/endpoint.ts";
import { ApiError } from "../api/errors.ts";
import { id, text } from "../api/fields.ts";
import { untilSettled } from "../api/races.ts";
import { networkOfCaller } from "../api/rate-limits.ts";
import { type Client, findClient, newClient } from "./clients.ts";
import { forOAuth, OAuthError } from "./wire.ts";

/** From all addresses together. It bounds what strangers can store. */
const NEW_CLIENTS = { limit: 1000, windowMs: 3_600_000 };
/** So that one address cannot use that up, and shut everybody else out. */
const NEW_CLIENTS_PER_NETWORK = { ...NEW_CLIENTS, limit: 250 };

export const clientMetadata = z.object({
  client_name: text(256, 0).nullish(),
  redirect_uris: z.array(text(2048)).max(20).nullish(),
  token_endpoint_auth_method: z.enum(AUTH_METHODS).nullish().describe('"client_secret_basic" by default.'),
  grant_types: z
    .array(z.string())
    .max(100)
    .nullish()
    .describe("The device flow and token exchange must be listed to be used."),
  jwks: z.unknown().optional().describe("For private_key_jwt: a JSON Web Key Set of public keys."),
  jwks_uri: z.unknown().optional().describe("For private_key_jwt: the address of such a set, in place of jwks."),
});

const registered = z.object({
  client_id: z.string(),
  client_secret: z.string().optional().describe("Shown only this once."),
  client_id_issued_at: z.int(),
  client_secret_expires_at: z.literal(0).optional(),
  client_name: z.string(),
  redirect_uris: z.array(z.string()),
  token_endpoint_auth_method: z.enum(AUTH_METHODS),
  grant_types: z.array(z.string()),
  response_types: z.array(z.string()),
  jwks: z.object({ keys: z.array(z.unknown()) }).optional(),
  jwks_uri: z.string().optional(),
  scope: z.string().optional().describe("The most that client_credentials can give."),
});

export function tooMany(message: string, resetAt: number): ApiError {
  const headers = { "Retry-After": String(secondsUntil(resetAt, Date.now())) };
  return new ApiError("RATE_LIMIT_EXCEEDED", message, { headers });
}

/** Counts a new client or device authorization against the day's limit, of which one address may use a quarter. */
export async function countNewRecord(context: Context): Promise<void> {
  const dailyQuota = context.config.authority.oauth.newRecordsPerDay;
  if (dailyQuota === undefined) return;
  const admission = await admit(context, "oauth records", [
    { rule: "all", dailyQuota },
    { rule: `of ${networkOfCaller(context)}`, dailyQuota: Math.ceil(dailyQuota / 4) },
  ]);
  if (admission.outcome === "exceeded")
    throw tooMany("Too many clients and device authorizations have been made today.", admission.usage.resetAt);
}

export async function countNewClient(context: Context): Promise<void> {
  const { env } = context;
  await countNewRecord(context);
  const own = await take(env, `oauth clients of ${networkOfCaller(context)}`, NEW_CLIENTS_PER_NETWORK);
  const { allowed, resetAt } = own.allowed ? await take(env, "oauth clients", NEW_CLIENTS) : own;
  if (!allowed) throw tooMany("Too many clients have registered in the last hour.", resetAt);
}

type Metadata = z.infer<typeof clientMetadata>;

function acceptKeys({ config }: Context, sent: Metadata): ClientKeys | null {
  if (sent.token_endpoint_auth_method !== "private_key_jwt") return null;
  const keys = readClientKeys(sent);
  if ("fault" in keys) throw new OAuthError("invalid_client_metadata", `${keys.fault}.`);
  const checked = "jwksUri" in keys ? checkUrl(keys.jwksUri, config) : undefined;
  if (checked && !checked.ok) throw new OAuthError("invalid_client_metadata", `jwks_uri ${checked.fault}.`);
  return keys;
}

/** What the owner lets a client get by its own credentials. Nothing, unless it has both a credential and a scope. */
function acceptOwnScopes({ config }: Context, sent: Metadata & { scope?: string | null }): string[] {
  if (!sent.grant_types?.includes(CREDENTIALS_GRANT) || sent.token_endpoint_auth_method === "none") return [];
  const scopes = [...new Set(sent.scope?.split(" ").filter(Boolean))];
  const offered = new Set(resourcesOf(config.routes).flatMap((resource) => resource.scopes));
  if (scopes.every((scope) => offered.has(scope))) return scopes;
  const fault =
    offered.size > 0
      ? `be among: ${[...offered].join(" ")}`
      : "be empty, since no route with `oauth: true` names a scope";
  throw new OAuthError("invalid_client_metadata", `scope must ${fault}`);
}

/** The registration as we will keep it, which RFC 7591 §3.2.1 lets differ from what was sent. */
function accept(
  sent: Metadata,
  keys: ClientKeys | null,
  ownScopes: string[] = [],
): Omit<z.infer<typeof registered>, "client_id"> {
  const redirect_uris = sent.redirect_uris ?? [];
  const asked = sent.grant_types?.length ? sent.grant_types : ["authorization_code", "refresh_token"];
  const grant_types: string[] = CONSENTED_GRANT_TYPES.filter((type) => asked.includes(type));
  if (ownScopes.length > 0) grant_types.push(CREDENTIALS_GRANT);
  if (grant_types.length === 0) {
    const message = asked.includes(CREDENTIALS_GRANT)
      ? `${CREDENTIALS_GRANT} is for a client that the site's owner registers, with a scope and a secret or key.`
      : `grant_types must hold one of: ${CONSENTED_GRANT_TYPES.join(" ")}`;
    throw new OAuthError("invalid_client_metadata", message);
  }
  const usesCode = grant_types.includes("authorization_code");
  if (!redirect_uris.every(isSafeRedirectUri) || (usesCode && redirect_uris.length === 0)) {
    const message =
      "redirect_uris must list https addresses, http on loopback or an app's own scheme, without fragments.";
    throw new OAuthError("invalid_redirect_uri", message);
  }
  const method = sent.token_endpoint_auth_method ?? "client_secret_basic";
  return {
    ...(method.startsWith("client_secret_") && { client_secret: newSecret(), client_secret_expires_at: 0 }),
    client_id_issued_at: Math.floor(Date.now() / 1000),
    client_name: sent.client_name?.trim() || "An unnamed app",
    redirect_uris,
    token_endpoint_auth_method: method,
    grant_types,
    response_types: usesCode ? ["code"] : [],
    ...(keys && ("jwks" in keys ? { jwks: { keys: keys.jwks } } : { jwks_uri: keys.jwksUri })),
    scope: ownScopes.join(" ") || undefined,
  };
}

function fieldsOf({ client_name, redirect_uris, client_secret, grant_types }: ReturnType<typeof accept>) {
  return { name: client_name, redirectUris: redirect_uris, secret: client_secret, grantTypes: grant_types };
}

const register = endpoint({
  method: "POST",
  path: "/oauth/register",
  summary: "Register a client (RFC 7591). One that nobody authorizes within a week expires",
  credential: anyone,
  limit: "registering",
  body: clientMetadata,
  status: 201,
  response: registered,
  errors: { FORBIDDEN: "The site's owner has turned this off." },
  async handle(call) {
    if (!call.config.authority.oauth.dynamicRegistration) {
      throw new OAuthError("access_denied", "Clients cannot register themselves here.", "FORBIDDEN");
    }
    const keys = acceptKeys(call, call.body);
    const accepted = accept(call.body, keys);
    await countNewClient(call);
    const description = "This app registered itself. Its name is its own choice, and is not verified.";
    const { clientId, writes } = newClient(call.db, {
      ...fieldsOf(accepted),
      keys,
      description,
      source: "registration",
    });
    // No audit entry is written: entries are permanent, and most self-registered clients are never used.
    await runBatch(call.env, writes);
    return { client_id: clientId, ...accepted };
  },
});

export const operatorClient = clientMetadata.extend({
  client_name: text(256),
  description: text(4096, 0).default(""),
  scope: text(8192, 0).nullish().describe("For client_credentials: the most that it can give, space-separated."),
  accountId: id.optional().describe("The account whose agent it is, and whose policies apply."),
});

export async function registerClient(
  context: Context,
  sent: z.infer<typeof operatorClient>,
  by: string,
): Promise<z.infer<typeof registered>> {
  const { description, accountId = OAUTH_ACCOUNT_ID } = sent;
  const account = await context.db.select().from(accounts).where(eq(accounts.id, accountId)).get();
  if (accountId !== OAUTH_ACCOUNT_ID && account?.mode !== "live")
    throw new ApiError("BAD_REQUEST", "accountId must name a live account.");
  const keys = acceptKeys(context, sent);
  const scopes = acceptOwnScopes(context, sent);
  const accepted = accept(sent, keys, scopes);
  const { clientId, agentId, writes } = newClient(context.db, {
    ...fieldsOf(accepted),
    keys,
    scopes,
    description,
    accountId,
    source: "operator",
  });
  const entry = lifecycleEntry(
    "agent.registered",
    { agentId },
    { name: accepted.client_name, scope: accepted.scope, by },
  );
  await commit(context, accountId, { writes, entries: [entry] });
  return { client_id: clientId, ...accepted };
}

const registerByOperator = endpoint({
  method: "POST",
  path: "/admin/oauth/clients",
  summary: "Register an OAuth client, which does not expire",
  credential: operator,
  body: operatorClient,
  status: 201,
  response: registered,
  handle: (call) => registerClient(call, call.body, "operator"),
});

export async function findOperatorClient({ db }: Context, clientId: string): Promise<Client> {
  const client = await findClient(db, clientId);
  if (client?.source !== "operator") throw new ApiError("NOT_FOUND", "The site's owner has no such client.");
  return client;
}

export async function deleteClient(context: Context, clientId: string, by: string): Promise<void> {
  const { agentId } = await findOperatorClient(context, clientId);
  await untilSettled(async () => tryChange(context, await findAnyAgent(context, agentId), { status: "deleted" }, by));
}

const deleteByOperator = endpoint({
  method: "DELETE",
  path: "/admin/oauth/clients/:id",
  summary: "Delete a client that the site's owner registered, and end its grants. Their records stay",
  credential: operator,
  limit: "revoking",
  status: 204,
  errors: { NOT_FOUND: "The site's owner has no such client." },
  handle: (call) => deleteClient(call, call.params.id, "operator"),
});

export const registrationEndpoints = [
  forOAuth(register, "invalid_client_metadata"),
  registerByOperator,
  deleteByOperator,
];
