// Generated from the authority's OpenAPI document by `npm run client:types`. Do not edit.

export type Account = {
  /** The account's id. */
  developerId: string;
  /** Who the developer is. */
  name: string;
  /** The contact address, if one was given. */
  email: string | null;
  /** A sandbox account needs no consent, and the gateway refuses its tokens unless acceptSandbox is set. */
  mode: "live" | "sandbox";
  /** Which quotas apply, where the site's owner has turned plans on. */
  plan: "free" | "pro" | "enterprise";
  /** Whether it is the owner's own backend, which may vouch for its users. */
  firstParty: boolean;
  /** A suspended account's key and tokens are refused. */
  status: "active" | "suspended";
  /** The ceiling: all that the account's grants may use. Null: any. */
  scopes: string[] | null;
  /** When the account was made. */
  createdAt: string;
};

export type Agent = {
  /** The agent's id, which other calls take. */
  agentId: string;
  /** The same as agentId. */
  id: string;
  /** The agent's DID, which is how tokens name it. */
  did: string;
  /** The DID that its grants are bound to. */
  identity?: string;
  /** The id of the account that it belongs to. */
  developerId: string;
  /** What people see on the consent page. */
  name: string;
  /** What it does. Empty if none was given. */
  description: string;
  /** The most it may ask for. Empty: anything. */
  scopes: string[];
  /** Where consent may return to. Empty: any safe address. */
  redirectUris: string[];
  /** Only an active agent can get or use grants. */
  status: "active" | "suspended" | "revoked";
  /** When it was registered. */
  createdAt: string;
  /** When it was last changed. */
  updatedAt: string;
};

export type Anomaly = {
  id: string;
  developerId: string;
  type: "rate_spike" | "high_failure_rate" | "new_principal" | "off_hours_activity";
  severity: "low" | "medium" | "high";
  /** What it was found in: logged entries, gateway calls or grants. */
  source: "api" | "gateway" | "grants";
  agentId: string;
  principalId: string | null;
  description: string;
  metadata: Record<string, unknown>;
  detectedAt: string;
  acknowledgedAt: string | null;
  /** When the agent's grants were revoked for it. */
  revokedAt: string | null;
};

export type AuditEntry = {
  /** The entry's id. */
  entryId: string;
  /** The entry's place in its chain, from 1. */
  seq: number;
  /** The agent concerned. Empty if there is none. */
  agentId: string;
  /** That agent's DID. */
  agentDid: string;
  /** The grant concerned. Empty if there is none. */
  grantId: string;
  /** The person concerned. Empty if there is none. */
  principalId: string;
  /** The account whose chain holds the entry. */
  developerId: string;
  /** What happened, such as grant.revoked. */
  action: string;
  /** Details, which depend on the action. */
  metadata: Record<string, unknown>;
  /** How the action ended. */
  status: "success" | "failure" | "blocked";
  /** Whether the developer logged it, or Gatehouse did. Not hashed. */
  source: "api" | "gatehouse";
  /** When the entry was written. */
  timestamp: string;
  /** The hash of the entry before. Null for the first. */
  prevHash: string | null;
  /** The SHA-256 of this entry, which covers prevHash and so links the chain. */
  hash: string;
};

export type Budget = {
  id: string;
  /** The grant that holds the budget. */
  grantId: string;
  developerId: string;
  /** With four decimal places, such as "39.5000". */
  initialBudget: string;
  /** With four decimal places, such as "39.5000". */
  remainingBudget: string;
  currency: string;
  createdAt: string;
  updatedAt: string;
  /** The least that this or a budget above holds. */
  spendable: string;
};

export type Checkpoint = {
  chain: string;
  seq: number;
  hash: string;
  kid: string;
  signedAt: string;
  /** The checkpoint itself. The other fields repeat what it says. */
  jws: string;
};

export type Enrolment = {
  id: string;
  identity: string;
  issuer: string;
  subject: string;
  orgId: string;
  workspaceId: string;
  toolAgentId: string;
  status: "active" | "pending" | "disabled" | "disconnected";
  /** In force. */
  scopes: string[];
  /** In force. */
  limits: {
    rpm: number;
    dailyQuota: number;
    concurrency: number;
  };
  askedScopes: string[];
  askedLimits: {
    rpm: number;
    dailyQuota: number;
    concurrency: number;
  };
  /** In place of those it asked for. Null goes back to those. */
  setScopes: string[] | null;
  /** In place of those it was given, even above the tool's own. */
  setLimits: {
    rpm?: number;
    dailyQuota?: number;
    concurrency?: number;
  } | null;
  createdAt: string;
  updatedAt: string;
  workspaceName?: string;
};

export type EvidencePack = {
  meta: {
    schemaVersion: "1.0";
    generatedAt: string;
    developerId: string;
    since?: string;
    until?: string;
    framework: "soc2" | "gdpr" | "all";
  };
  summary: {
    agents: {
      total: number;
      active: number;
      suspended: number;
      revoked: number;
    };
    grants: {
      total: number;
      active: number;
      revoked: number;
      expired: number;
    };
    auditEntries: {
      total: number;
      success: number;
      failure: number;
      blocked: number;
    };
    policies: {
      total: number;
    };
    plan: "free" | "pro" | "enterprise";
  };
  grants: Array<{
    /** The grant's id. */
    grantId: string;
    /** The same as grantId. */
    id: string;
    /** The agent that holds it. */
    agentId: string;
    /** The agent's DID, which is how tokens name it. */
    agentDid: string;
    /** The person whom the agent acts for. */
    principalId: string;
    /** The id of the account that it belongs to. */
    developerId: string;
    /** What was granted. */
    scopes: string[];
    /** The service that its tokens are for, if one was named. */
    audience?: string;
    /** The DID that must sign every use. */
    identity?: string;
    /** Whether it is in force, revoked or past its end. */
    status: "active" | "revoked" | "expired";
    /** When it was made. */
    issuedAt: string;
    /** When it ends. Refreshing does not move this. */
    expiresAt: string;
    revokedAt: string | null;
    /** The grant that it was delegated from, if any. */
    parentGrantId?: string;
    /** How many delegations lie between it and the person's own grant. */
    delegationDepth: number;
  }>;
  policies: Policy[];
  checkpoints: Checkpoint[];
  auditEntries: AuditEntry[];
  chainIntegrity: {
    /** Null until the check is complete. */
    valid: boolean | null;
    checkedEntries: number;
    firstBrokenAt: string | null;
    reason: "content" | "link" | "checkpoint" | "truncated" | "foreign" | "archive" | null;
    /** The signed head when the check began. */
    checkpoint: Checkpoint | null;
  };
  /** Unless null, there is more: send it back within an hour. */
  cursor: string | null;
};

export type Grant = {
  /** The grant's id. */
  grantId: string;
  /** The same as grantId. */
  id: string;
  /** The agent that holds it. */
  agentId: string;
  /** The agent's DID, which is how tokens name it. */
  agentDid: string;
  /** The person whom the agent acts for. */
  principalId: string;
  /** The id of the account that it belongs to. */
  developerId: string;
  /** What was granted. */
  scopes: string[];
  /** The service that its tokens are for, if one was named. */
  audience?: string;
  /** The DID that must sign every use. */
  identity?: string;
  /** Whether it is in force, revoked or past its end. */
  status: "active" | "revoked" | "expired";
  /** When it was made. */
  issuedAt: string;
  /** When it ends. Refreshing does not move this. */
  expiresAt: string;
  /** When it was revoked, if it was. */
  revokedAt?: string;
  /** The grant that it was delegated from, if any. */
  parentGrantId?: string;
  /** How many delegations lie between it and the person's own grant. */
  delegationDepth: number;
};

export type IdentityRecord = {
  did: string;
  didWeb: string;
  keyDirectory: string;
  revision: number;
  documentRef: string;
  controller: string;
  controllerProven: boolean;
  delegates: string[];
  anchor: {
    owner: string;
  } | {
    chain: string;
    createdAt: string;
  } | null;
  createdAt: string;
  updatedAt: string;
  revokedAt: string | null;
  document: Record<string, unknown>;
};

export type IssuedToken = {
  /** The JWT that the agent sends to the site, as Authorization: Bearer. */
  grantToken: string;
  /** Gets the next token from POST /v1/token/refresh. It works once. */
  refreshToken: string;
  /** The grant's id. Keep it, to revoke the grant. */
  grantId: string;
  /** What the token allows, which may be less than was asked for. */
  scopes: string[];
  /** When the token expires. */
  expiresAt: string;
  /** When the grant ends. Later than expiresAt only where the site's owner has shortened tokens. */
  grantExpiresAt: string;
};

export type OAuthClient = {
  client_id: string;
  /** Shown only this once. */
  client_secret?: string;
  client_id_issued_at: number;
  client_secret_expires_at?: 0;
  client_name: string;
  redirect_uris: string[];
  token_endpoint_auth_method: "none" | "client_secret_basic" | "client_secret_post" | "private_key_jwt";
  grant_types: string[];
  response_types: string[];
  jwks?: {
    keys: unknown[];
  };
  jwks_uri?: string;
  /** The most that client_credentials can give. */
  scope?: string;
};

export type Policy = {
  name: string;
  effect: "allow" | "deny";
  priority: number;
  agentId: string | null;
  principalId: string | null;
  scopes: string[] | null;
  timeOfDayStart: string | null;
  timeOfDayEnd: string | null;
  id: string;
  createdAt: string;
  updatedAt: string;
};

export type ScimUser = {
  schemas: string[];
  id: string;
  externalId?: string;
  userName: string;
  displayName?: string;
  active: boolean;
  emails: Array<{
    value?: string;
    primary?: boolean;
    [name: string]: unknown;
  }>;
  meta: {
    resourceType: "User";
    created: string;
    lastModified: string;
    location: string;
  };
  [name: string]: unknown;
};

export type SigningKeyRecord = {
  kid: string;
  status: "next" | "current" | "previous" | "archived" | "retired";
  createdAt: string;
  /** Null for a key that was made to sign at once. */
  activatesAt: string | null;
  retiredAt: string | null;
  publicJwk: {
    kty: string;
    n: string;
    e: string;
    alg: string;
    use: string;
    kid: string;
  };
  /** When it may leave the key set, once another key signs. */
  neededUntil: string | null;
};

export type VaultCredential = {
  id: string;
  principalId: string;
  service: string;
  credentialType: string;
  tokenExpiresAt: string | null;
  requiredScopes: string[];
  metadata: Record<string, unknown>;
  createdAt: string;
  updatedAt: string;
};

export interface Operations {
  /** Say whether the stores answer, and the secret opens the signing key */
  "GET /health": {
    credential: "none";
    params: [];
    input: undefined;
    reply: {
      status: "ok" | "healthy" | "degraded";
      database: "ok" | "error";
      /** KV, under the name that Grantex clients know for the cache. */
      redis: "ok" | "error";
      /** Of `database`, `redis` and `secret`. */
      failing: string[];
    };
  };
  /** List the public keys that verify grant tokens */
  "GET /.well-known/jwks.json": {
    credential: "none";
    params: [];
    input: undefined;
    reply: {
      keys: Array<{
        kty: string;
        n: string;
        e: string;
        alg: string;
        use: string;
        kid: string;
      }>;
    };
  };
  /** Describe the authority and its keys as a did:web document */
  "GET /.well-known/did.json": {
    credential: "none";
    params: [];
    input: undefined;
    reply: {
      "@context": string[];
      id: string;
      verificationMethod: Array<{
        id: string;
        type: string;
        controller: string;
        publicKeyJwk: {
          kty: string;
          n: string;
          e: string;
          alg: string;
          use: string;
          kid: string;
        };
      }>;
      authentication: string[];
      assertionMethod: string[];
      service: Array<{
        id: string;
        type: string;
        serviceEndpoint: string;
      }>;
    };
  };
  /** Get the signed list of revoked grants and tokens that have not yet expired */
  "GET /.well-known/revocations.jwt": {
    credential: "none";
    params: [];
    input: undefined;
    reply: string;
  };
  /** Make a developer account, where the site's owner has opened signup */
  "POST /v1/signup": {
    credential: "none";
    params: [];
    input: {
      /** Who the developer is. People see it on the consent page. */
      name: string;
      /** A contact address, which no other account may have. */
      email?: string | null;
      /** A sandbox account needs no consent, and the gateway refuses its tokens unless acceptSandbox is set. */
      mode?: "live" | "sandbox";
    };
    reply: {
      /** The account's id. */
      developerId: string;
      /** Who the developer is. */
      name: string;
      /** The contact address, if one was given. */
      email: string | null;
      /** A sandbox account needs no consent, and the gateway refuses its tokens unless acceptSandbox is set. */
      mode: "live" | "sandbox";
      /** Which quotas apply, where the site's owner has turned plans on. */
      plan: "free" | "pro" | "enterprise";
      /** Whether it is the owner's own backend, which may vouch for its users. */
      firstParty: boolean;
      /** A suspended account's key and tokens are refused. */
      status: "active" | "suspended";
      /** The ceiling: all that the account's grants may use. Null: any. */
      scopes: string[] | null;
      /** When the account was made. */
      createdAt: string;
      /** Shown only this once. */
      apiKey: string;
    };
  };
  /** Describe the account that the API key belongs to */
  "GET /v1/me": {
    credential: "apiKey";
    params: [];
    input: undefined;
    reply: Account;
  };
  /** Replace the API key. The old one stops at once */
  "POST /v1/keys/rotate": {
    credential: "apiKey";
    params: [];
    input: {
      /** For a stolen key: also delete the account's SCIM tokens, webhooks, dashboard sessions and SSO settings. */
      revokeCredentials?: boolean;
    };
    reply: {
      /** Shown only this once. */
      apiKey: string;
      rotatedAt: string;
      /** What the account had at that moment. The old key could have made any of it. */
      credentials: {
        scimTokens: number;
        webhooks: number;
        principalSessions: number;
        ssoConfigs: number;
      };
      /** False: they still work. */
      credentialsRevoked: boolean;
    };
  };
  /** Register an agent */
  "POST /v1/agents": {
    credential: "apiKey";
    params: [];
    input: {
      /** What people see on the consent page. */
      name: string;
      /** What it does, in words for the person who is asked. */
      description?: string;
      /** The most it may ask for. Empty: anything. */
      scopes?: string[];
      /** Where consent may return to. Empty: any safe address. */
      redirectUris?: string[];
      /** A DID that must sign every use of its tokens. */
      identity?: string;
    };
    reply: Agent;
  };
  /** List agents, newest first */
  "GET /v1/agents": {
    credential: "apiKey";
    params: [];
    input: {
      /** Which page, from 1. With neither page nor pageSize, the answer is the whole list. */
      page?: number;
      /** How many items a page holds. With page alone, 50. */
      pageSize?: number;
      /** The last page's. It takes the place of `page`, and costs the same at any depth. */
      cursor?: string;
      /** A page's `total` stops at this number, which spares reading every match to count it. */
      countUpTo?: number;
    };
    reply: {
      /** The items of this page. */
      agents: Agent[];
      /** How many items match, on all pages. */
      total: number;
      /** This page's number, from 1. */
      page: number;
      /** How many items a page holds. */
      pageSize: number;
      /** There may be more: send it back within an hour. */
      cursor?: string;
    };
  };
  /** Get an agent */
  "GET /v1/agents/{id}": {
    credential: "apiKey";
    params: [id: string];
    input: undefined;
    reply: Agent;
  };
  /** Change an agent. Suspending or revoking it ends its grants for good */
  "PATCH /v1/agents/{id}": {
    credential: "apiKey";
    params: [id: string];
    input: {
      /** What people see on the consent page. */
      name?: string;
      /** What it does, in words for the person who is asked. */
      description?: string;
      /** The most it may ask for. Empty: anything. */
      scopes?: string[];
      /** Where consent may return to. Empty: any safe address. */
      redirectUris?: string[];
      status?: "active" | "suspended" | "revoked";
    };
    reply: Agent;
  };
  /** Change an agent. Suspending or revoking it ends its grants for good */
  "POST /v1/agents/{id}": {
    credential: "apiKey";
    params: [id: string];
    input: {
      /** What people see on the consent page. */
      name?: string;
      /** What it does, in words for the person who is asked. */
      description?: string;
      /** The most it may ask for. Empty: anything. */
      scopes?: string[];
      /** Where consent may return to. Empty: any safe address. */
      redirectUris?: string[];
      status?: "active" | "suspended" | "revoked";
    };
    reply: Agent;
  };
  /** Delete an agent and end its grants. Their records stay */
  "DELETE /v1/agents/{id}": {
    credential: "apiKey";
    params: [id: string];
    input: undefined;
    reply: undefined;
  };
  /** Suspend, reinstate or revoke any account's agent. Only reinstating needs the database */
  "PATCH /admin/agents/{id}": {
    credential: "adminKey";
    params: [id: string];
    input: {
      /** Only an active agent can get or use grants. */
      status: "active" | "suspended" | "revoked";
    };
    reply: {
      /** The agent's id, which other calls take. */
      agentId: string;
      /** The same as agentId. */
      id: string;
      /** The agent's DID, which is how tokens name it. */
      did: string;
      /** The DID that its grants are bound to. */
      identity?: string;
      /** The id of the account that it belongs to. */
      developerId?: string;
      /** What people see on the consent page. */
      name?: string;
      /** What it does. Empty if none was given. */
      description?: string;
      /** The most it may ask for. Empty: anything. */
      scopes?: string[];
      /** Where consent may return to. Empty: any safe address. */
      redirectUris?: string[];
      /** Only an active agent can get or use grants. */
      status: "active" | "suspended" | "revoked";
      /** When it was registered. */
      createdAt?: string;
      /** When it was last changed. */
      updatedAt?: string;
    };
  };
  /** Ask a principal to grant scopes to an agent */
  "POST /v1/authorize": {
    credential: "apiKey";
    params: [];
    input: {
      /** The agent's id, from POST /v1/agents. */
      agentId: string;
      /** The person whom the agent acts for, by your own id for them. */
      principalId: string;
      /** What the agent asks to do, as the routes' requiredScopes name it. */
      scopes: string[];
      /** How long the grant is to last, such as 30m, 24h or 7d. */
      expiresIn?: string;
      /** Where the person is sent after deciding, with the code in the query. */
      redirectUri?: string;
      /** Comes back unchanged at redirectUri, so that you can match the answer to its request. */
      state?: string;
      /** The service that the token is for. It becomes the aud claim. */
      audience?: string;
      /** For PKCE: the SHA-256 of a secret codeVerifier, in base64url. */
      codeChallenge?: string;
      /** Send it with codeChallenge. */
      codeChallengeMethod?: "S256";
    };
    reply: {
      /** The id of this request for consent. */
      authRequestId: string;
      /** The page to send the person to. */
      consentUrl: string;
      /** The agent that asks. */
      agentId: string;
      /** The person who is asked. */
      principalId: string;
      /** What was asked for. */
      scopes: string[];
      /** How long the grant will last. */
      expiresIn: string;
      /** Pending until the person decides. Approved if no consent is needed. */
      status: "pending" | "approved";
      /** When the request was made. */
      createdAt: string;
      /** When consentUrl stops working. */
      expiresAt: string;
      /** Present when no consent is needed. */
      code?: string;
      /** Present if consent was skipped because the account is a sandbox. */
      sandbox?: true;
      /** Present if a policy approved in place of the person. */
      policyEnforced?: true;
      /** That policy's effect. */
      effect?: "allow";
    };
  };
  /** Approve a request, as a first-party developer */
  "POST /v1/authorize/{id}/approve": {
    credential: "apiKey";
    params: [id: string];
    input: undefined;
    reply: {
      requestId: string;
      status: "approved";
      code: string;
    };
  };
  /** Deny a request, as a first-party developer */
  "POST /v1/authorize/{id}/deny": {
    credential: "apiKey";
    params: [id: string];
    input: undefined;
    reply: {
      requestId: string;
      status: "denied";
    };
  };
  /** Read what a pending request asks for */
  "GET /v1/consent/{id}": {
    credential: "none";
    params: [id: string];
    input: undefined;
    reply: {
      id: string;
      agentName: string;
      agentDid: string;
      agentDescription: string;
      developerName: string;
      scopes: string[];
      /** In the order of `scopes`. */
      scopeDescriptions: string[];
      grantLifetimeSeconds: number;
      /** Of the request. */
      expiresAt: string;
      status: "pending";
      signInRequired: boolean;
      fidoRequired: false;
    };
  };
  /** Approve a request, as its principal */
  "POST /v1/consent/{id}/approve": {
    credential: "none";
    params: [id: string];
    input: {
      /** Some of those asked for. By default, all. */
      scopes?: string[];
    };
    reply: {
      redirectUri?: string;
      state?: string;
      code: string;
    };
  };
  /** Deny a request, as its principal */
  "POST /v1/consent/{id}/deny": {
    credential: "none";
    params: [id: string];
    input: undefined;
    reply: {
      redirectUri?: string;
      state?: string;
    };
  };
  /** Exchange an authorization code for a grant token */
  "POST /v1/token": {
    credential: "apiKey";
    params: [];
    input: {
      /** From the redirect after consent, or from POST /v1/authorize if none was needed. It works once. */
      code: string;
      /** The agent that the code was issued for. */
      agentId: string;
      /** For PKCE: the secret behind codeChallenge. Required if that was sent. */
      codeVerifier?: string;
    };
    reply: IssuedToken;
  };
  /** Exchange a refresh token for a new token of the same grant */
  "POST /v1/token/refresh": {
    credential: "apiKey";
    params: [];
    input: {
      /** The latest one of the grant. The answer holds its successor. */
      refreshToken: string;
      /** The agent that holds the grant. */
      agentId: string;
    };
    reply: IssuedToken;
  };
  /** Pass some of a grant's scopes on to a sub-agent */
  "POST /v1/grants/delegate": {
    credential: "apiKey";
    params: [];
    input: {
      /** A token of the grant to delegate from. */
      parentGrantToken: string;
      /** The agent that gets the new grant, from POST /v1/agents. */
      subAgentId: string;
      /** Some or all of the parent's scopes. */
      scopes: string[];
      /** How long the new grant is to last. It never outlasts its parent. */
      expiresIn?: string;
    };
    reply: IssuedToken;
  };
  /** Check a grant token, revocation included */
  "POST /v1/tokens/verify": {
    credential: "apiKey";
    params: [];
    input: {
      /** The grantToken to check. */
      token: string;
    };
    reply: {
      /** The token is good, and the other fields are present. */
      valid: true;
      /** The grant that the token belongs to. */
      grantId: string;
      /** What the token allows at this moment. */
      scopes: string[];
      /** The person whom the agent acts for. */
      principal: string;
      /** The agent's DID. */
      agent: string;
      /** The agent's id. */
      agentId: string;
      /** If present, accept the token only in a request that this DID signed. */
      identity?: string;
      /** When the token expires. */
      expiresAt: string;
    } | {
      /** The token is not good. POST /v1/grants/verify says why. */
      valid: false;
    };
  };
  /** Check a grant token, and get its claims or the reason it is inactive */
  "POST /v1/grants/verify": {
    credential: "apiKey";
    params: [];
    input: {
      /** The grantToken to check. */
      token: string;
    };
    reply: {
      active: true;
      claims: Record<string, unknown>;
    } | {
      active: false;
      reason: "revoked" | "suspended" | "expired" | "wrong_developer";
    };
  };
  /** List grants, newest first */
  "GET /v1/grants": {
    credential: "apiKey";
    params: [];
    input: {
      /** Only this agent's grants. */
      agentId?: string;
      /** Only this person's grants. */
      principalId?: string;
      /** Only grants in this state. */
      status?: "active" | "revoked" | "expired";
      /** Which page, from 1. With neither page nor pageSize, the answer is the whole list. */
      page?: number;
      /** How many items a page holds. With page alone, 50. */
      pageSize?: number;
      /** The last page's. It takes the place of `page`, and costs the same at any depth. */
      cursor?: string;
      /** A page's `total` stops at this number, which spares reading every match to count it. */
      countUpTo?: number;
    };
    reply: {
      /** The items of this page. */
      grants: Grant[];
      /** How many items match, on all pages. */
      total: number;
      /** This page's number, from 1. */
      page: number;
      /** How many items a page holds. */
      pageSize: number;
      /** There may be more: send it back within an hour. */
      cursor?: string;
    };
  };
  /** Get a grant, whatever its status */
  "GET /v1/grants/{id}": {
    credential: "apiKey";
    params: [id: string];
    input: undefined;
    reply: Grant;
  };
  /** Revoke a grant and everything delegated from it */
  "DELETE /v1/grants/{id}": {
    credential: "apiKey";
    params: [id: string];
    input: undefined;
    reply: undefined;
  };
  /** Revoke one token, what was delegated with it, and its grant's refresh token */
  "POST /v1/tokens/revoke": {
    credential: "apiKey";
    params: [];
    input: {
      jti: string;
    };
    reply: undefined;
  };
  /** Make a link to a principal's dashboard */
  "POST /v1/principal-sessions": {
    credential: "apiKey";
    params: [];
    input: {
      principalId: string;
      /** More than 24h is read as 24h. */
      expiresIn?: string;
    };
    reply: {
      sessionId: string;
      sessionToken: string;
      dashboardUrl: string;
      expiresAt: string;
    };
  };
  /** Revoke a link to a principal's dashboard */
  "DELETE /v1/principal-sessions/{id}": {
    credential: "apiKey";
    params: [id: string];
    input: undefined;
    reply: undefined;
  };
  /** List the principal's active grants, newest first */
  "GET /v1/principal/grants": {
    credential: "principalSession";
    params: [];
    input: undefined;
    reply: {
      principalId: string;
      grants: Array<{
        grantId: string;
        agentId: string;
        agentName: string;
        agentDescription: string;
        agentDid: string;
        scopes: string[];
        status: "active";
        issuedAt: string;
        expiresAt: string;
        delegationDepth: number;
        parentGrantId?: string;
      }>;
    };
  };
  /** List the audit entries about the principal, newest first, 100 at a time */
  "GET /v1/principal/audit": {
    credential: "principalSession";
    params: [];
    input: {
      /** Only entries about this agent. */
      agentId?: string;
      /** Only entries about this grant. */
      grantId?: string;
      /** The last page's. */
      cursor?: string;
    };
    reply: {
      entries: Array<{
        /** The entry's id. */
        entryId: string;
        /** The agent concerned. Empty if there is none. */
        agentId: string;
        /** That agent's DID. */
        agentDid: string;
        /** The grant concerned. Empty if there is none. */
        grantId: string;
        /** The person concerned. Empty if there is none. */
        principalId: string;
        /** What happened, such as grant.revoked. */
        action: string;
        /** Details, which depend on the action. */
        metadata: Record<string, unknown>;
        /** How the action ended. */
        status: "success" | "failure" | "blocked";
        /** Whether the developer logged it, or Gatehouse did. Not hashed. */
        source: "api" | "gatehouse";
        /** When the entry was written. */
        timestamp: string;
      }>;
      /** There may be more: send it back within an hour. */
      cursor?: string;
    };
  };
  /** Revoke one of the principal's grants and everything delegated from it */
  "DELETE /v1/principal/grants/{id}": {
    credential: "principalSession";
    params: [id: string];
    input: undefined;
    reply: undefined;
  };
  /** Register a did:agent document, with proof of its key. Needs no API key where the registry is open */
  "POST /v1/identities": {
    credential: "apiKey";
    params: [];
    input: {
      document: {
        "@context": string[];
        id: string;
        controller: string;
        created: string;
        updated: string;
        agentMetadata: {
          name: string;
          description?: string;
          version: string;
          coreModelHash: string;
          systemPromptHash: string;
          capabilities?: string[];
          memberOf?: string;
        };
        complianceCertifications?: Array<{
          type: string;
          issuer: string;
          credentialSubject: string;
          proofHash: string;
        }>;
        verificationMethod: Array<{
          id: string;
          type: string;
          controller: string;
          publicKeyMultibase: string;
          blockchainAccountId?: string;
          deactivated?: string;
        }>;
        authentication: string[];
      };
      proofs: Array<{
        signer: string;
        signature: string;
      }>;
    };
    reply: IdentityRecord;
  };
  /** List the identities that this account has registered */
  "GET /v1/identities": {
    credential: "apiKey";
    params: [];
    input: {
      /** Which page, from 1. With neither page nor pageSize, the answer is the whole list. */
      page?: number;
      /** How many items a page holds. With page alone, 50. */
      pageSize?: number;
      /** The last page's. It takes the place of `page`, and costs the same at any depth. */
      cursor?: string;
      /** A page's `total` stops at this number, which spares reading every match to count it. */
      countUpTo?: number;
    };
    reply: {
      /** The items of this page. */
      identities: Array<{
        did: string;
        didWeb: string;
        keyDirectory: string;
        revision: number;
        documentRef: string;
        controller: string;
        controllerProven: boolean;
        delegates: string[];
        anchor: {
          owner: string;
        } | {
          chain: string;
          createdAt: string;
        } | null;
        createdAt: string;
        updatedAt: string;
        revokedAt: string | null;
        developerId: string | null;
      }>;
      /** How many items match, on all pages. */
      total: number;
      /** This page's number, from 1. */
      page: number;
      /** How many items a page holds. */
      pageSize: number;
      /** There may be more: send it back within an hour. */
      cursor?: string;
    };
  };
  /** Get a hosted identity's record and document */
  "GET /v1/identities/{did}": {
    credential: "none";
    params: [did: string];
    input: undefined;
    reply: IdentityRecord;
  };
  /** List every revision of a hosted identity, oldest first, with its document and proofs */
  "GET /v1/identities/{did}/history": {
    credential: "none";
    params: [did: string];
    input: {
      /** Which page, from 1. With neither page nor pageSize, the answer is the whole list. */
      page?: number;
      /** How many items a page holds. With page alone, 50. */
      pageSize?: number;
      /** The last page's. It takes the place of `page`, and costs the same at any depth. */
      cursor?: string;
      /** A page's `total` stops at this number, which spares reading every match to count it. */
      countUpTo?: number;
    };
    reply: {
      /** The items of this page. */
      history: Array<{
        did: string;
        revision: number;
        action: "created" | "updated" | "rotated-key" | "revoked" | "proved-controller" | "set-delegate" | "anchored";
        timestamp: string;
        version: string;
        documentRef: string;
        document: Record<string, unknown>;
        change: Record<string, unknown>;
        proofs: Array<{
          signer: string;
          signature: string;
        }>;
      }>;
      /** How many items match, on all pages. */
      total: number;
      /** This page's number, from 1. */
      page: number;
      /** How many items a page holds. */
      pageSize: number;
      /** There may be more: send it back within an hour. */
      cursor?: string;
    };
  };
  /** Update an identity, rotate its key, prove its controller, set a delegate or name its anchor */
  "POST /v1/identities/{did}/changes": {
    credential: "none";
    params: [did: string];
    input: {
      /** The revision that the change follows. */
      revision: number;
      proofs: Array<{
        signer: string;
        signature: string;
      }>;
      change: {
        action: "update";
        patch: {
          description?: string;
          version?: string;
          coreModelHash?: string;
          systemPromptHash?: string;
          capabilities?: string[];
          memberOf?: string;
          complianceCertifications?: Array<{
            type: string;
            issuer: string;
            credentialSubject: string;
            proofHash: string;
          }>;
        };
      } | {
        action: "rotate";
        publicKeyMultibase: string;
      } | {
        action: "prove-controller";
      } | {
        action: "set-delegate";
        delegate: string;
        authorized: boolean;
      } | {
        action: "anchor";
        anchor: {
          owner: string;
        } | {
          chain: string;
          createdAt: string;
        };
      };
    };
    reply: IdentityRecord;
  };
  /** Revoke an identity for good, and end the grants that are bound to it */
  "POST /v1/identities/{did}/revoke": {
    credential: "none";
    params: [did: string];
    input: {
      /** The revision that the change follows. */
      revision: number;
      proofs: Array<{
        signer: string;
        signature: string;
      }>;
    };
    reply: IdentityRecord;
  };
  /** Verify a signed message from any DID, or from a hosted one as of a time */
  "POST /v1/identities/{did}/verify": {
    credential: "none";
    params: [did: string];
    input: {
      message: string;
      signature: string;
      keyId?: string;
      /** When you know, from evidence of your own, that the signature existed. */
      at?: string;
    };
    reply: {
      valid: boolean;
      reason?: "signature_mismatch" | "revoked" | "not_found";
      keyId?: string;
      /** With `at`: the revision that was in force. */
      revision?: number;
    };
  };
  /** Resolve a did:agent, did:web, did:wba or did:key. Failures are resolution results too */
  "GET /1.0/identifiers/{did}": {
    credential: "none";
    params: [did: string];
    input: undefined;
    reply: {
      "@context": string;
      didDocument: Record<string, unknown> | null;
      didResolutionMetadata: Record<string, unknown>;
      didDocumentMetadata: Record<string, unknown>;
    };
  };
  /** Get a hosted Agent-DID document, present or past, by its reference or the hash in it */
  "GET /v1/documents/{ref}": {
    credential: "none";
    params: [ref: string];
    input: undefined;
    reply: Record<string, unknown>;
  };
  /** Get a hosted identity's did:web document */
  "GET /identities/{network}/{id}/did.json": {
    credential: "none";
    params: [network: string, id: string];
    input: undefined;
    reply: Record<string, unknown>;
  };
  /** Get a hosted identity's Web Bot Auth key directory, which is empty once it is revoked */
  "GET /identities/{network}/{id}/http-message-signatures-directory": {
    credential: "none";
    params: [network: string, id: string];
    input: undefined;
    reply: unknown;
  };
  /** Read identities by JSON-RPC 2.0: agent_resolveDocumentRef, eth_chainId and eth_call */
  "POST /rpc": {
    credential: "none";
    params: [];
    input: undefined;
    reply: {
      jsonrpc: "2.0";
      id: string | number | null;
      result?: unknown;
      error?: {
        code: number;
        message: string;
        data?: string;
      };
    } | Array<{
      jsonrpc: "2.0";
      id: string | number | null;
      result?: unknown;
      error?: {
        code: number;
        message: string;
        data?: string;
      };
    }>;
  };
  /** Create a policy that allows or denies requests */
  "POST /v1/policies": {
    credential: "apiKey";
    params: [];
    input: {
      name: string;
      effect: "allow" | "deny";
      priority?: number;
      agentId?: string | null;
      principalId?: string | null;
      scopes?: string[] | null;
      timeOfDayStart?: string | null;
      timeOfDayEnd?: string | null;
    };
    reply: Policy;
  };
  /** List policies in the order they are tried */
  "GET /v1/policies": {
    credential: "apiKey";
    params: [];
    input: {
      /** Which page, from 1. With neither page nor pageSize, the answer is the whole list. */
      page?: number;
      /** How many items a page holds. With page alone, 50. */
      pageSize?: number;
      /** The last page's. It takes the place of `page`, and costs the same at any depth. */
      cursor?: string;
      /** A page's `total` stops at this number, which spares reading every match to count it. */
      countUpTo?: number;
    };
    reply: {
      /** The items of this page. */
      policies: Policy[];
      /** How many items match, on all pages. */
      total: number;
      /** This page's number, from 1. */
      page: number;
      /** How many items a page holds. */
      pageSize: number;
      /** There may be more: send it back within an hour. */
      cursor?: string;
    };
  };
  /** Get a policy */
  "GET /v1/policies/{id}": {
    credential: "apiKey";
    params: [id: string];
    input: undefined;
    reply: Policy;
  };
  /** Change a policy. Null clears a condition */
  "PATCH /v1/policies/{id}": {
    credential: "apiKey";
    params: [id: string];
    input: {
      name?: string;
      effect?: "allow" | "deny";
      priority?: number;
      agentId?: string | null;
      principalId?: string | null;
      scopes?: string[] | null;
      timeOfDayStart?: string | null;
      timeOfDayEnd?: string | null;
    };
    reply: Policy;
  };
  /** Delete a policy */
  "DELETE /v1/policies/{id}": {
    credential: "apiKey";
    params: [id: string];
    input: undefined;
    reply: undefined;
  };
  /** Give a grant a budget, which the grants delegated from it share */
  "POST /v1/budget/allocate": {
    credential: "apiKey";
    params: [];
    input: {
      grantId: string;
      initialBudget: number;
      currency?: string;
    };
    reply: {
      id: string;
      /** The grant that holds the budget. */
      grantId: string;
      developerId: string;
      /** With four decimal places, such as "39.5000". */
      initialBudget: string;
      /** With four decimal places, such as "39.5000". */
      remainingBudget: string;
      currency: string;
      createdAt: string;
      updatedAt: string;
    };
  };
  /** Spend from a grant's budget and from every budget above it */
  "POST /v1/budget/debit": {
    credential: "apiKey";
    params: [];
    input: {
      grantId: string;
      amount: number;
      description?: string | null;
      metadata?: Record<string, unknown> | null;
      /** Or the header Idempotency-Key. A repeat gets the first answer. */
      idempotencyKey?: string;
    };
    reply: {
      /** With four decimal places, such as "39.5000". */
      remaining: string;
      transactionId: string;
      grantId: string;
    };
  };
  /** Get a grant's budget, or else the nearest one above it */
  "GET /v1/budget/balance/{grantId}": {
    credential: "apiKey";
    params: [grantId: string];
    input: undefined;
    reply: Budget;
  };
  /** List the account's budgets, newest first */
  "GET /v1/budget/allocations": {
    credential: "apiKey";
    params: [];
    input: {
      /** Which page, from 1. With neither page nor pageSize, the answer is the whole list. */
      page?: number;
      /** How many items a page holds. With page alone, 50. */
      pageSize?: number;
      /** The last page's. It takes the place of `page`, and costs the same at any depth. */
      cursor?: string;
      /** A page's `total` stops at this number, which spares reading every match to count it. */
      countUpTo?: number;
    };
    reply: {
      /** The items of this page. */
      allocations: Array<{
        id: string;
        /** The grant that holds the budget. */
        grantId: string;
        developerId: string;
        /** With four decimal places, such as "39.5000". */
        initialBudget: string;
        /** With four decimal places, such as "39.5000". */
        remainingBudget: string;
        currency: string;
        createdAt: string;
        updatedAt: string;
      }>;
      /** How many items match, on all pages. */
      total: number;
      /** This page's number, from 1. */
      page: number;
      /** How many items a page holds. */
      pageSize: number;
      /** There may be more: send it back within an hour. */
      cursor?: string;
    };
  };
  /** List the debits of a grant's budget, or else its own from the nearest one above, newest first */
  "GET /v1/budget/transactions/{grantId}": {
    credential: "apiKey";
    params: [grantId: string];
    input: {
      /** Which page, from 1. With neither page nor pageSize, the answer is the whole list. */
      page?: number;
      pageSize?: number;
      /** The last page's. It takes the place of `page`, and costs the same at any depth. */
      cursor?: string;
      /** A page's `total` stops at this number, which spares reading every match to count it. */
      countUpTo?: number;
    };
    reply: {
      /** The items of this page. */
      transactions: Array<{
        id: string;
        /** The grant that spent. */
        grantId: string;
        allocationId: string;
        /** With four decimal places, such as "39.5000". */
        amount: string;
        description: string | null;
        metadata: Record<string, unknown>;
        createdAt: string;
      }>;
      /** How many items match, on all pages. */
      total: number;
      /** This page's number, from 1. */
      page: number;
      /** How many items a page holds. */
      pageSize: number;
      /** There may be more: send it back within an hour. */
      cursor?: string;
    };
  };
  /** Store a principal's credential for a service, in place of any before it */
  "POST /v1/vault/credentials": {
    credential: "apiKey";
    params: [];
    input: {
      principalId: string;
      service: string;
      accessToken: string;
      credentialType?: string;
      refreshToken?: string | null;
      tokenExpiresAt?: string | null;
      /** A grant needs all of these too. If absent, they stay as they are. */
      requiredScopes?: string[];
      metadata?: Record<string, unknown> | null;
    };
    reply: VaultCredential;
  };
  /** List credentials, newest first */
  "GET /v1/vault/credentials": {
    credential: "apiKey";
    params: [];
    input: {
      principalId?: string;
      service?: string;
      /** Which page, from 1. With neither page nor pageSize, the answer is the whole list. */
      page?: number;
      /** How many items a page holds. With page alone, 50. */
      pageSize?: number;
      /** The last page's. It takes the place of `page`, and costs the same at any depth. */
      cursor?: string;
      /** A page's `total` stops at this number, which spares reading every match to count it. */
      countUpTo?: number;
    };
    reply: {
      /** The items of this page. */
      credentials: VaultCredential[];
      /** How many items match, on all pages. */
      total: number;
      /** This page's number, from 1. */
      page: number;
      /** How many items a page holds. */
      pageSize: number;
      /** There may be more: send it back within an hour. */
      cursor?: string;
    };
  };
  /** Get a credential, without its secrets */
  "GET /v1/vault/credentials/{id}": {
    credential: "apiKey";
    params: [id: string];
    input: undefined;
    reply: VaultCredential;
  };
  /** Delete a credential */
  "DELETE /v1/vault/credentials/{id}": {
    credential: "apiKey";
    params: [id: string];
    input: undefined;
    reply: undefined;
  };
  /** Get the access token that is stored for the grant's principal */
  "POST /v1/vault/credentials/exchange": {
    credential: "grantToken";
    params: [];
    input: {
      service: string;
    };
    reply: {
      accessToken: string;
      service: string;
      credentialType: string;
      tokenExpiresAt: string | null;
      metadata: Record<string, unknown>;
    };
  };
  /** Log what an agent did under a grant, even a revoked one */
  "POST /v1/audit/log": {
    credential: "apiKey";
    params: [];
    input: {
      /** The agent that acted. It must hold the grant. */
      agentId: string;
      /** The grant that it acted under. */
      grantId: string;
      /** What it did, in your own words, such as calendar.read. */
      action: string;
      /** If sent, it must match the grant. */
      agentDid?: string;
      /** If sent, it must match the grant. */
      principalId?: string;
      /** Any details to keep with the entry. */
      metadata?: Record<string, unknown> | null;
      /** How the action ended. */
      status?: "success" | "failure" | "blocked";
    };
    reply: AuditEntry;
  };
  /** List audit entries, oldest first */
  "GET /v1/audit/entries": {
    credential: "apiKey";
    params: [];
    input: {
      /** Only entries about this agent. */
      agentId?: string;
      /** Only entries about this grant. */
      grantId?: string;
      /** Only entries about this person. */
      principalId?: string;
      /** Only entries with exactly this action. */
      action?: string;
      /** Only entries from this time on, in ISO 8601. */
      since?: string;
      /** Only entries up to this time, in ISO 8601. */
      until?: string;
      /** Which page, from 1. With neither page nor pageSize, the answer is the whole list. */
      page?: number;
      /** How many items a page holds. With page alone, 50. */
      pageSize?: number;
      /** The last page's. It takes the place of `page`, and costs the same at any depth. */
      cursor?: string;
      /** A page's `total` stops at this number, which spares reading every match to count it. */
      countUpTo?: number;
    };
    reply: {
      /** The items of this page. */
      entries: AuditEntry[];
      /** How many items match, on all pages. */
      total: number;
      /** This page's number, from 1. */
      page: number;
      /** How many items a page holds. */
      pageSize: number;
      /** There may be more: send it back within an hour. */
      cursor?: string;
    };
  };
  /** Get a signed checkpoint of the chain as it stands */
  "POST /v1/audit/checkpoints": {
    credential: "apiKey";
    params: [];
    input: undefined;
    reply: Checkpoint;
  };
  /** List signed checkpoints, oldest first */
  "GET /v1/audit/checkpoints": {
    credential: "apiKey";
    params: [];
    input: {
      /** Which page, from 1. With neither page nor pageSize, the answer is the whole list. */
      page?: number;
      /** How many items a page holds. With page alone, 50. */
      pageSize?: number;
      /** The last page's. It takes the place of `page`, and costs the same at any depth. */
      cursor?: string;
      /** A page's `total` stops at this number, which spares reading every match to count it. */
      countUpTo?: number;
    };
    reply: {
      /** The items of this page. */
      checkpoints: Checkpoint[];
      /** How many items match, on all pages. */
      total: number;
      /** This page's number, from 1. */
      page: number;
      /** How many items a page holds. */
      pageSize: number;
      /** There may be more: send it back within an hour. */
      cursor?: string;
    };
  };
  /** Check the whole chain against its signed head */
  "GET /v1/audit/verify": {
    credential: "apiKey";
    params: [];
    input: {
      cursor?: string;
      limit?: number;
    };
    reply: {
      /** Null until the check is complete. */
      valid: boolean | null;
      checkedEntries: number;
      firstBrokenAt: string | null;
      reason: "content" | "link" | "checkpoint" | "truncated" | "foreign" | "archive" | null;
      /** While `valid` is null, send it back within an hour to go on. */
      cursor: string | null;
      /** The signed head when the check began. */
      checkpoint: Checkpoint | null;
    };
  };
  /** List the archived segments of the chain, oldest first */
  "GET /v1/audit/archive": {
    credential: "apiKey";
    params: [];
    input: {
      /** Which page, from 1. With neither page nor pageSize, the answer is the whole list. */
      page?: number;
      /** How many items a page holds. With page alone, 50. */
      pageSize?: number;
      /** The last page's. It takes the place of `page`, and costs the same at any depth. */
      cursor?: string;
      /** A page's `total` stops at this number, which spares reading every match to count it. */
      countUpTo?: number;
    };
    reply: {
      /** The items of this page. */
      segments: Array<{
        chain: string;
        firstSeq: number;
        lastSeq: number;
        firstAt: string;
        lastAt: string;
        /** The last entry's. */
        hash: string;
        /** Of the download. */
        sha256: string;
        bytes: number;
        /** The segment's signed checkpoint. The other fields repeat what it says. */
        jws: string;
      }>;
      /** How many items match, on all pages. */
      total: number;
      /** This page's number, from 1. */
      page: number;
      /** How many items a page holds. */
      pageSize: number;
      /** There may be more: send it back within an hour. */
      cursor?: string;
    };
  };
  /** Download the archived segment that holds an entry */
  "GET /v1/audit/archive/{seq}": {
    credential: "apiKey";
    params: [seq: string];
    input: undefined;
    reply: unknown;
  };
  /** List the archived segments of any chain */
  "GET /admin/audit/{chain}/archive": {
    credential: "adminKey";
    params: [chain: string];
    input: {
      /** Which page, from 1. With neither page nor pageSize, the answer is the whole list. */
      page?: number;
      /** How many items a page holds. With page alone, 50. */
      pageSize?: number;
      /** The last page's. It takes the place of `page`, and costs the same at any depth. */
      cursor?: string;
      /** A page's `total` stops at this number, which spares reading every match to count it. */
      countUpTo?: number;
    };
    reply: {
      /** The items of this page. */
      segments: Array<{
        chain: string;
        firstSeq: number;
        lastSeq: number;
        firstAt: string;
        lastAt: string;
        /** The last entry's. */
        hash: string;
        /** Of the download. */
        sha256: string;
        bytes: number;
        /** The segment's signed checkpoint. The other fields repeat what it says. */
        jws: string;
      }>;
      /** How many items match, on all pages. */
      total: number;
      /** This page's number, from 1. */
      page: number;
      /** How many items a page holds. */
      pageSize: number;
      /** There may be more: send it back within an hour. */
      cursor?: string;
    };
  };
  /** Download an archived segment of any chain */
  "GET /admin/audit/{chain}/archive/{seq}": {
    credential: "adminKey";
    params: [chain: string, seq: string];
    input: undefined;
    reply: unknown;
  };
  /** Read one audit entry */
  "GET /v1/audit/{id}": {
    credential: "apiKey";
    params: [id: string];
    input: undefined;
    reply: AuditEntry;
  };
  /** List the audit entries of any account, or of the chain `outside` or `identities` */
  "GET /admin/audit/{chain}/entries": {
    credential: "adminKey";
    params: [chain: string];
    input: {
      /** Only entries about this agent. */
      agentId?: string;
      /** Only entries about this grant. */
      grantId?: string;
      /** Only entries about this person. */
      principalId?: string;
      /** Only entries with exactly this action. */
      action?: string;
      /** Only entries from this time on, in ISO 8601. */
      since?: string;
      /** Only entries up to this time, in ISO 8601. */
      until?: string;
      /** Which page, from 1. With neither page nor pageSize, the answer is the whole list. */
      page?: number;
      /** How many items a page holds. With page alone, 50. */
      pageSize?: number;
      /** The last page's. It takes the place of `page`, and costs the same at any depth. */
      cursor?: string;
      /** A page's `total` stops at this number, which spares reading every match to count it. */
      countUpTo?: number;
    };
    reply: {
      /** The items of this page. */
      entries: AuditEntry[];
      /** How many items match, on all pages. */
      total: number;
      /** This page's number, from 1. */
      page: number;
      /** How many items a page holds. */
      pageSize: number;
      /** There may be more: send it back within an hour. */
      cursor?: string;
    };
  };
  /** Get a signed checkpoint of any chain */
  "POST /admin/audit/{chain}/checkpoints": {
    credential: "adminKey";
    params: [chain: string];
    input: undefined;
    reply: Checkpoint;
  };
  /** List the signed checkpoints of any chain */
  "GET /admin/audit/{chain}/checkpoints": {
    credential: "adminKey";
    params: [chain: string];
    input: {
      /** Which page, from 1. With neither page nor pageSize, the answer is the whole list. */
      page?: number;
      /** How many items a page holds. With page alone, 50. */
      pageSize?: number;
      /** The last page's. It takes the place of `page`, and costs the same at any depth. */
      cursor?: string;
      /** A page's `total` stops at this number, which spares reading every match to count it. */
      countUpTo?: number;
    };
    reply: {
      /** The items of this page. */
      checkpoints: Checkpoint[];
      /** How many items match, on all pages. */
      total: number;
      /** This page's number, from 1. */
      page: number;
      /** How many items a page holds. */
      pageSize: number;
      /** There may be more: send it back within an hour. */
      cursor?: string;
    };
  };
  /** Check any chain against its signed head */
  "GET /admin/audit/{chain}/verify": {
    credential: "adminKey";
    params: [chain: string];
    input: {
      cursor?: string;
      limit?: number;
    };
    reply: {
      /** Null until the check is complete. */
      valid: boolean | null;
      checkedEntries: number;
      firstBrokenAt: string | null;
      reason: "content" | "link" | "checkpoint" | "truncated" | "foreign" | "archive" | null;
      /** While `valid` is null, send it back within an hour to go on. */
      cursor: string | null;
      /** The signed head when the check began. */
      checkpoint: Checkpoint | null;
    };
  };
  /** Count the account's agents, grants, audit entries and policies */
  "GET /v1/compliance/summary": {
    credential: "apiKey";
    params: [];
    input: {
      since?: string;
      until?: string;
    };
    reply: {
      agents: {
        total: number;
        active: number;
        suspended: number;
        revoked: number;
      };
      grants: {
        total: number;
        active: number;
        revoked: number;
        expired: number;
      };
      auditEntries: {
        total: number;
        success: number;
        failure: number;
        blocked: number;
      };
      policies: {
        total: number;
      };
      plan: "free" | "pro" | "enterprise";
      generatedAt: string;
      since?: string;
      until?: string;
    };
  };
  /** Export grants, newest first, as JSON, JSON Lines or CSV */
  "GET /v1/compliance/export/grants": {
    credential: "apiKey";
    params: [];
    input: {
      since?: string;
      until?: string;
      status?: "active" | "revoked" | "expired";
      format?: "json" | "jsonl" | "csv";
      /** Asks for parts. Without it, the answer is whole or a 400. */
      limit?: number;
      cursor?: string;
    };
    reply: {
      generatedAt: string;
      total: number;
      /** Unless null, there is more: send it back within an hour. */
      cursor: string | null;
      grants: Array<{
        /** The grant's id. */
        grantId: string;
        /** The same as grantId. */
        id: string;
        /** The agent that holds it. */
        agentId: string;
        /** The agent's DID, which is how tokens name it. */
        agentDid: string;
        /** The person whom the agent acts for. */
        principalId: string;
        /** The id of the account that it belongs to. */
        developerId: string;
        /** What was granted. */
        scopes: string[];
        /** The service that its tokens are for, if one was named. */
        audience?: string;
        /** The DID that must sign every use. */
        identity?: string;
        /** Whether it is in force, revoked or past its end. */
        status: "active" | "revoked" | "expired";
        /** When it was made. */
        issuedAt: string;
        /** When it ends. Refreshing does not move this. */
        expiresAt: string;
        revokedAt: string | null;
        /** The grant that it was delegated from, if any. */
        parentGrantId?: string;
        /** How many delegations lie between it and the person's own grant. */
        delegationDepth: number;
      }>;
    };
  };
  /** Export audit entries, oldest first, as JSON, JSON Lines or CSV */
  "GET /v1/compliance/export/audit": {
    credential: "apiKey";
    params: [];
    input: {
      since?: string;
      until?: string;
      agentId?: string;
      status?: "success" | "failure" | "blocked";
      format?: "json" | "jsonl" | "csv";
      /** Asks for parts. Without it, the answer is whole or a 400. */
      limit?: number;
      cursor?: string;
    };
    reply: {
      generatedAt: string;
      total: number;
      /** Unless null, there is more: send it back within an hour. */
      cursor: string | null;
      entries: AuditEntry[];
    };
  };
  /** Get grants, policies, audit entries and checkpoints, with the chain checked */
  "GET /v1/compliance/evidence-pack": {
    credential: "apiKey";
    params: [];
    input: {
      since?: string;
      until?: string;
      /** Only a label. */
      framework?: "soc2" | "gdpr" | "all";
      /** Audit entries in one answer. */
      limit?: number;
      cursor?: string;
    };
    reply: EvidencePack;
  };
  /** Get the evidence pack of any account */
  "GET /admin/accounts/{id}/evidence-pack": {
    credential: "adminKey";
    params: [id: string];
    input: {
      since?: string;
      until?: string;
      /** Only a label. */
      framework?: "soc2" | "gdpr" | "all";
      /** Audit entries in one answer. */
      limit?: number;
      cursor?: string;
    };
    reply: EvidencePack;
  };
  /** Run the detectors now. Their findings replace the unacknowledged anomalies */
  "POST /v1/anomalies/detect": {
    credential: "apiKey";
    params: [];
    input: undefined;
    reply: {
      detectedAt: string;
      total: number;
      /** Those unacknowledged: the newest 1,000. */
      anomalies: Anomaly[];
      autoRevokedGrants: number;
      /** If false, there was more than one run can do: call again. */
      complete: boolean;
    };
  };
  /** List anomalies, newest first */
  "GET /v1/anomalies": {
    credential: "apiKey";
    params: [];
    input: {
      unacknowledged?: string;
      /** Which page, from 1. With neither page nor pageSize, the answer is the whole list. */
      page?: number;
      /** How many items a page holds. With page alone, 50. */
      pageSize?: number;
      /** The last page's. It takes the place of `page`, and costs the same at any depth. */
      cursor?: string;
      /** A page's `total` stops at this number, which spares reading every match to count it. */
      countUpTo?: number;
    };
    reply: {
      /** The items of this page. */
      anomalies: Anomaly[];
      /** How many items match, on all pages. */
      total: number;
      /** This page's number, from 1. */
      page: number;
      /** How many items a page holds. */
      pageSize: number;
      /** There may be more: send it back within an hour. */
      cursor?: string;
    };
  };
  /** Acknowledge an anomaly. It is not raised again while it lasts */
  "PATCH /v1/anomalies/{id}/acknowledge": {
    credential: "apiKey";
    params: [id: string];
    input: undefined;
    reply: Anomaly;
  };
  /** List the anomalies of every account, or of one */
  "GET /admin/anomalies": {
    credential: "adminKey";
    params: [];
    input: {
      unacknowledged?: string;
      /** Which page, from 1. With neither page nor pageSize, the answer is the whole list. */
      page?: number;
      /** How many items a page holds. With page alone, 50. */
      pageSize?: number;
      /** The last page's. It takes the place of `page`, and costs the same at any depth. */
      cursor?: string;
      /** A page's `total` stops at this number, which spares reading every match to count it. */
      countUpTo?: number;
      developerId?: string;
    };
    reply: {
      /** The items of this page. */
      anomalies: Anomaly[];
      /** How many items match, on all pages. */
      total: number;
      /** This page's number, from 1. */
      page: number;
      /** How many items a page holds. */
      pageSize: number;
      /** There may be more: send it back within an hour. */
      cursor?: string;
    };
  };
  /** Acknowledge an anomaly of any account */
  "PATCH /admin/anomalies/{id}/acknowledge": {
    credential: "adminKey";
    params: [id: string];
    input: undefined;
    reply: Anomaly;
  };
  /** List every public key there has been, for checking old checkpoints */
  "GET /v1/signing-keys": {
    credential: "none";
    params: [];
    input: {
      /** Which page, from 1. With neither page nor pageSize, the answer is the whole list. */
      page?: number;
      /** How many items a page holds. With page alone, 50. */
      pageSize?: number;
      /** The last page's. It takes the place of `page`, and costs the same at any depth. */
      cursor?: string;
      /** A page's `total` stops at this number, which spares reading every match to count it. */
      countUpTo?: number;
    };
    reply: {
      /** The items of this page. */
      keys: Array<{
        kid: string;
        status: "next" | "current" | "previous" | "archived" | "retired";
        createdAt: string;
        /** Null for a key that was made to sign at once. */
        activatesAt: string | null;
        retiredAt: string | null;
        publicJwk: {
          kty: string;
          n: string;
          e: string;
          alg: string;
          use: string;
          kid: string;
        };
      }>;
      /** How many items match, on all pages. */
      total: number;
      /** This page's number, from 1. */
      page: number;
      /** How many items a page holds. */
      pageSize: number;
      /** There may be more: send it back within an hour. */
      cursor?: string;
    };
  };
  /** List the signing keys, newest first */
  "GET /admin/keys": {
    credential: "adminKey";
    params: [];
    input: {
      /** Which page, from 1. With neither page nor pageSize, the answer is the whole list. */
      page?: number;
      /** How many items a page holds. With page alone, 50. */
      pageSize?: number;
      /** The last page's. It takes the place of `page`, and costs the same at any depth. */
      cursor?: string;
      /** A page's `total` stops at this number, which spares reading every match to count it. */
      countUpTo?: number;
    };
    reply: {
      /** The items of this page. */
      keys: SigningKeyRecord[];
      /** How many items match, on all pages. */
      total: number;
      /** This page's number, from 1. */
      page: number;
      /** How many items a page holds. */
      pageSize: number;
      /** There may be more: send it back within an hour. */
      cursor?: string;
    };
  };
  /** Publish a new signing key, which takes over in an hour or at once */
  "POST /admin/keys/rotate": {
    credential: "adminKey";
    params: [];
    input: {
      activateNow?: boolean;
    };
    reply: SigningKeyRecord;
  };
  /** Withdraw a compromised key, ending every token that it signed */
  "POST /admin/keys/{kid}/retire": {
    credential: "adminKey";
    params: [kid: string];
    input: undefined;
    reply: SigningKeyRecord;
  };
  /** Add a webhook. Its secret is shown only here */
  "POST /v1/webhooks": {
    credential: "apiKey";
    params: [];
    input: {
      url: string;
      events: Array<"grant.created" | "grant.revoked" | "token.issued" | "token.revoked" | "token.reused" | "anomaly.detected">;
    };
    reply: {
      id: string;
      url: string;
      events: Array<"grant.created" | "grant.revoked" | "token.issued" | "token.revoked" | "token.reused" | "anomaly.detected">;
      createdAt: string;
      secret: string;
    };
  };
  /** List webhooks, newest first */
  "GET /v1/webhooks": {
    credential: "apiKey";
    params: [];
    input: {
      /** Which page, from 1. With neither page nor pageSize, the answer is the whole list. */
      page?: number;
      /** How many items a page holds. With page alone, 50. */
      pageSize?: number;
      /** The last page's. It takes the place of `page`, and costs the same at any depth. */
      cursor?: string;
      /** A page's `total` stops at this number, which spares reading every match to count it. */
      countUpTo?: number;
    };
    reply: {
      /** The items of this page. */
      webhooks: Array<{
        id: string;
        url: string;
        events: Array<"grant.created" | "grant.revoked" | "token.issued" | "token.revoked" | "token.reused" | "anomaly.detected">;
        createdAt: string;
      }>;
      /** How many items match, on all pages. */
      total: number;
      /** This page's number, from 1. */
      page: number;
      /** How many items a page holds. */
      pageSize: number;
      /** There may be more: send it back within an hour. */
      cursor?: string;
    };
  };
  /** Delete a webhook and its deliveries */
  "DELETE /v1/webhooks/{id}": {
    credential: "apiKey";
    params: [id: string];
    input: undefined;
    reply: undefined;
  };
  /** List a webhook's deliveries, newest first */
  "GET /v1/webhooks/{id}/deliveries": {
    credential: "apiKey";
    params: [id: string];
    input: {
      status?: "pending" | "delivered" | "failed";
      /** Which page, from 1. With neither page nor pageSize, the answer is the whole list. */
      page?: number;
      pageSize?: number;
      /** The last page's. It takes the place of `page`, and costs the same at any depth. */
      cursor?: string;
      /** A page's `total` stops at this number, which spares reading every match to count it. */
      countUpTo?: number;
    };
    reply: {
      /** The items of this page. */
      deliveries: Array<{
        id: string;
        webhookId: string;
        eventId: string;
        eventType: "grant.created" | "grant.revoked" | "token.issued" | "token.revoked" | "token.reused" | "anomaly.detected";
        status: "pending" | "delivered" | "failed";
        attempts: number;
        maxAttempts: number;
        url: string;
        lastError: string | null;
        createdAt: string;
        deliveredAt: string | null;
      }>;
      /** How many items match, on all pages. */
      total: number;
      /** This page's number, from 1. */
      page: number;
      /** How many items a page holds. */
      pageSize: number;
      /** There may be more: send it back within an hour. */
      cursor?: string;
    };
  };
  /** Send a delivery again, with a fresh set of attempts */
  "POST /v1/webhooks/{id}/deliveries/{deliveryId}/redeliver": {
    credential: "apiKey";
    params: [id: string, deliveryId: string];
    input: undefined;
    reply: {
      id: string;
      webhookId: string;
      eventId: string;
      eventType: "grant.created" | "grant.revoked" | "token.issued" | "token.revoked" | "token.reused" | "anomaly.detected";
      status: "pending" | "delivered" | "failed";
      attempts: number;
      maxAttempts: number;
      url: string;
      lastError: string | null;
      createdAt: string;
      deliveredAt: string | null;
    };
  };
  /** Send any account's delivery again */
  "POST /admin/deliveries/{id}/redeliver": {
    credential: "adminKey";
    params: [id: string];
    input: undefined;
    reply: {
      id: string;
      webhookId: string;
      eventId: string;
      eventType: "grant.created" | "grant.revoked" | "token.issued" | "token.revoked" | "token.reused" | "anomaly.detected";
      status: "pending" | "delivered" | "failed";
      attempts: number;
      maxAttempts: number;
      url: string;
      lastError: string | null;
      createdAt: string;
      deliveredAt: string | null;
    };
  };
  /** Follow the account's events as server-sent events */
  "GET /v1/events/stream": {
    credential: "apiKey";
    params: [];
    input: {
      /** Event types, with commas between. Absent: all. */
      types?: string;
      /** Resume after this event. The Last-Event-ID header takes precedence. */
      lastEventId?: string;
    };
    reply: string;
  };
  /** Describe the OAuth server */
  "GET /.well-known/oauth-authorization-server": {
    credential: "none";
    params: [];
    input: undefined;
    reply: {
      issuer: string;
      [name: string]: unknown;
    };
  };
  /** Describe the OAuth server */
  "GET /.well-known/openid-configuration": {
    credential: "none";
    params: [];
    input: undefined;
    reply: {
      issuer: string;
      [name: string]: unknown;
    };
  };
  /** Register a client (RFC 7591). One that nobody authorizes within a week expires */
  "POST /oauth/register": {
    credential: "none";
    params: [];
    input: {
      client_name?: string | null;
      redirect_uris?: string[] | null;
      /** "client_secret_basic" by default. */
      token_endpoint_auth_method?: "none" | "client_secret_basic" | "client_secret_post" | "private_key_jwt" | null;
      /** The device flow and token exchange must be listed to be used. */
      grant_types?: string[] | null;
      /** For private_key_jwt: a JSON Web Key Set of public keys. */
      jwks?: unknown;
      /** For private_key_jwt: the address of such a set, in place of jwks. */
      jwks_uri?: unknown;
    };
    reply: OAuthClient;
  };
  /** Register an OAuth client, which does not expire */
  "POST /admin/oauth/clients": {
    credential: "adminKey";
    params: [];
    input: {
      client_name: string;
      redirect_uris?: string[] | null;
      /** "client_secret_basic" by default. */
      token_endpoint_auth_method?: "none" | "client_secret_basic" | "client_secret_post" | "private_key_jwt" | null;
      /** The device flow and token exchange must be listed to be used. */
      grant_types?: string[] | null;
      /** For private_key_jwt: a JSON Web Key Set of public keys. */
      jwks?: unknown;
      /** For private_key_jwt: the address of such a set, in place of jwks. */
      jwks_uri?: unknown;
      description?: string;
      /** For client_credentials: the most that it can give, space-separated. */
      scope?: string | null;
      /** The account whose agent it is, and whose policies apply. */
      accountId?: string;
    };
    reply: OAuthClient;
  };
  /** Delete a client that the site's owner registered, and end its grants. Their records stay */
  "DELETE /admin/oauth/clients/{id}": {
    credential: "adminKey";
    params: [id: string];
    input: undefined;
    reply: undefined;
  };
  /** Begin the device flow, for an agent with no browser */
  "POST /oauth/device_authorization": {
    credential: "none";
    params: [];
    input: {
      client_id?: string;
      client_secret?: string;
      /** RFC 7523. Each works once. */
      client_assertion?: string;
      client_assertion_type?: string;
      scope?: string;
      /** RFC 8707. May be repeated. */
      resource?: string | string[];
    };
    reply: {
      device_code: string;
      user_code: string;
      verification_uri: string;
      verification_uri_complete: string;
      expires_in: number;
      interval: number;
    };
  };
  /** Get an access token for a code, a refresh token, a device code, another access token or the client's credentials */
  "POST /oauth/token": {
    credential: "none";
    params: [];
    input: {
      code?: string;
      code_verifier?: string;
      redirect_uri?: string;
      refresh_token?: string;
      device_code?: string;
      subject_token?: string;
      subject_token_type?: string;
      requested_token_type?: string;
      /** In an exchange, another name for resource. */
      audience?: string | string[];
      /** Not supported: the client is the actor. */
      actor_token?: string;
      grant_type: string;
      client_id?: string;
      client_secret?: string;
      /** RFC 7523. Each works once. */
      client_assertion?: string;
      client_assertion_type?: string;
      scope?: string;
      /** RFC 8707. May be repeated. */
      resource?: string | string[];
    };
    reply: {
      access_token: string;
      token_type: "Bearer" | "DPoP";
      expires_in: number;
      scope: string;
      refresh_token?: string;
      issued_token_type?: string;
    };
  };
  /** Revoke one of the client's own tokens. A refresh token takes its grant with it */
  "POST /oauth/revoke": {
    credential: "none";
    params: [];
    input: {
      token: string;
      client_id?: string;
      client_secret?: string;
      /** RFC 7523. Each works once. */
      client_assertion?: string;
      client_assertion_type?: string;
    };
    reply: undefined;
  };
  /** Say whether a token is active, and what it allows */
  "POST /oauth/introspect": {
    credential: "none";
    params: [];
    input: {
      token: string;
      client_id?: string;
      client_secret?: string;
      /** RFC 7523. Each works once. */
      client_assertion?: string;
      client_assertion_type?: string;
    };
    reply: {
      active: boolean;
      [name: string]: unknown;
    };
  };
  /** Get a grant to connect to a tool with. The request must be signed */
  "POST /v1/connect-grants": {
    credential: "none";
    params: [];
    input: {
      tool_id: string;
      requested_scopes: string[];
      requested_limits: {
        rpm: number;
        dailyQuota: number;
        concurrency: number;
      };
      workspace: {
        name: string;
        [name: string]: unknown;
      };
      nonce: string;
    };
    reply: {
      connect_grant: string;
      expires_in: number;
    };
  };
  /** Block an AgentPI agent. The admin key goes in x-agentpi-admin-key */
  "POST /v1/agents/{uid}/block": {
    credential: "none";
    params: [uid: string];
    input: undefined;
    reply: {
      ok: true;
      blocked: boolean;
      agent_uid: string;
    };
  };
  /** Unblock an AgentPI agent. The admin key goes in x-agentpi-admin-key */
  "POST /v1/agents/{uid}/unblock": {
    credential: "none";
    params: [uid: string];
    input: undefined;
    reply: {
      ok: true;
      blocked: boolean;
      agent_uid: string;
    };
  };
  /** List agents that have signed themselves up, newest first */
  "GET /admin/enrolments": {
    credential: "adminKey";
    params: [];
    input: {
      status?: "active" | "pending" | "disabled" | "disconnected";
      subject?: string;
      /** Which page, from 1. With neither page nor pageSize, the answer is the whole list. */
      page?: number;
      /** How many items a page holds. With page alone, 50. */
      pageSize?: number;
      /** The last page's. It takes the place of `page`, and costs the same at any depth. */
      cursor?: string;
      /** A page's `total` stops at this number, which spares reading every match to count it. */
      countUpTo?: number;
    };
    reply: {
      /** The items of this page. */
      enrolments: Array<{
        id: string;
        identity: string;
        issuer: string;
        subject: string;
        orgId: string;
        workspaceId: string;
        toolAgentId: string;
        status: "active" | "pending" | "disabled" | "disconnected";
        /** In force. */
        scopes: string[];
        /** In force. */
        limits: {
          rpm: number;
          dailyQuota: number;
          concurrency: number;
        };
        askedScopes: string[];
        askedLimits: {
          rpm: number;
          dailyQuota: number;
          concurrency: number;
        };
        /** In place of those it asked for. Null goes back to those. */
        setScopes: string[] | null;
        /** In place of those it was given, even above the tool's own. */
        setLimits: {
          rpm?: number;
          dailyQuota?: number;
          concurrency?: number;
        } | null;
        createdAt: string;
        updatedAt: string;
      }>;
      /** How many items match, on all pages. */
      total: number;
      /** This page's number, from 1. */
      page: number;
      /** How many items a page holds. */
      pageSize: number;
      /** There may be more: send it back within an hour. */
      cursor?: string;
    };
  };
  /** Get an enrolment */
  "GET /admin/enrolments/{id}": {
    credential: "adminKey";
    params: [id: string];
    input: undefined;
    reply: Enrolment;
  };
  /** Approve or disable an enrolment, or set its scopes and limits */
  "PATCH /admin/enrolments/{id}": {
    credential: "adminKey";
    params: [id: string];
    input: {
      /** "active" approves one that is pending or disconnected. */
      status?: "active" | "disabled";
      /** In place of those it asked for. Null goes back to those. */
      scopes?: string[] | null;
      /** In place of those it was given, even above the tool's own. */
      limits?: {
        rpm?: number;
        dailyQuota?: number;
        concurrency?: number;
      } | null;
    };
    reply: {
      id: string;
      identity: string;
      issuer: string;
      subject: string;
      orgId: string;
      workspaceId: string;
      toolAgentId: string;
      status: "active" | "pending" | "disabled" | "disconnected";
      /** In force. */
      scopes: string[];
      /** In force. */
      limits: {
        rpm: number;
        dailyQuota: number;
        concurrency: number;
      };
      askedScopes: string[];
      askedLimits: {
        rpm: number;
        dailyQuota: number;
        concurrency: number;
      };
      /** In place of those it asked for. Null goes back to those. */
      setScopes: string[] | null;
      /** In place of those it was given, even above the tool's own. */
      setLimits: {
        rpm?: number;
        dailyQuota?: number;
        concurrency?: number;
      } | null;
      createdAt: string;
      updatedAt: string;
    };
  };
  /** Disconnect an agent. If it connects again, it waits for approval */
  "DELETE /admin/enrolments/{id}": {
    credential: "adminKey";
    params: [id: string];
    input: undefined;
    reply: undefined;
  };
  /** Show how much of its limits an enrolment has used */
  "GET /admin/enrolments/{id}/usage": {
    credential: "adminKey";
    params: [id: string];
    input: undefined;
    reply: {
      rpm: {
        used: number;
        limit: number;
      };
      dailyQuota: {
        used: number;
        limit: number;
      };
      concurrency: {
        used: number;
        limit: number;
      };
    };
  };
  /** Add a domain, and get the TXT record that proves control of it */
  "POST /v1/domains": {
    credential: "apiKey";
    params: [];
    input: {
      domain: string;
    };
    reply: {
      id: string;
      /** In lower-case ASCII. */
      domain: string;
      verified: boolean;
      verifiedAt: string | null;
      createdAt: string;
      verificationToken: string;
      instructions: string;
    };
  };
  /** List domains, by name */
  "GET /v1/domains": {
    credential: "apiKey";
    params: [];
    input: {
      /** Which page, from 1. With neither page nor pageSize, the answer is the whole list. */
      page?: number;
      /** How many items a page holds. With page alone, 50. */
      pageSize?: number;
      /** The last page's. It takes the place of `page`, and costs the same at any depth. */
      cursor?: string;
      /** A page's `total` stops at this number, which spares reading every match to count it. */
      countUpTo?: number;
    };
    reply: {
      /** The items of this page. */
      domains: Array<{
        id: string;
        /** In lower-case ASCII. */
        domain: string;
        verified: boolean;
        verifiedAt: string | null;
        createdAt: string;
        verificationToken: string;
        instructions: string;
      }>;
      /** How many items match, on all pages. */
      total: number;
      /** This page's number, from 1. */
      page: number;
      /** How many items a page holds. */
      pageSize: number;
      /** There may be more: send it back within an hour. */
      cursor?: string;
    };
  };
  /** Look for a domain's TXT record */
  "POST /v1/domains/{id}/verify": {
    credential: "apiKey";
    params: [id: string];
    input: undefined;
    reply: {
      verified: true;
      message: string;
    };
  };
  /** Remove a domain */
  "DELETE /v1/domains/{id}": {
    credential: "apiKey";
    params: [id: string];
    input: undefined;
    reply: undefined;
  };
  /** Get today's usage */
  "GET /v1/usage": {
    credential: "apiKey";
    params: [];
    input: undefined;
    reply: {
      tokenExchanges: number;
      authorizations: number;
      verifications: number;
      /** The sum of the other three. */
      totalRequests: number;
      developerId: string;
      /** Today, in UTC. */
      period: string;
    };
  };
  /** List usage by day, newest first */
  "GET /v1/usage/history": {
    credential: "apiKey";
    params: [];
    input: {
      /** Today included. Capped at 90. */
      days?: number;
    };
    reply: {
      developerId: string;
      days: number;
      /** Days without use are left out. */
      entries: Array<{
        tokenExchanges: number;
        authorizations: number;
        verifications: number;
        /** The sum of the other three. */
        totalRequests: number;
        date: string;
      }>;
    };
  };
  /** Get the account's plan and subscription */
  "GET /v1/billing/subscription": {
    credential: "apiKey";
    params: [];
    input: undefined;
    reply: {
      /** Which quotas apply, where the site's owner has turned plans on. */
      plan: "free" | "pro" | "enterprise";
      status: "active" | "past_due" | "canceled";
      currentPeriodEnd: string | null;
    };
  };
  /** Start a Stripe checkout for a plan */
  "POST /v1/billing/checkout": {
    credential: "apiKey";
    params: [];
    input: {
      plan: "pro" | "enterprise";
      successUrl: string;
      cancelUrl: string;
    };
    reply: {
      checkoutUrl: string;
    };
  };
  /** Get a link to Stripe's customer portal */
  "POST /v1/billing/portal": {
    credential: "apiKey";
    params: [];
    input: {
      returnUrl: string;
    };
    reply: {
      portalUrl: string;
    };
  };
  /** Receive an event that Stripe has signed */
  "POST /v1/billing/webhook": {
    credential: "none";
    params: [];
    input: undefined;
    reply: {
      received: true;
    };
  };
  /** Make a token for a directory to provision users with */
  "POST /v1/scim/tokens": {
    credential: "apiKey";
    params: [];
    input: {
      label: string;
    };
    reply: {
      id: string;
      label: string;
      createdAt: string;
      lastUsedAt: string | null;
      /** Shown only here. */
      token: string;
    };
  };
  /** List SCIM tokens, oldest first */
  "GET /v1/scim/tokens": {
    credential: "apiKey";
    params: [];
    input: undefined;
    reply: {
      tokens: Array<{
        id: string;
        label: string;
        createdAt: string;
        lastUsedAt: string | null;
      }>;
    };
  };
  /** Revoke a SCIM token */
  "DELETE /v1/scim/tokens/{id}": {
    credential: "apiKey";
    params: [id: string];
    input: undefined;
    reply: undefined;
  };
  /** List or find provisioned users, oldest first */
  "GET /scim/v2/Users": {
    credential: "apiKey" | "scimToken";
    params: [];
    input: {
      /** Such as userName eq "ada@example.com". */
      filter?: string;
      startIndex?: number;
      /** More than 200 is read as 200. */
      count?: number;
    };
    reply: {
      schemas: string[];
      totalResults: number;
      startIndex: number;
      itemsPerPage: number;
      Resources: ScimUser[];
    };
  };
  /** Provision a user */
  "POST /scim/v2/Users": {
    credential: "apiKey" | "scimToken";
    params: [];
    input: Record<string, unknown>;
    reply: ScimUser;
  };
  /** Read a provisioned user */
  "GET /scim/v2/Users/{id}": {
    credential: "apiKey" | "scimToken";
    params: [id: string];
    input: undefined;
    reply: ScimUser;
  };
  /** Replace a user. Making them inactive revokes their grants */
  "PUT /scim/v2/Users/{id}": {
    credential: "apiKey" | "scimToken";
    params: [id: string];
    input: Record<string, unknown>;
    reply: ScimUser;
  };
  /** Change a user. Making them inactive revokes their grants */
  "PATCH /scim/v2/Users/{id}": {
    credential: "apiKey" | "scimToken";
    params: [id: string];
    input: {
      Operations: Array<{
        op: string;
        path?: string | null;
        value?: unknown;
      }>;
    };
    reply: ScimUser;
  };
  /** Delete a user and revoke their grants */
  "DELETE /scim/v2/Users/{id}": {
    credential: "apiKey" | "scimToken";
    params: [id: string];
    input: undefined;
    reply: undefined;
  };
  /** Say which parts of SCIM are supported */
  "GET /scim/v2/ServiceProviderConfig": {
    credential: "none";
    params: [];
    input: undefined;
    reply: {
      schemas: string[];
      meta: {
        resourceType: string;
        location: string;
      };
      [name: string]: unknown;
    };
  };
  /** List SCIM ResourceType documents */
  "GET /scim/v2/ResourceTypes": {
    credential: "none";
    params: [];
    input: undefined;
    reply: {
      schemas: string[];
      totalResults: number;
      startIndex: number;
      itemsPerPage: number;
      Resources: Array<{
        schemas: string[];
        meta: {
          resourceType: string;
          location: string;
        };
        [name: string]: unknown;
      }>;
    };
  };
  /** Read one SCIM ResourceType document */
  "GET /scim/v2/ResourceTypes/{id}": {
    credential: "none";
    params: [id: string];
    input: undefined;
    reply: {
      schemas: string[];
      meta: {
        resourceType: string;
        location: string;
      };
      [name: string]: unknown;
    };
  };
  /** List SCIM Schema documents */
  "GET /scim/v2/Schemas": {
    credential: "none";
    params: [];
    input: undefined;
    reply: {
      schemas: string[];
      totalResults: number;
      startIndex: number;
      itemsPerPage: number;
      Resources: Array<{
        schemas: string[];
        meta: {
          resourceType: string;
          location: string;
        };
        [name: string]: unknown;
      }>;
    };
  };
  /** Read one SCIM Schema document */
  "GET /scim/v2/Schemas/{id}": {
    credential: "none";
    params: [id: string];
    input: undefined;
    reply: {
      schemas: string[];
      meta: {
        resourceType: string;
        location: string;
      };
      [name: string]: unknown;
    };
  };
  /** Set or replace the account's OpenID Connect provider */
  "POST /v1/sso/config": {
    credential: "apiKey";
    params: [];
    input: {
      issuerUrl: string;
      clientId: string;
      clientSecret: string;
      redirectUri: string;
    };
    reply: {
      issuerUrl: string;
      clientId: string;
      redirectUri: string;
      createdAt: string;
      updatedAt: string;
    };
  };
  /** Read the account's SSO configuration, without its secret */
  "GET /v1/sso/config": {
    credential: "apiKey";
    params: [];
    input: undefined;
    reply: {
      issuerUrl: string;
      clientId: string;
      redirectUri: string;
      createdAt: string;
      updatedAt: string;
    };
  };
  /** Remove the account's SSO configuration */
  "DELETE /v1/sso/config": {
    credential: "apiKey";
    params: [];
    input: undefined;
    reply: undefined;
  };
  /** Begin signing in at an account's identity provider */
  "GET /sso/login": {
    credential: "none";
    params: [];
    input: {
      /** The account's developerId. */
      org: string;
    };
    reply: {
      authorizeUrl: string;
      /** False if the provider did not answer, and <issuerUrl>/authorize was assumed. */
      discovered: boolean;
    };
  };
  /** Redeem the provider's code, and say who signed in */
  "GET /sso/callback": {
    credential: "none";
    params: [];
    input: {
      code: string;
      state: string;
      iss?: string;
    };
    reply: {
      sub: string;
      email: string | null;
      emailVerified: boolean;
      name: string | null;
      developerId: string;
    };
  };
  /** Create a developer account */
  "POST /admin/accounts": {
    credential: "adminKey";
    params: [];
    input: {
      /** Who the developer is. People see it on the consent page. */
      name: string;
      /** A contact address, which no other account may have. */
      email?: string | null;
      /** A sandbox account needs no consent, and the gateway refuses its tokens unless acceptSandbox is set. */
      mode?: "live" | "sandbox";
      /** Whether it is the owner's own backend, which may vouch for its users. */
      firstParty?: boolean;
      /** Which quotas apply, where the site's owner has turned plans on. */
      plan?: "free" | "pro" | "enterprise";
      /** The ceiling: all that the account's grants may use. Null: any. */
      scopes?: string[] | null;
    };
    reply: {
      /** The account's id. */
      developerId: string;
      /** Who the developer is. */
      name: string;
      /** The contact address, if one was given. */
      email: string | null;
      /** A sandbox account needs no consent, and the gateway refuses its tokens unless acceptSandbox is set. */
      mode: "live" | "sandbox";
      /** Which quotas apply, where the site's owner has turned plans on. */
      plan: "free" | "pro" | "enterprise";
      /** Whether it is the owner's own backend, which may vouch for its users. */
      firstParty: boolean;
      /** A suspended account's key and tokens are refused. */
      status: "active" | "suspended";
      /** The ceiling: all that the account's grants may use. Null: any. */
      scopes: string[] | null;
      /** When the account was made. */
      createdAt: string;
      /** Shown only this once. */
      apiKey: string;
    };
  };
  /** List developer accounts, newest first */
  "GET /admin/accounts": {
    credential: "adminKey";
    params: [];
    input: {
      /** Which page, from 1. With neither page nor pageSize, the answer is the whole list. */
      page?: number;
      /** How many items a page holds. With page alone, 50. */
      pageSize?: number;
      /** The last page's. It takes the place of `page`, and costs the same at any depth. */
      cursor?: string;
      /** A page's `total` stops at this number, which spares reading every match to count it. */
      countUpTo?: number;
    };
    reply: {
      /** The items of this page. */
      accounts: Account[];
      /** How many items match, on all pages. */
      total: number;
      /** This page's number, from 1. */
      page: number;
      /** How many items a page holds. */
      pageSize: number;
      /** There may be more: send it back within an hour. */
      cursor?: string;
    };
  };
  /** Get a developer account */
  "GET /admin/accounts/{id}": {
    credential: "adminKey";
    params: [id: string];
    input: undefined;
    reply: Account;
  };
  /** Suspend an account, cap its scopes, rename it, change its plan, or mark it first-party */
  "PATCH /admin/accounts/{id}": {
    credential: "adminKey";
    params: [id: string];
    input: {
      /** Whether it is the owner's own backend, which may vouch for its users. */
      firstParty?: boolean;
      /** Which quotas apply, where the site's owner has turned plans on. */
      plan?: "free" | "pro" | "enterprise";
      /** A suspended account's key and tokens are refused. */
      status?: "active" | "suspended";
      /** The ceiling: all that the account's grants may use. Null: any. */
      scopes?: string[] | null;
      /** Who the developer is. People see it on the consent page. */
      name?: string;
    };
    reply: Account;
  };
  /** Replace an account's lost or stolen API key */
  "POST /admin/accounts/{id}/keys/rotate": {
    credential: "adminKey";
    params: [id: string];
    input: {
      /** For a stolen key: also delete the account's SCIM tokens, webhooks, dashboard sessions and SSO settings. */
      revokeCredentials?: boolean;
    };
    reply: {
      /** Shown only this once. */
      apiKey: string;
      rotatedAt: string;
      /** What the account had at that moment. The old key could have made any of it. */
      credentials: {
        scimTokens: number;
        webhooks: number;
        principalSessions: number;
        ssoConfigs: number;
      };
      /** False: they still work. */
      credentialsRevoked: boolean;
    };
  };
  /** Say whether signup is open */
  "GET /admin/signup": {
    credential: "adminKey";
    params: [];
    input: undefined;
    reply: {
      /** Whether anyone may make a live account. */
      open: boolean;
      /** Whether they may make sandbox accounts too, whose tokens nobody approves. */
      sandbox: boolean;
      /** The ceiling that new accounts begin with. Absent: none. */
      scopes?: string[];
      warning?: string;
    };
  };
  /** Open or close signup, and set the ceiling of new accounts */
  "PUT /admin/signup": {
    credential: "adminKey";
    params: [];
    input: {
      /** Whether anyone may make a live account. */
      open: boolean;
      /** Whether they may make sandbox accounts too, whose tokens nobody approves. */
      sandbox?: boolean;
      /** The ceiling that new accounts begin with. Null: none. Absent: as it was. */
      scopes?: string[] | null;
    };
    reply: {
      /** Whether anyone may make a live account. */
      open: boolean;
      /** Whether they may make sandbox accounts too, whose tokens nobody approves. */
      sandbox: boolean;
      /** The ceiling that new accounts begin with. Absent: none. */
      scopes?: string[];
      warning?: string;
    };
  };
  /** List every hosted identity */
  "GET /admin/identities": {
    credential: "adminKey";
    params: [];
    input: {
      /** Which page, from 1. With neither page nor pageSize, the answer is the whole list. */
      page?: number;
      /** How many items a page holds. With page alone, 50. */
      pageSize?: number;
      /** The last page's. It takes the place of `page`, and costs the same at any depth. */
      cursor?: string;
      /** A page's `total` stops at this number, which spares reading every match to count it. */
      countUpTo?: number;
    };
    reply: {
      /** The items of this page. */
      identities: Array<{
        did: string;
        didWeb: string;
        keyDirectory: string;
        revision: number;
        documentRef: string;
        controller: string;
        controllerProven: boolean;
        delegates: string[];
        anchor: {
          owner: string;
        } | {
          chain: string;
          createdAt: string;
        } | null;
        createdAt: string;
        updatedAt: string;
        revokedAt: string | null;
        developerId: string | null;
      }>;
      /** How many items match, on all pages. */
      total: number;
      /** This page's number, from 1. */
      page: number;
      /** How many items a page holds. */
      pageSize: number;
      /** There may be more: send it back within an hour. */
      cursor?: string;
    };
  };
  /** Revoke any hosted identity for good */
  "POST /admin/identities/{did}/revoke": {
    credential: "adminKey";
    params: [did: string];
    input: undefined;
    reply: IdentityRecord;
  };
  /** Count what the resolver could not get, by source */
  "GET /admin/resolver/failures": {
    credential: "adminKey";
    params: [];
    input: undefined;
    reply: {
      failures: Array<{
        source: string;
        failure: string;
        count: number;
        lastAt: string;
      }>;
    };
  };
  /** Get the delegation tree that a grant is in, root first */
  "GET /admin/grants/{id}/tree": {
    credential: "adminKey";
    params: [id: string];
    input: undefined;
    reply: {
      grants: Array<{
        /** The grant's id. */
        grantId: string;
        /** The same as grantId. */
        id: string;
        /** The agent that holds it. */
        agentId: string;
        /** The agent's DID, which is how tokens name it. */
        agentDid: string;
        /** The person whom the agent acts for. */
        principalId: string;
        /** The id of the account that it belongs to. */
        developerId: string;
        /** What was granted. */
        scopes: string[];
        /** The service that its tokens are for, if one was named. */
        audience?: string;
        /** The DID that must sign every use. */
        identity?: string;
        /** Whether it is in force, revoked or past its end. */
        status: "active" | "revoked" | "expired";
        /** When it was made. */
        issuedAt: string;
        /** When it ends. Refreshing does not move this. */
        expiresAt: string;
        /** When it was revoked, if it was. */
        revokedAt?: string;
        /** The grant that it was delegated from, if any. */
        parentGrantId?: string;
        /** How many delegations lie between it and the person's own grant. */
        delegationDepth: number;
        agentName: string;
        rootGrantId: string;
      }>;
      /** It has more than 250 delegated grants, and the newest are left out. */
      truncated: boolean;
    };
  };
  /** Revoke any account's grant, and everything delegated from it. Works without the database */
  "DELETE /admin/grants/{id}": {
    credential: "adminKey";
    params: [id: string];
    input: undefined;
    reply: undefined;
  };
  /** Revoke any account's token by its jti, and what was delegated with it. Works without the database */
  "DELETE /admin/tokens/{id}": {
    credential: "adminKey";
    params: [id: string];
    input: undefined;
    reply: undefined;
  };
  /** Refuse an identity's signed requests or an agent's tokens, and the grants that depend on either */
  "POST /admin/blocks": {
    credential: "adminKey";
    params: [];
    input: {
      /** A DID, an agent's id, or a key directory's URL or origin. */
      identity: string;
      reason?: string;
    };
    reply: {
      identity: string;
      reason: string;
      blockedAt: string;
    };
  };
  /** List blocked identities */
  "GET /admin/blocks": {
    credential: "adminKey";
    params: [];
    input: {
      /** Which page, from 1. With neither page nor pageSize, the answer is the whole list. */
      page?: number;
      /** How many items a page holds. With page alone, 50. */
      pageSize?: number;
      /** The last page's. It takes the place of `page`, and costs the same at any depth. */
      cursor?: string;
      /** A page's `total` stops at this number, which spares reading every match to count it. */
      countUpTo?: number;
    };
    reply: {
      /** The items of this page. */
      blocks: Array<{
        identity: string;
        reason: string;
        blockedAt: string;
      }>;
      /** How many items match, on all pages. */
      total: number;
      /** This page's number, from 1. */
      page: number;
      /** How many items a page holds. */
      pageSize: number;
      /** There may be more: send it back within an hour. */
      cursor?: string;
    };
  };
  /** Lift a block */
  "DELETE /admin/blocks": {
    credential: "adminKey";
    params: [];
    input: {
      /** A DID, an agent's id, or a key directory's URL or origin. */
      identity: string;
    };
    reply: undefined;
  };
  /** Add a live crawler rule, in the form of crawlers.rules, ahead of all others */
  "POST /admin/rules": {
    credential: "adminKey";
    params: [];
    input: {
      /** A known crawler, such as GPTBot. Each condition takes one value or a list. */
      name?: string[];
      /** A crawler's company, such as OpenAI. */
      operator?: string[];
      /** What a crawler is for. */
      purpose?: Array<"training" | "search" | "assistant" | "preview" | "seo" | "archive" | "other">;
      /** How far a crawler's name is proved. */
      proof?: Array<"verified" | "unverified" | "forged">;
      /** Whose signature the request has. */
      identities?: string[];
      /** Any part of the user agent, in any case. */
      userAgent?: string[];
      /** An IP address or range. */
      address?: string[];
      /** A country's code, such as DE. */
      country?: string[];
      /** A network's number, such as AS64496. */
      asn?: Array<number | string>;
      /** Whether the request claims a browser that its headers contradict. */
      suspect?: boolean;
      /** Absent: only crawlers, or every caller if the rule has identities, userAgent, address, country, asn or suspect. */
      kind?: Array<"person" | "automated" | "crawler" | "agent">;
      /** A pattern, such as /premium/**. Absent: every path. */
      path?: string[];
      /** What a request that meets every condition gets. */
      action: "allow" | "block" | "rewrite" | "redirect" | "paymentRequired" | "limit" | "challenge";
      /** For `limit`. */
      limits?: {
        rpm?: number;
        dailyQuota?: number;
        concurrency?: number;
      };
      /** For `rewrite` and `redirect`: the target. */
      to?: string;
      /** For `redirect`. */
      status?: number;
      /** For `paymentRequired`: what the caller is told. */
      terms?: {
        message?: string;
        price?: string;
        contact?: string;
        url?: string;
      };
      /** When the rule ends. Absent: when it is deleted. */
      expiresAt?: string | null;
      /** How long the rule lasts, such as "24h", in place of `expiresAt`. */
      expiresIn?: string;
    };
    reply: {
      /** A known crawler, such as GPTBot. Each condition takes one value or a list. */
      name?: string[];
      /** A crawler's company, such as OpenAI. */
      operator?: string[];
      /** What a crawler is for. */
      purpose?: Array<"training" | "search" | "assistant" | "preview" | "seo" | "archive" | "other">;
      /** How far a crawler's name is proved. */
      proof?: Array<"verified" | "unverified" | "forged">;
      /** Whose signature the request has. */
      identities?: string[];
      /** Any part of the user agent, in any case. */
      userAgent?: string[];
      /** An IP address or range. */
      address?: string[];
      /** A country's code, such as DE. */
      country?: string[];
      asn?: number[];
      /** Whether the request claims a browser that its headers contradict. */
      suspect?: boolean;
      /** Absent: only crawlers, or every caller if the rule has identities, userAgent, address, country, asn or suspect. */
      kind?: Array<"person" | "automated" | "crawler" | "agent">;
      /** A pattern, such as /premium/**. Absent: every path. */
      path?: string[];
      /** What a request that meets every condition gets. */
      action: "allow" | "block" | "rewrite" | "redirect" | "paymentRequired" | "limit" | "challenge";
      /** For `limit`. */
      limits?: {
        rpm?: number;
        dailyQuota?: number;
        concurrency?: number;
      };
      /** For `rewrite` and `redirect`: the target. */
      to?: string;
      /** For `redirect`. */
      status?: number;
      /** For `paymentRequired`: what the caller is told. */
      terms?: {
        message?: string;
        price?: string;
        contact?: string;
        url?: string;
      };
      /** Verdicts name the rule as `live:` and this id. */
      id: string;
      createdAt: string;
      expiresAt: string | null;
      /** Why the rule may not do what was meant. */
      warnings: string[];
    };
  };
  /** List the live crawler rules in the order in which they are asked */
  "GET /admin/rules": {
    credential: "adminKey";
    params: [];
    input: undefined;
    reply: {
      rules: Array<{
        /** A known crawler, such as GPTBot. Each condition takes one value or a list. */
        name?: string[];
        /** A crawler's company, such as OpenAI. */
        operator?: string[];
        /** What a crawler is for. */
        purpose?: Array<"training" | "search" | "assistant" | "preview" | "seo" | "archive" | "other">;
        /** How far a crawler's name is proved. */
        proof?: Array<"verified" | "unverified" | "forged">;
        /** Whose signature the request has. */
        identities?: string[];
        /** Any part of the user agent, in any case. */
        userAgent?: string[];
        /** An IP address or range. */
        address?: string[];
        /** A country's code, such as DE. */
        country?: string[];
        asn?: number[];
        /** Whether the request claims a browser that its headers contradict. */
        suspect?: boolean;
        /** Absent: only crawlers, or every caller if the rule has identities, userAgent, address, country, asn or suspect. */
        kind?: Array<"person" | "automated" | "crawler" | "agent">;
        /** A pattern, such as /premium/**. Absent: every path. */
        path?: string[];
        /** What a request that meets every condition gets. */
        action: "allow" | "block" | "rewrite" | "redirect" | "paymentRequired" | "limit" | "challenge";
        /** For `limit`. */
        limits?: {
          rpm?: number;
          dailyQuota?: number;
          concurrency?: number;
        };
        /** For `rewrite` and `redirect`: the target. */
        to?: string;
        /** For `redirect`. */
        status?: number;
        /** For `paymentRequired`: what the caller is told. */
        terms?: {
          message?: string;
          price?: string;
          contact?: string;
          url?: string;
        };
        /** Verdicts name the rule as `live:` and this id. */
        id: string;
        createdAt: string;
        expiresAt: string | null;
      }>;
    };
  };
  /** Remove a live crawler rule */
  "DELETE /admin/rules/{id}": {
    credential: "adminKey";
    params: [id: string];
    input: undefined;
    reply: undefined;
  };
  /** End a person's grants and sessions, and delete their vault and directory entries */
  "POST /admin/people/erase": {
    credential: "adminKey";
    params: [];
    input: {
      /** Their id in grants, or any name that a directory has for them. */
      principalId: string;
      /** Only in this account. If absent, in all. */
      developerId?: string;
    };
    reply: {
      /** Those that held anything of the person's. */
      accounts: Array<{
        developerId: string;
        /** How many were deleted. */
        directoryUsers: number;
        /** The directory had barred the person, and still does. */
        barred: boolean;
      }>;
    };
  };
  /** Search accounts */
  "GET /admin/search/accounts": {
    credential: "adminKey";
    params: [];
    input: {
      /** A whole id, or part of a name. */
      q?: string;
      /** The `next` of the last answer. */
      before?: string;
    };
    reply: {
      items: Account[];
      /** Send it as `before` to search on, even if `items` is empty. */
      next: string | null;
    };
  };
  /** Search every account's agents */
  "GET /admin/search/agents": {
    credential: "adminKey";
    params: [];
    input: {
      /** A whole id, or part of a name. */
      q?: string;
      /** The `next` of the last answer. */
      before?: string;
      /** Only an active agent can get or use grants. */
      status?: "active" | "suspended" | "revoked";
    };
    reply: {
      items: Agent[];
      /** Send it as `before` to search on, even if `items` is empty. */
      next: string | null;
    };
  };
  /** Search every account's grants */
  "GET /admin/search/grants": {
    credential: "adminKey";
    params: [];
    input: {
      /** A whole id, or part of a name. */
      q?: string;
      /** The `next` of the last answer. */
      before?: string;
      status?: "active" | "revoked" | "expired";
    };
    reply: {
      items: Array<{
        /** The grant's id. */
        grantId: string;
        /** The same as grantId. */
        id: string;
        /** The agent that holds it. */
        agentId: string;
        /** The agent's DID, which is how tokens name it. */
        agentDid: string;
        /** The person whom the agent acts for. */
        principalId: string;
        /** The id of the account that it belongs to. */
        developerId: string;
        /** What was granted. */
        scopes: string[];
        /** The service that its tokens are for, if one was named. */
        audience?: string;
        /** The DID that must sign every use. */
        identity?: string;
        /** Whether it is in force, revoked or past its end. */
        status: "active" | "revoked" | "expired";
        /** When it was made. */
        issuedAt: string;
        /** When it ends. Refreshing does not move this. */
        expiresAt: string;
        /** When it was revoked, if it was. */
        revokedAt?: string;
        /** The grant that it was delegated from, if any. */
        parentGrantId?: string;
        /** How many delegations lie between it and the person's own grant. */
        delegationDepth: number;
        agentName: string;
        rootGrantId: string;
      }>;
      /** Send it as `before` to search on, even if `items` is empty. */
      next: string | null;
    };
  };
  /** Search hosted identities */
  "GET /admin/search/identities": {
    credential: "adminKey";
    params: [];
    input: {
      /** A whole id, or part of a name. */
      q?: string;
      /** The `next` of the last answer. */
      before?: string;
      status?: "active" | "revoked";
    };
    reply: {
      items: Array<{
        did: string;
        didWeb: string;
        keyDirectory: string;
        revision: number;
        documentRef: string;
        controller: string;
        controllerProven: boolean;
        delegates: string[];
        anchor: {
          owner: string;
        } | {
          chain: string;
          createdAt: string;
        } | null;
        createdAt: string;
        updatedAt: string;
        revokedAt: string | null;
        developerId: string | null;
        blocked: boolean;
      }>;
      /** Send it as `before` to search on, even if `items` is empty. */
      next: string | null;
    };
  };
  /** Search enrolments, with their use of limits */
  "GET /admin/search/enrolments": {
    credential: "adminKey";
    params: [];
    input: {
      /** A whole id, or part of a name. */
      q?: string;
      /** The `next` of the last answer. */
      before?: string;
      status?: "active" | "pending" | "disabled" | "disconnected";
    };
    reply: {
      items: Array<{
        id: string;
        identity: string;
        issuer: string;
        subject: string;
        orgId: string;
        workspaceId: string;
        toolAgentId: string;
        status: "active" | "pending" | "disabled" | "disconnected";
        /** In force. */
        scopes: string[];
        /** In force. */
        limits: {
          rpm: number;
          dailyQuota: number;
          concurrency: number;
        };
        askedScopes: string[];
        askedLimits: {
          rpm: number;
          dailyQuota: number;
          concurrency: number;
        };
        /** In place of those it asked for. Null goes back to those. */
        setScopes: string[] | null;
        /** In place of those it was given, even above the tool's own. */
        setLimits: {
          rpm?: number;
          dailyQuota?: number;
          concurrency?: number;
        } | null;
        createdAt: string;
        updatedAt: string;
        blocked: boolean;
        /** Null if the counters did not answer. */
        usage: {
          rpm: {
            used: number;
            limit: number;
          };
          dailyQuota: {
            used: number;
            limit: number;
          };
          concurrency: {
            used: number;
            limit: number;
          };
        } | null;
      }>;
      /** Send it as `before` to search on, even if `items` is empty. */
      next: string | null;
    };
  };
  /** Search blocked identities */
  "GET /admin/search/blocks": {
    credential: "adminKey";
    params: [];
    input: {
      /** A whole id, or part of a name. */
      q?: string;
      /** The `next` of the last answer. */
      before?: string;
    };
    reply: {
      items: Array<{
        identity: string;
        reason: string;
        blockedAt: string;
      }>;
      /** Send it as `before` to search on, even if `items` is empty. */
      next: string | null;
    };
  };
  /** Search the entries of one chain, or of all */
  "GET /admin/search/audit": {
    credential: "adminKey";
    params: [];
    input: {
      /** A whole id, or part of a name. */
      q?: string;
      /** The `next` of the last answer. */
      before?: string;
      /** Absent: every chain. */
      chain?: string;
      status?: "success" | "failure" | "blocked";
      /** Only entries made before this. */
      until?: string;
    };
    reply: {
      items: Array<{
        /** The entry's id. */
        entryId: string;
        /** The entry's place in its chain, from 1. */
        seq: number;
        /** The agent concerned. Empty if there is none. */
        agentId: string;
        /** That agent's DID. */
        agentDid: string;
        /** The grant concerned. Empty if there is none. */
        grantId: string;
        /** The person concerned. Empty if there is none. */
        principalId: string;
        /** The account whose chain holds the entry. */
        developerId: string;
        /** What happened, such as grant.revoked. */
        action: string;
        /** How the action ended. */
        status: "success" | "failure" | "blocked";
        /** Whether the developer logged it, or Gatehouse did. Not hashed. */
        source: "api" | "gatehouse";
        /** When the entry was written. */
        timestamp: string;
        /** The hash of the entry before. Null for the first. */
        prevHash: string | null;
        /** The SHA-256 of this entry, which covers prevHash and so links the chain. */
        hash: string;
        /** The start of its metadata's JSON. */
        excerpt: string;
      }>;
      /** Send it as `before` to search on, even if `items` is empty. */
      next: string | null;
    };
  };
  /** Search chains, with each one's last entry and checkpoint */
  "GET /admin/search/chains": {
    credential: "adminKey";
    params: [];
    input: {
      /** A whole id, or part of a name. */
      q?: string;
      /** The `next` of the last answer. */
      before?: string;
    };
    reply: {
      items: Array<{
        chain: string;
        name: string;
        entries: number;
        lastEntryAt: string | null;
        /** Of the last entry. */
        hash: string | null;
        /** The entry that the last checkpoint signs. */
        signedThrough: number;
        signedAt: string | null;
      }>;
      /** Send it as `before` to search on, even if `items` is empty. */
      next: string | null;
    };
  };
  /** Search every account's anomalies */
  "GET /admin/search/anomalies": {
    credential: "adminKey";
    params: [];
    input: {
      /** A whole id, or part of a name. */
      q?: string;
      /** The `next` of the last answer. */
      before?: string;
      status?: "open" | "acknowledged";
    };
    reply: {
      items: Anomaly[];
      /** Send it as `before` to search on, even if `items` is empty. */
      next: string | null;
    };
  };
  /** Search every account's webhook deliveries */
  "GET /admin/search/deliveries": {
    credential: "adminKey";
    params: [];
    input: {
      /** A whole id, or part of a name. */
      q?: string;
      /** The `next` of the last answer. */
      before?: string;
      status?: "pending" | "delivered" | "failed";
    };
    reply: {
      items: Array<{
        id: string;
        webhookId: string;
        eventId: string;
        eventType: "grant.created" | "grant.revoked" | "token.issued" | "token.revoked" | "token.reused" | "anomaly.detected";
        status: "pending" | "delivered" | "failed";
        attempts: number;
        maxAttempts: number;
        url: string;
        lastError: string | null;
        createdAt: string;
        deliveredAt: string | null;
      }>;
      /** Send it as `before` to search on, even if `items` is empty. */
      next: string | null;
    };
  };
  /** Show the configuration, the age of lists and keys, lost records, the database's size and the use of quotas */
  "GET /admin/health": {
    credential: "adminKey";
    params: [];
    input: undefined;
    reply: {
      database: {
        bytes: number;
        limitBytes: number;
        warning: string | null;
      };
      /** How near each daily quota is. Null if traffic could not be read. */
      freePlan: {
        note: string;
        quotas: Array<{
          name: "requests" | "d1RowsRead" | "d1RowsWritten" | "objectRequests" | "objectRowsRead" | "objectRowsWritten" | "objectSeconds" | "kvReads" | "kvWrites";
          label: string;
          /** For a day. */
          limit: number;
          /** Estimated, since midnight UTC. */
          used: number;
          /** Estimated, if traffic goes on at today's rate. */
          byMidnight: number;
          /** What happens when the quota ends. */
          whenSpent: string;
        }>;
      } | null;
      /** Of audit entries. */
      archive: {
        warning: string | null;
      };
      secret: {
        /** Of GATEHOUSE_SECRET, which cannot be worked out from it. */
        fingerprint: string;
        /** Set if the signing key does not open. */
        error: string | null;
        /** Set while the previous secret is accepted. */
        warning: string | null;
      };
      /** Records that were dropped. */
      losses: Array<{
        kind: string;
        count: number;
        lastAt: string;
      }>;
      resolverFailures: Array<{
        source: string;
        failure: string;
        count: number;
        lastAt: string;
      }>;
      /** The newest ten. */
      keys: Array<{
        kid: string;
        status: "next" | "current" | "previous" | "archived" | "retired";
        createdAt: string;
      }>;
      /** As the isolate that answered holds them. */
      copies: Array<{
        name: string;
        /** `stale`: its source is failing, and the last good copy is in use. */
        state: "fresh" | "stale" | "missing";
        loadedAt: string | null;
      }>;
      /** Null if KV did not answer. */
      crawlerLists: Array<{
        name: string;
        /** The rest of the URL is left out, since it may hold a secret. */
        host: string;
        crawlers: string[];
        coverage: "complete" | "partial" | "shared";
        /** A `stale` list still verifies, and calls nobody forged. */
        state: "current" | "stale" | "missing";
        prefixes: number;
        fetchedAt: string | null;
        ageSeconds: number | null;
        triedAt: string | null;
        /** Why the last try failed. */
        error: string | null;
      }> | null;
      /** As written, with defaults. References stay, and what may be a secret goes. */
      configuration: unknown;
    };
  };
  /** Encrypt under GATEHOUSE_SECRET what is stored under the previous one. Repeat with each nextCursor */
  "POST /admin/secret/reseal": {
    credential: "adminKey";
    params: [];
    input: {
      cursor?: string;
    };
    reply: {
      /** By this call. */
      resealed: number;
      /** Values that this call met, and that neither secret opens. */
      unreadable: Array<{
        column: string;
        id: string;
      }>;
      nextCursor?: string;
      /** True at the end of a pass that found everything under the current secret. */
      canDropPrevious: boolean;
    };
  };
  /** Count requests by hour, caller, outcome and path; by default for the last day */
  "GET /admin/traffic": {
    credential: "adminKey";
    params: [];
    input: {
      since?: string;
      until?: string;
    };
    reply: {
      counts: Array<{
        hour: string;
        kind: "person" | "automated" | "crawler" | "agent";
        name: string;
        outcome: string;
        path: string;
        count: number;
      }>;
      /** The crawlers' requests again, by what bore out the name. */
      proofs: Array<{
        hour: string;
        name: string;
        proof: "claimed" | "forged" | "signature" | "address" | "cloudflare";
        count: number;
      }>;
      /** There are older rows: ask again with an earlier `until`. */
      truncated: boolean;
      /** Records that were dropped. */
      losses: Array<{
        kind: string;
        count: number;
        lastAt: string;
      }>;
    };
  };
  /** Summarise the traffic of the last hour, day, week or month */
  "GET /admin/traffic/overview": {
    credential: "adminKey";
    params: [];
    input: {
      range?: "hour" | "day" | "week" | "month";
    };
    reply: {
      range: "hour" | "day" | "week" | "month";
      bucketSeconds: number;
      /** False while older traffic is still being summarised. Each call does some more. */
      complete: boolean;
      requests: number;
      kinds: {
        person: number;
        automated: number;
        crawler: number;
        agent: number;
      };
      verdicts: {
        allowed: number;
        diverted: number;
        monitored: number;
        refused: number;
      };
      series: Array<{
        start: string;
        kinds: {
          person: number;
          automated: number;
          crawler: number;
          agent: number;
        };
        verdicts: {
          allowed: number;
          diverted: number;
          monitored: number;
          refused: number;
        };
      }>;
      crawlers: Array<{
        /** `(other)` stands for all that have no row of their own. */
        name: string;
        requests: number;
        verdicts: {
          allowed: number;
          diverted: number;
          monitored: number;
          refused: number;
        };
        operator: string | null;
        purpose: "training" | "search" | "assistant" | "preview" | "seo" | "archive" | "other" | null;
        proofs: {
          claimed: number;
          forged: number;
          signature: number;
          address: number;
          cloudflare: number;
        };
        /** Requests for what robots.txt forbids it, forged ones apart. */
        ignoredRobots: number;
      }>;
      agents: Array<{
        /** `(other)` stands for all that have no row of their own. */
        name: string;
        requests: number;
        verdicts: {
          allowed: number;
          diverted: number;
          monitored: number;
          refused: number;
        };
        /** Requests with an outside server's token. */
        outside: number;
      }>;
      /** Of crawlers and agents. */
      paths: Array<{
        /** `(other)` stands for all that have no row of their own. */
        name: string;
        requests: number;
        verdicts: {
          allowed: number;
          diverted: number;
          monitored: number;
          refused: number;
        };
      }>;
      operators: Array<{
        name: string;
        /** Requests that were let through, forged ones apart. */
        crawled: number;
        /** Null if the operator has no known site that sends visitors. */
        referred: number | null;
      }>;
      /** What monitor mode let through, by crawler or kind of caller. */
      monitored: Array<{
        name: string;
        wouldBe: string;
        requests: number;
      }>;
      /** The part of `kinds.person` whose headers contradict the browser that it claims. */
      suspects: {
        requests: number;
        verdicts: {
          allowed: number;
          diverted: number;
          monitored: number;
          refused: number;
        };
        /** One request can have several. */
        reasons: {
          "no-fetch-metadata": number;
          "no-language": number;
          "no-client-hints": number;
          "wrong-client-hints": number;
          headless: number;
        };
      };
      challenges: {
        given: number;
        /** Right answers, by work or by waiting. */
        passed: number;
        /** Those that monitor mode did not give. */
        monitored: number;
        /** The part of `monitored` that suspects would have had. */
        monitoredSuspects: number;
      };
      markdown: {
        /** Pages that were converted and sent. */
        pages: number;
        /** Their HTML less their Markdown, before compression. */
        bytesSaved: number;
      };
    };
  };
  /** List the latest requests of crawlers and agents, and refused callers, newest first */
  "GET /admin/traffic/recent": {
    credential: "adminKey";
    params: [];
    input: {
      kind?: "person" | "automated" | "crawler" | "agent";
      verdict?: "allowed" | "diverted" | "monitored" | "refused";
      proof?: "claimed" | "forged" | "signature" | "address" | "cloudflare";
      /** Part of the name, user agent, identity or grant id, in any case. */
      caller?: string;
      /** Part of the path, in any case. */
      path?: string;
      /** Only those with a greater `seq`. */
      after?: number;
      before?: number;
      /** Which page, from 1. With neither page nor pageSize, the answer is the whole list. */
      page?: number;
      /** How many items a page holds. With page alone, 50. */
      pageSize?: number;
      /** The last page's. It takes the place of `page`, and costs the same at any depth. */
      cursor?: string;
      /** A page's `total` stops at this number, which spares reading every match to count it. */
      countUpTo?: number;
    };
    reply: {
      /** The items of this page. */
      requests: Array<{
        seq: number;
        at: string;
        kind: "person" | "automated" | "crawler" | "agent";
        name: string;
        outcome: string;
        path: string;
        userAgent: string;
        grantId: string | null;
        /** For a crawler. */
        proof: "claimed" | "forged" | "signature" | "address" | "cloudflare" | null;
        /** Whose signature the request had. */
        identity: string | null;
        method: string;
        rule: string;
        status: number | null;
        /** Why it was refused, in the words that the caller was given. */
        message?: string;
        /** The refusal's `reason`, such as a signature's fault. */
        reason?: string;
        /** The grant's, separated by spaces. Of a long list, those that the route asked for. */
        scopes?: string;
        /** The grant's, only if an outside server issued it. */
        issuer?: string;
        /** A suspect's reasons, separated by spaces. */
        suspect?: string;
      }>;
      /** How many items match, on all pages. */
      total: number;
      /** This page's number, from 1. */
      page: number;
      /** How many items a page holds. */
      pageSize: number;
      /** There may be more: send it back within an hour. */
      cursor?: string;
    };
  };
  /** Show one of the latest requests */
  "GET /admin/traffic/recent/{seq}": {
    credential: "adminKey";
    params: [seq: string];
    input: undefined;
    reply: {
      seq: number;
      at: string;
      kind: "person" | "automated" | "crawler" | "agent";
      name: string;
      outcome: string;
      path: string;
      userAgent: string;
      grantId: string | null;
      /** For a crawler. */
      proof: "claimed" | "forged" | "signature" | "address" | "cloudflare" | null;
      /** Whose signature the request had. */
      identity: string | null;
      method: string;
      rule: string;
      status: number | null;
      /** Why it was refused, in the words that the caller was given. */
      message?: string;
      /** The refusal's `reason`, such as a signature's fault. */
      reason?: string;
      /** The grant's, separated by spaces. Of a long list, those that the route asked for. */
      scopes?: string;
      /** The grant's, only if an outside server issued it. */
      issuer?: string;
      /** A suspect's reasons, separated by spaces. */
      suspect?: string;
    };
  };
  /** Try a described request, and get the configuration that would allow or block it */
  "GET /admin/traffic/explain": {
    credential: "adminKey";
    params: [];
    input: {
      method?: string;
      /** With its query, if any. A whole URL will do. */
      path: string;
      userAgent?: string;
      address?: string;
      country?: string;
      asn?: number | string;
      /** All of the request's headers, one on each line. Absent: a browser's headers are taken to match its user agent. */
      headers?: string;
      /** Suppose that a browser is suspect, for these reasons, separated by spaces. */
      suspect?: string;
      /** Supposed of a crawler. Absent: its name is only claimed. */
      proof?: "claimed" | "forged" | "signature" | "address" | "cloudflare";
      /** Suppose a valid grant with these scopes, separated by spaces. */
      scopes?: string;
      /** The `seq` of a listed request. Suppose its grant, and any fault that its token or signature had. */
      credentialOf?: string;
    };
    reply: {
      kind: "person" | "automated" | "crawler" | "agent";
      caller: string;
      /** The name of the crawler, if the caller is one. */
      crawler: string | null;
      outcome: string;
      rule: string;
      /** Null unless the verdict settles it. */
      status: number | null;
      explanation: string[];
      remedies: Array<{
        goal: "allow" | "block";
        summary: string;
        /** To merge into gatehouse.yaml, with each list entry first in its list. */
        yaml: string;
        caution: string | null;
      }>;
    };
  };
  /** Give the traffic counters in Prometheus's text format */
  "GET /admin/metrics": {
    credential: "adminKey" | "metricsKey";
    params: [];
    input: undefined;
    reply: string;
  };
  /** Show the age of each address list that verifies crawlers */
  "GET /admin/crawler-lists": {
    credential: "adminKey";
    params: [];
    input: undefined;
    reply: {
      lists: Array<{
        name: string;
        /** The rest of the URL is left out, since it may hold a secret. */
        host: string;
        crawlers: string[];
        coverage: "complete" | "partial" | "shared";
        /** A `stale` list still verifies, and calls nobody forged. */
        state: "current" | "stale" | "missing";
        prefixes: number;
        fetchedAt: string | null;
        ageSeconds: number | null;
        triedAt: string | null;
        /** Why the last try failed. */
        error: string | null;
      }>;
    };
  };
  /** Fetch the address lists now */
  "POST /admin/crawler-lists/refresh": {
    credential: "adminKey";
    params: [];
    input: {
      /** By name. Absent: all, as far as 50 subrequests go. */
      lists?: string[];
      /** Accept a list however much it has shrunk. */
      force?: boolean;
    };
    reply: {
      lists: Array<{
        name: string;
        /** The rest of the URL is left out, since it may hold a secret. */
        host: string;
        crawlers: string[];
        coverage: "complete" | "partial" | "shared";
        /** A `stale` list still verifies, and calls nobody forged. */
        state: "current" | "stale" | "missing";
        prefixes: number;
        fetchedAt: string | null;
        ageSeconds: number | null;
        triedAt: string | null;
        /** Why the last try failed. */
        error: string | null;
      }>;
    };
  };
  /** After restoring the database, end again what the restore revived. Repeat with each nextCursor */
  "POST /admin/reconcile": {
    credential: "adminKey";
    params: [];
    input: {
      cursor?: string;
    };
    reply: {
      repaired: Array<{
        action: "revokedIdentity" | "blockedIdentity" | "disabledEnrolment" | "closedSignup" | "demotedAccount" | "restrictedAccount" | "disabledApiKey" | "revokedScimToken" | "suspendedAgent" | "revokedGrant" | "revokedToken";
        id: string;
      }>;
      nextCursor?: string;
    };
  };
  /** Make a link that signs in to the console once, within 15 minutes */
  "POST /admin/console/links": {
    credential: "adminKey";
    params: [];
    input: {
      /** Whom the audit log names for what they do. */
      name?: string;
    };
    reply: {
      url: string;
      expiresAt: string;
    };
  };
  /** Describe this API in OpenAPI 3.1 */
  "GET /openapi.json": {
    credential: "none";
    params: [];
    input: undefined;
    reply: {
      openapi: string;
      [name: string]: unknown;
    };
  };
}
