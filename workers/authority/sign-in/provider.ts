// Signing in through the owner's identity provider, which is GitHub or speaks OpenID Connect.

import type { ProviderSettings } from "../../../shared/config/sign-in.ts";
import { sha256Hex } from "../../../shared/crypto/hash.ts";
import { newSecret } from "../../../shared/crypto/ids.ts";
import { admissionOf, claimNamesIn, type Person } from "../../../shared/decision/people.ts";
import { readBytes } from "../../platform/bodies.ts";
import { withTimeLimit } from "../../platform/deadline.ts";
import { logFault } from "../../platform/faults.ts";
import { spendOnce } from "../../services/limits/single-use.ts";
import type { Context } from "../api/context.ts";
import { ApiError } from "../api/errors.ts";
import { readCookie, setCookie } from "../pages/cookies.ts";
import { issueTicket, readTicket } from "../pages/tickets.ts";
import { type Attempt, type Identity, newAttempt, SignInMisconfigured, SignInRefused } from "./attempt.ts";
import { finishGithubSignIn, githubAuthorizationUrl } from "./github-client.ts";
import { hasSignedOut, rememberedPerson, rememberPerson } from "./method.ts";
import { authorizationUrl, finishSignIn, hasVerifiedEmail } from "./oidc-client.ts";

export const CALLBACK_PATH = "/sign-in/callback";

const ATTEMPT_SECONDS = 600;
const TIMEOUT_MS = 5000;
const MAX_REPLY_BYTES = 256 * 1024;

type State = Attempt & { back: string };

/** The provider is named in the configuration file, so its addresses are trusted. */
function boundedFetch(url: string, init: RequestInit): Promise<Response> {
  return withTimeLimit(TIMEOUT_MS, async (signal) => {
    const response = await fetch(url, { ...init, cache: "no-store", signal });
    return new Response(await readBytes(response, MAX_REPLY_BYTES), response);
  });
}

interface Client {
  address(attempt: Attempt, options: { state: string; afresh: boolean }): Promise<string>;
  /** An `email` among the claims is a verified one. */
  finish(attempt: Attempt, callback: URL): Promise<Identity>;
}

function clientFor({ authorityUrl, config }: Context, settings: ProviderSettings, callbackPath: string): Client {
  // The console has a callback of its own, and those who use it are not among `authority.people`.
  const decidingClaims = callbackPath === CALLBACK_PATH ? claimNamesIn(config.authority.people) : [];
  const provider = { ...settings, decidingClaims, redirectUri: authorityUrl + callbackPath, fetch: boundedFetch };
  if (!("issuer" in provider)) {
    return {
      address: (attempt, options) => githubAuthorizationUrl(provider, attempt, options),
      finish: (attempt, callback) => finishGithubSignIn(provider, attempt, callback),
    };
  }
  return {
    address: (attempt, options) => authorizationUrl(provider, attempt, options),
    async finish(attempt, callback) {
      const { id, claims } = await finishSignIn(provider, attempt, callback);
      return { id, claims: hasVerifiedEmail(claims) ? claims : { ...claims, email: undefined } };
    },
  };
}

function reportSettings(error: SignInMisconfigured): string {
  logFault("signing in is not set up correctly", error);
  return `This site's owner must correct its sign-in settings. ${error.message}`;
}

/**
 * An id means something only under the settings that produced it. A cookie has room only for the claims that
 * `authority.people` matched, so a list that asks for claims is among those settings.
 */
function personPurpose({ config }: Context, settings: ProviderSettings): string[] {
  const { people } = config.authority;
  const list = people?.some(({ claims }) => claims) ? [sha256Hex(JSON.stringify(people))] : [];
  if (!("issuer" in settings)) return ["github person", settings.url, settings.clientId, ...list];
  const { issuer, clientId, idClaim, tenants = [] } = settings;
  return ["person", issuer, clientId, idClaim, ...tenants, ...list];
}

export async function providerUser(context: Context, settings: ProviderSettings): Promise<Person | undefined> {
  const person = await rememberedPerson<Person | string>(context, personPurpose(context, settings));
  return typeof person === "string" ? { id: person } : person;
}

/** The `state` holds the attempt, sealed to a cookie. One cookie so serves any number of tabs, and nothing is stored. */
export async function providerAddress(
  context: Context,
  settings: ProviderSettings,
  back: URL,
  callbackPath = CALLBACK_PATH,
): Promise<string> {
  const browser = readCookie(context, "browser")?.match(/^[\w-]{43}$/)?.[0] ?? newSecret();
  setCookie(context, "browser", browser, ATTEMPT_SECONDS);
  const attempt: State = { ...newAttempt(), back: back.href };
  const state = await issueTicket(context, [callbackPath, browser], attempt, ATTEMPT_SECONDS);
  const afresh = hasSignedOut(context);
  try {
    return await clientFor(context, settings, callbackPath).address(attempt, { state, afresh });
  } catch (error) {
    if (error instanceof SignInMisconfigured) throw new ApiError("SERVICE_UNAVAILABLE", reportSettings(error));
    logFault("the identity provider could not be discovered", error);
    throw new ApiError("SERVICE_UNAVAILABLE", "The sign-in service did not answer. Please try again in a moment.");
  }
}

/** Reads the provider's redirect, which yields either an `id` or a `problem`. */
export async function finishAttempt(
  context: Context,
  settings: ProviderSettings,
  callbackPath: string,
): Promise<{ back: string; problem?: string } & Partial<Identity>> {
  const callback = new URL(context.request.url);
  const purpose = [callbackPath, readCookie(context, "browser") ?? ""];
  const state = await readTicket<State>(context, purpose, callback.searchParams.get("state") ?? undefined);
  if (!state) {
    const message = "Signing in took too long, began in another browser, or cookies are blocked. Open your link again.";
    throw new ApiError("BAD_REQUEST", message);
  }
  const { back } = state;
  if (!(await spendOnce(context, `sign-in ${state.nonce}`, Date.now() + ATTEMPT_SECONDS * 1000))) {
    return { back, problem: "This attempt to sign in has been used already." };
  }
  try {
    return { back, ...(await clientFor(context, settings, callbackPath).finish(state, callback)) };
  } catch (error) {
    if (error instanceof SignInRefused) return { back, problem: error.message };
    if (error instanceof SignInMisconfigured) return { back, problem: reportSettings(error) };
    logFault("the identity provider's answer was not accepted", error);
    return { back, problem: "The sign-in service's answer could not be confirmed." };
  }
}

/** Without a `problem`, the visitor is now signed in. */
export async function acceptCallback(
  context: Context,
  settings: ProviderSettings,
): Promise<{ back: string; problem?: string }> {
  const { people } = context.config.authority;
  const { id, claims: received, ...outcome } = await finishAttempt(context, settings, CALLBACK_PATH);
  if (id === undefined) return outcome;
  const claims = admissionOf(people, { id, claims: received })?.claims;
  await rememberPerson(context, personPurpose(context, settings), claims ? { id, claims } : id);
  return outcome;
}
