import type { JWTPayload } from "jose";

const AGENT_DID_PREFIX = "did:grantex:";

/** The principal of a grant that acts for no person. No person has this id. */
export const NO_PRINCIPAL = "";

/** What Gatehouse adds to its own tokens, as the claim `gh`. */
export interface Lineage {
  /** The grant at the top of the delegation tree, which picks the object that holds its revocations. */
  root: string;
  /** Everything whose revocation ends this grant: itself, its agent, and each grant, token and agent above it. */
  handles: readonly string[];
  /** The DID that must sign every use of the token. It is among the handles, as are those of the grants above. */
  identity?: string;
  oauth?: OAuthTerms;
  /** The claims by which `authority.people` admitted the principal, who is not there to be asked again. */
  claims?: Readonly<Record<string, string>>;
}

/** What sets a grant that was made through OAuth apart. Its tokens pass on these resources and nowhere else. */
export interface OAuthTerms {
  clientId: string;
  /** Their paths, so that a token outlives a change of address. */
  resources: readonly string[];
  /** The thumbprint of the DPoP key that must prove every use (RFC 9449). */
  jkt?: string;
  /** The client got it by its own credentials, and acts for no person. `sub` is then the client's id (RFC 9068 §2.2). */
  forItself?: boolean;
}

/** What a verified grant token says. */
export interface Grant {
  issuer: string;
  tokenId: string;
  grantId: string;
  principalId: string;
  agentDid: string;
  developerId: string;
  scopes: readonly string[];
  /** Epoch milliseconds. */
  expiresAt: number;
  /** Nobody consented to it. */
  sandbox: boolean;
  /** Present only if our own authority signed the token. Without it, the ids above mean nothing in our database. */
  lineage?: Lineage;
  /** For an outside server's token, what stands in for the root of its delegation tree. */
  outsideRoot?: string;
}

export function actsForItself({ lineage }: Pick<Grant, "lineage">): boolean {
  return lineage?.oauth?.forItself === true;
}

export function agentDidOf(agentId: string): string {
  return AGENT_DID_PREFIX + agentId;
}

export function agentIdOf(did: string): string {
  return did.startsWith(AGENT_DID_PREFIX) ? did.slice(AGENT_DID_PREFIX.length) : did;
}

/** Text that survives a header, the database and a hash unchanged. */
export function isText(value: unknown): value is string {
  return typeof value === "string" && value.isWellFormed() && !value.includes("\0");
}

function isId(value: unknown): value is string {
  return isText(value) && value !== "" && value.length <= 1024;
}

function isIdList(value: unknown): value is string[] {
  return Array.isArray(value) && value.every(isId);
}

export function readLineage({ gh }: JWTPayload): Lineage | undefined {
  if (typeof gh !== "object" || gh === null || !("root" in gh) || !("handles" in gh)) return undefined;
  if (!isId(gh.root) || !isIdList(gh.handles)) return undefined;
  // These are only ever read from a token that our own key has signed, or is about to be checked against.
  const { identity, oauth, claims } = gh as Partial<Lineage>;
  return { root: gh.root, handles: gh.handles, identity, oauth, claims };
}

/** Reads a payload whose signature has been checked. Undefined if it is some other kind of token. */
export function readGrant(payload: JWTPayload): Grant | undefined {
  const { iss, jti, sub, agt, dev, scp, iat, exp, grnt = jti, purpose } = payload;
  if (!(isId(iss) && isId(jti) && isId(sub) && isId(agt) && isId(dev) && isId(grnt) && isIdList(scp))) return undefined;
  if (typeof iat !== "number" || typeof exp !== "number" || purpose === "principal_dashboard") return undefined;
  return {
    issuer: iss,
    tokenId: jti,
    grantId: grnt,
    principalId: readLineage(payload)?.oauth?.forItself ? NO_PRINCIPAL : sub,
    agentDid: agt,
    developerId: dev,
    scopes: scp,
    expiresAt: exp * 1000,
    sandbox: payload.sandbox === true,
  };
}

/** Names the consent that a grant comes from, however many agents and keys it was delegated to. */
export function consentIdOf({ lineage, outsideRoot }: Grant): string {
  return lineage?.root ?? `outside ${outsideRoot}`;
}
