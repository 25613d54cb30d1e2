// Rechecks the credentials of a caller that was let in. Its signature and DPoP proof are spent, so those are left out.

import type { Caller } from "../../shared/decision/caller.ts";
import { decide } from "../../shared/decision/decide.ts";
import type { Io } from "../platform/env.ts";
import { logFault } from "../platform/faults.ts";
import type { Exchange } from "../services/origin/exchange.ts";
import { checkToken, tokenIn } from "./identify.ts";
import type { CredentialStatus, Signer } from "./signatures.ts";
import { statusOfSigner } from "./signatures.ts";

export interface Credentials {
  token?: string;
  /** The scopes that the origin was sent. It cannot be told that the grant has lost one, so the stream must then close. */
  scopes?: readonly string[];
  signer?: Signer;
}

export async function checkCredentials(io: Io, { token, scopes = [], signer }: Credentials): Promise<CredentialStatus> {
  if (token !== undefined) {
    const { grant, rejected } = await checkToken(io, token);
    if (rejected || scopes.some((scope) => !grant?.scopes.includes(scope))) return { holds: false };
  }
  return signer ? statusOfSigner(io, signer) : { holds: true };
}

/** The token that the caller came in by, if any. */
export function tokenOf({ request }: Exchange, caller: Caller): string | undefined {
  return caller.kind === "agent" && caller.grant ? (tokenIn(request)?.token ?? "") : undefined;
}

/** `check` is given the caller's signer, if it has one. False too if the answer cannot be known. */
export async function isStillAuthorized(
  { site, visit, remote }: Exchange,
  caller: Caller,
  check: (signer?: Signer) => Promise<CredentialStatus>,
): Promise<boolean> {
  let signer: Signer | undefined;
  if (caller.identity) {
    const { signature } = caller;
    if (signature?.outcome !== "verified") return false;
    signer = { id: signature.identity.id, keyId: signature.keyId, isEnrolled: Boolean(caller.enrolment) };
  }
  try {
    const { holds, enrolment } = await check(signer);
    if (!holds || !caller.enrolment) return holds;
    return decide(site.policy, visit, { ...caller, enrolment }, remote).action !== "refuse";
  } catch (error) {
    logFault("could not check a caller again", error);
    return false;
  }
}
