import { adminAccountEndpoints } from "./accounts/admin.ts";
import { accountEndpoints } from "./accounts/endpoints.ts";
import { adminSignupEndpoints, signupEndpoints } from "./accounts/signup.ts";
import { agentBlockEndpoints } from "./agentpi/block-endpoints.ts";
import { enrolmentEndpoints } from "./agentpi/enrolment-endpoints.ts";
import { issuerEndpoints } from "./agentpi/issuer-endpoints.ts";
import { agentEndpoints } from "./agents/endpoints.ts";
import { agentUpdateEndpoints } from "./agents/update.ts";
import { anomalyEndpoints } from "./anomalies/endpoints.ts";
import type { Endpoint } from "./api/endpoint.ts";
import { auditEndpoints } from "./audit/endpoints.ts";
import { billingEndpoints } from "./billing/endpoints.ts";
import { blockEndpoints } from "./blocks/endpoints.ts";
import { budgetEndpoints } from "./budgets/endpoints.ts";
import { complianceEndpoints } from "./compliance/endpoints.ts";
import { authorizeEndpoints } from "./consent/authorize.ts";
import { consentEndpoints } from "./consent/endpoints.ts";
import { firstPartyEndpoints } from "./consent/first-party.ts";
import { discoveryEndpoints } from "./discovery/endpoints.ts";
import { domainEndpoints } from "./domains/endpoints.ts";
import { erasureEndpoints } from "./erasure/endpoints.ts";
import { deliveryEndpoints } from "./events/deliveries.ts";
import { streamEndpoints } from "./events/streams.ts";
import { webhookEndpoints } from "./events/webhooks.ts";
import { delegateEndpoints } from "./grants/delegate.ts";
import { grantEndpoints } from "./grants/endpoints.ts";
import { exchangeEndpoints } from "./grants/exchange.ts";
import { refreshEndpoints } from "./grants/refresh.ts";
import { revokeEndpoints } from "./grants/revoke.ts";
import { adminGrantEndpoints } from "./grants/trees.ts";
import { verifyEndpoints } from "./grants/verify.ts";
import { healthEndpoint } from "./health/report.ts";
import { adminIdentityEndpoints, identityEndpoints } from "./identities/endpoints.ts";
import { identityRpcEndpoints } from "./identities-rpc/endpoints.ts";
import { keyEndpoints } from "./keys/endpoints.ts";
import { oauthEndpoints } from "./oauth/endpoints.ts";
import { policyEndpoints } from "./policies/endpoints.ts";
import { principalEndpoints } from "./principal/endpoints.ts";
import { referenceEndpoints } from "./reference/endpoints.ts";
import { restoreEndpoints } from "./restore/endpoints.ts";
import { ruleEndpoints } from "./rules/endpoints.ts";
import { scimDiscoveryEndpoints } from "./scim/discovery.ts";
import { scimTokenEndpoints } from "./scim/tokens.ts";
import { scimUserEndpoints } from "./scim/users.ts";
import { searchEndpoints } from "./search/endpoints.ts";
import { resealEndpoint } from "./secret/reseal.ts";
import { signInEndpoints } from "./sign-in/endpoints.ts";
import { ssoConfigEndpoints } from "./sso/config.ts";
import { ssoLoginEndpoints } from "./sso/login.ts";
import { trafficEndpoints } from "./traffic/endpoints.ts";
import { usageEndpoints } from "./usage/endpoints.ts";
import { vaultEndpoints } from "./vault/endpoints.ts";
import { vaultExchangeEndpoints } from "./vault/exchange.ts";

/** The API, by subject. */
const SUBJECTS: Record<string, readonly Endpoint[]> = {
  Discovery: discoveryEndpoints,
  Accounts: [...signupEndpoints, ...accountEndpoints],
  Agents: [...agentEndpoints, ...agentUpdateEndpoints],
  Consent: [...authorizeEndpoints, ...firstPartyEndpoints, ...consentEndpoints],
  Grants: [
    ...exchangeEndpoints,
    ...refreshEndpoints,
    ...delegateEndpoints,
    ...verifyEndpoints,
    ...grantEndpoints,
    ...revokeEndpoints,
  ],
  Principals: [...principalEndpoints, ...signInEndpoints],
  Identities: identityEndpoints,
  "Identities by JSON-RPC": identityRpcEndpoints,
  Policies: policyEndpoints,
  Budgets: budgetEndpoints,
  Vault: [...vaultEndpoints, ...vaultExchangeEndpoints],
  Audit: auditEndpoints,
  Compliance: complianceEndpoints,
  Anomalies: anomalyEndpoints,
  "Signing keys": keyEndpoints,
  Events: [...webhookEndpoints, ...deliveryEndpoints, ...streamEndpoints],
  OAuth: oauthEndpoints,
  AgentPI: [...issuerEndpoints, ...agentBlockEndpoints, ...enrolmentEndpoints],
  Domains: domainEndpoints,
  "Usage and billing": [...usageEndpoints, ...billingEndpoints],
  SCIM: [...scimTokenEndpoints, ...scimUserEndpoints, ...scimDiscoveryEndpoints],
  SSO: [...ssoConfigEndpoints, ...ssoLoginEndpoints],
  Administration: [
    ...adminAccountEndpoints,
    ...adminSignupEndpoints,
    ...adminIdentityEndpoints,
    ...adminGrantEndpoints,
    ...blockEndpoints,
    ...ruleEndpoints,
    ...erasureEndpoints,
    ...searchEndpoints,
    healthEndpoint,
    resealEndpoint,
    ...trafficEndpoints,
    ...restoreEndpoints,
  ],
};

/** The API, the console's pages, and the reference that describes them all. */
export function allEndpoints(consoleEndpoints: readonly Endpoint[]): Endpoint[] {
  const subjects: typeof SUBJECTS = {
    ...SUBJECTS,
    Console: consoleEndpoints,
    Reference: referenceEndpoints(() => subjects),
  };
  return Object.values(subjects).flat();
}
