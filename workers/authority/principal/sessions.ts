// A principal session: a link, made by a developer, to one person's grants with that developer and no other.
import { and, eq, inArray, lt } from "drizzle-orm";
import { errors, type JWTPayload, type JWTVerifyGetKey, jwtVerify } from "jose";
import * as z from "zod";
import { newId } from "../../../shared/crypto/ids.ts";
import { isoTime, secondsOf } from "../../../shared/formats/time.ts";
import { accounts } from "../../platform/db/schema/accounts.ts";
import { grants } from "../../platform/db/schema/grants.ts";
import { principalSessions } from "../../platform/db/schema/principal-sessions.ts";
import { found, lifecycleEntry } from "../../services/audit/ledger/change.ts";
import { ownKeysOf } from "../../services/grants/key-sets.ts";
import { signJwt } from "../../services/grants/signing-keys.ts";
import { type Context, commit } from "../api/context.ts";
import { type Credential, developer, requireBearer } from "../api/credentials.ts";
import { endpoint } from "../api/endpoint.ts";
import { ApiError } from "../api/errors.ts";
import { duration, id, time } from "../api/fields.ts";
import { notDeprovisioned } from "../scim/principals.ts";
import { activeGrantsOf } from "./viewer.ts";

const PURPOSE = "principal_dashboard";
const MAX_SECONDS = secondsOf("24h");
/** Expired sessions that are deleted with each new one, so that the table needs no scheduled job. */
const PRUNED_AT_ONCE = 10;

export type Session = typeof principalSessions.$inferSelect;

async function verifiedClaims(context: Context, token: string): Promise<JWTPayload | undefined> {
  const { cache, cooldownMs } = ownKeysOf(context.env);
  const keyFor: JWTVerifyGetKey = async (header, jws) => {
    const keys = await cache.get(context);
    if (!keys) throw new Error("no key set has been loaded");
    // The key may be newer than this copy of the set.
    return Promise.resolve(keys(header, jws)).catch(async () =>
      ((await cache.refresh(context, cooldownMs)) ?? keys)(header, jws),
    );
  };
  try {
    return (await jwtVerify(token, keyFor, { algorithms: ["RS256"], issuer: context.authorityUrl })).payload;
  } catch (error) {
    if (error instanceof errors.JOSEError) return undefined;
    throw error;
  }
}

/** Undefined if the token is of another kind, forged, expired or revoked, or its account is suspended. */
export async function findSession(context: Context, token: string): Promise<Session | undefined> {
  const claims = await verifiedClaims(context, token);
  if (claims?.purpose !== PURPOSE || claims.jti === undefined) return undefined;
  const [row] = await context.db
    .select({ session: principalSessions })
    .from(principalSessions)
    .innerJoin(accounts, eq(accounts.id, principalSessions.accountId))
    .where(and(eq(principalSessions.id, claims.jti), eq(accounts.status, "active")));
  return row?.session;
}

export const principalSession: Credential<Session> = {
  scheme: { name: "principalSession", description: "A sessionToken from POST /v1/principal-sessions." },
  holderId: ({ accountId, principalId }) => `${accountId}:${principalId}`,
  async check(context) {
    const session = await findSession(context, requireBearer(context, "a session token"));
    if (!session) throw new ApiError("UNAUTHORIZED", "The session token is not valid, has expired or was revoked.");
    return session;
  },
};

const createSession = endpoint({
  method: "POST",
  path: "/v1/principal-sessions",
  summary: "Make a link to a principal's dashboard",
  credential: developer,
  body: z.object({ principalId: id, expiresIn: duration.default("1h").describe("More than 24h is read as 24h.") }),
  status: 201,
  response: z.object({ sessionId: z.string(), sessionToken: z.string(), dashboardUrl: z.url(), expiresAt: time }),
  errors: { NOT_FOUND: "The principal has no active grant with this account." },
  async handle(call) {
    const { db, holder, body, authorityUrl } = call;
    const { principalId } = body;
    const iat = Math.floor(Date.now() / 1000);
    const exp = iat + Math.min(secondsOf(body.expiresIn), MAX_SECONDS);
    const session = { id: newId("psess"), accountId: holder.id, principalId, expiresAt: isoTime(exp * 1000) };
    const { id: sessionId, expiresAt } = session;
    const claims = { iss: authorityUrl, sub: principalId, dev: holder.id, jti: sessionId, purpose: PURPOSE, iat, exp };
    const sessionToken = await signJwt(call.env, claims);

    const expired = db
      .select({ id: principalSessions.id })
      .from(principalSessions)
      .where(lt(principalSessions.expiresAt, isoTime()))
      .limit(PRUNED_AT_ONCE);
    const { ok } = await commit(call, holder.id, {
      requires: [
        found("principal has a grant", db.select().from(grants).where(activeGrantsOf(call, session))),
        // A barred user's grants are still active for a moment after their sessions have ended.
        await notDeprovisioned(call, holder.id, principalId),
      ],
      writes: [
        db.insert(principalSessions).values(session).toSQL(),
        db.delete(principalSessions).where(inArray(principalSessions.id, expired)).toSQL(),
      ],
      entries: [lifecycleEntry("principal_session.created", { principalId }, { sessionId, expiresAt })],
    });
    if (!ok) throw new ApiError("NOT_FOUND", "principalId has no active grant with this account.");

    // A fragment never reaches a server's log.
    const separator = call.config.authority.generation === "0.2" ? "?" : "#";
    const dashboardUrl = `${authorityUrl}/permissions${separator}session=${sessionToken}`;
    return { sessionId, sessionToken, dashboardUrl, expiresAt };
  },
});

const revokeSession = endpoint({
  method: "DELETE",
  path: "/v1/principal-sessions/:id",
  summary: "Revoke a link to a principal's dashboard",
  credential: developer,
  limit: "revoking",
  status: 204,
  errors: { NOT_FOUND: "The session is unknown or already revoked." },
  async handle(call) {
    const { db, holder, params } = call;
    const ours = and(eq(principalSessions.id, params.id), eq(principalSessions.accountId, holder.id));
    const missing = new ApiError("NOT_FOUND", "This account has no such session.");
    const [session] = await db.select().from(principalSessions).where(ours);
    if (!session) throw missing;
    const { ok } = await commit(call, holder.id, {
      requires: [found("session exists", db.select().from(principalSessions).where(ours))],
      writes: [db.delete(principalSessions).where(ours).toSQL()],
      entries: [lifecycleEntry("principal_session.revoked", session, { sessionId: session.id })],
    });
    if (!ok) throw missing;
  },
});

export const sessionEndpoints = [createSession, revokeSession];
