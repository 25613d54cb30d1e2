import type { Endpoint } from "../authority/api/endpoint.ts";
import { accessPages } from "./access.tsx";
import { accountForms } from "./account-forms.tsx";
import { actionEndpoints } from "./actions/pages.tsx";
import { auditPages } from "./audit.tsx";
import { chainPages } from "./chains.tsx";
import { clientPages } from "./clients.tsx";
import { crawlerChanges } from "./crawlers/changes.tsx";
import { crawlersPage } from "./crawlers/page.tsx";
import { erasureForm } from "./erasure.tsx";
import { withRecovery } from "./forms/recovery.ts";
import { grantsPage } from "./grants.tsx";
import { healthPage } from "./health.tsx";
import { identityPages } from "./identities.tsx";
import { searchPage } from "./search.tsx";
import { consoleSignInEndpoints } from "./sign-in.tsx";
import { overviewPages } from "./traffic/overview.tsx";
import { requestListPages } from "./traffic/requests.tsx";
import { whyPages } from "./traffic/why.tsx";

export const consoleEndpoints: readonly Endpoint[] = withRecovery([
  ...consoleSignInEndpoints,
  ...overviewPages,
  crawlersPage,
  ...crawlerChanges,
  ...requestListPages,
  ...whyPages,
  grantsPage,
  ...accountForms,
  ...accessPages,
  ...clientPages,
  ...erasureForm,
  ...identityPages,
  ...auditPages,
  ...chainPages,
  ...actionEndpoints,
  healthPage,
  searchPage,
]);
