import { adminAccountEndpoints } from "./accounts/admin.ts";
import { accountEndpoints } from "./accounts/endpoints.ts";
import { agentEndpoints } from "./agents/endpoints.ts";
import type { Endpoint } from "./api/endpoint.ts";
import { auditEndpoints } from "./audit/endpoints.ts";
import { authorizeEndpoints } from "./consent/authorize.ts";
import { consentEndpoints } from "./consent/endpoints.ts";
import { discoveryEndpoints } from "./discovery/endpoints.ts";
import { exchangeEndpoints } from "./grants/exchange.ts";
import { revokeEndpoints } from "./grants/revoke.ts";
import { verifyEndpoints } from "./grants/verify.ts";
import { trafficEndpoints } from "./traffic/endpoints.ts";

/** The whole API, by subject. */
const SUBJECTS: Record<string, readonly Endpoint[]> = {
  Discovery: discoveryEndpoints,
  Accounts: accountEndpoints,
  Agents: agentEndpoints,
  Consent: [...authorizeEndpoints, ...consentEndpoints],
  Grants: [...exchangeEndpoints, ...verifyEndpoints, ...revokeEndpoints],
  Audit: auditEndpoints,
  Administration: [...adminAccountEndpoints, ...trafficEndpoints],
};

export const ENDPOINTS: readonly Endpoint[] = Object.values(SUBJECTS).flat();
