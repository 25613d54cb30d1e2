// Another Grantex server, whose tokens the gateway accepts too.
import { outsideApiUrl, outsideIssuer } from "../../../shared/grants/outside.ts";
import { readText } from "../../platform/bodies.ts";
import { SOURCE_TIMEOUT_MS } from "../../platform/cache.ts";
import { withTimeLimit } from "../../platform/deadline.ts";
import type { Env, Io } from "../../platform/env.ts";
import { logFault } from "../../platform/faults.ts";
import { keepAlive } from "../../platform/keep-alive.ts";
import { perIsolate, siteOf } from "../../platform/site.ts";
import { type KeySet, outsideKeys } from "./key-sets.ts";
import type { RevocationCheck } from "./leases.ts";

const MAX_REPLY_BYTES = 256 * 1024;
const RETRY_MS = 1000;

export const outsideServerOf = perIsolate((env): { issuer: string; keySet: KeySet } | undefined => {
  const { jwksUri, issuer } = siteOf(env).config;
  return jwksUri ? { issuer: issuer ?? outsideIssuer(jwksUri), keySet: outsideKeys(jwksUri) } : undefined;
});

export function postOutside(env: Env, path: string, json: string, signal: AbortSignal): Promise<Response> {
  const { jwksUri = "", grantexApiKey } = siteOf(env).config;
  return fetch(outsideApiUrl(jwksUri) + path, {
    method: "POST",
    headers: { Authorization: `Bearer ${grantexApiKey}`, "Content-Type": "application/json" },
    body: json,
    redirect: "manual",
    signal,
  });
}

async function askIfValid(env: Env, token: string, signal: AbortSignal): Promise<boolean> {
  const response = await postOutside(env, "/v1/tokens/verify", JSON.stringify({ token }), signal);
  if (!response.ok) throw new Error(`the outside server answered ${response.status} to a token check`);
  const { valid } = JSON.parse(await readText(response, MAX_REPLY_BYTES)) as { valid?: unknown };
  if (typeof valid !== "boolean") throw new Error("the outside server's token check has no `valid` field");
  return valid;
}

/** Asks the outside server about a token, and reuses its answer for `cacheMs` from the asking. */
export function onlineCheck(token: string, cacheMs: number): RevocationCheck {
  let answer = { revoked: true, until: 0, renewAt: 0 };
  let askingUntil = 0;
  let failedUntil = 0;

  async function ask(env: Env): Promise<boolean> {
    const askedAt = Date.now();
    askingUntil = askedAt + SOURCE_TIMEOUT_MS;
    try {
      const revoked = !(await withTimeLimit(SOURCE_TIMEOUT_MS, (signal) => askIfValid(env, token, signal)));
      answer = { revoked, until: askedAt + cacheMs, renewAt: askedAt + cacheMs * 0.8 };
      return revoked;
    } catch (error) {
      failedUntil = Date.now() + RETRY_MS;
      throw error;
    } finally {
      askingUntil = 0;
    }
  }

  /** A burst of requests waits for the first one's answer rather than spend the server's rate limit. */
  async function askOnce(io: Io): Promise<boolean> {
    const arrivedAt = Date.now();
    const deadline = askingUntil;
    while (askingUntil !== 0 && askingUntil === deadline && Date.now() < deadline) await scheduler.wait(10);
    if (arrivedAt < answer.until) return answer.revoked;
    if (Date.now() < failedUntil) throw new Error("the outside server failed a token check a moment ago");
    return keepAlive(io, ask(io.env));
  }

  return (io) => {
    if (Date.now() >= answer.until) return askOnce(io);
    if (Date.now() >= answer.renewAt) {
      answer.renewAt = answer.until;
      io.waitUntil(ask(io.env).catch((error: unknown) => logFault("could not renew a token check", error)));
    }
    return answer.revoked;
  };
}
