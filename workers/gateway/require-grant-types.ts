// The public types of `requireGrant`. They import nothing, so a user's build needs no Workers types for them.

/** What a caller must hold. The fields mean what they do on a route. */
export interface Requirement {
  requiredScopes: readonly string[];
  requirePrincipal?: boolean;
}

/** Who was let in: by a grant, which has a principal if a person gave it, or by an AgentPI enrolment, which has a workspace. */
export interface Access {
  /** Its DID, or the address of its keys. */
  agent: string;
  issuer: string;
  scopes: string[];
  principalId?: string;
  grantId?: string;
  workspaceId?: string;
}
