// The OAuth clients that the owner registers. Those that register themselves are listed among agents.
import { and, eq, ne } from "drizzle-orm";
import * as z from "zod";
import { CREDENTIALS_GRANT, DEVICE_GRANT } from "../../shared/oauth/metadata.ts";
import { resourcesOf } from "../../shared/oauth/resources.ts";
import { ApiError } from "../authority/api/errors.ts";
import { text } from "../authority/api/fields.ts";
import { clientMetadata, operatorClient, registerClient } from "../authority/oauth/registration.ts";
import { Facts, Notice } from "../authority/pages/components.tsx";
import { Text } from "../authority/pages/text.tsx";
import { finder, searchQuery, searchRange } from "../authority/search/range.ts";
import { agents } from "../platform/db/schema/accounts.ts";
import { oauthClients } from "../platform/db/schema/oauth.ts";
import { actionUrl } from "./actions/table.tsx";
import { consoleUrl } from "./address.ts";
import { Checkbox, checkbox, Field } from "./forms/fields.tsx";
import { formPage, Secret } from "./forms/page.tsx";
import { TextLink } from "./names.tsx";
import { Links, listPage, Records, Scopes, Status } from "./records.tsx";

const list = "/access/clients";

const clientRow = z.object({ id: z.string(), name: z.string(), status: z.string(), redirectUris: z.array(z.string()) });

const clientFinder = finder(searchQuery, clientRow, (context, query) => {
  const { clientId, agentId, source } = oauthClients;
  const { name, status, redirectUris } = agents;
  const filter = and(eq(source, "operator"), ne(status, "deleted"));
  const search = { table: oauthClients, key: clientId, indexed: [clientId], texts: [clientId, name], filter };
  const rows = context.db
    .select({ id: clientId, name, status, redirectUris })
    .from(oauthClients)
    .innerJoin(agents, eq(agents.id, agentId));
  return searchRange(context, search, query, rows, ({ id }) => id);
});

const clientsPage = listPage({
  section: "Access",
  path: list,
  what: "clients",
  finder: clientFinder,
  hint: "Name or client id",
  empty: "You have registered no OAuth client. Those that register themselves are under Agents.",
  above: (context) => (
    <p class="row">
      <a class="button compact solid" href={consoleUrl(context, `${list}/new`)}>
        Register a client
      </a>
    </p>
  ),
  show: (context, clients) => (
    <Records
      rows={clients}
      columns={{
        Client: ({ name }) => (
          <strong>
            <Text>{name}</Text>
          </strong>
        ),
        "Client id": ({ id }) => <a href={consoleUrl(context, "/access/agents", { q: id })}>{id}</a>,
        Status: ({ status }) => <Status is={status} />,
        "Redirects to": ({ redirectUris }) => <Scopes scopes={redirectUris} none="Nowhere" />,
        Actions: ({ id }) => (
          <Links
            to={{ Grants: consoleUrl(context, "/access", { q: id }), Delete: actionUrl(context, "delete-client", id) }}
          />
        ),
      }}
    />
  ),
});

const register = formPage({
  path: "/access/clients/new",
  title: "Register an OAuth client",
  list,
  button: "Register client",
  isSingleUse: true,
  input: operatorClient.pick({ client_name: true, description: true, scope: true }).extend({
    redirect_uris: text(16_384, 0)
      .default("")
      .transform((typed) => typed.split(/\s+/).filter(Boolean))
      .pipe(clientMetadata.shape.redirect_uris.unwrap().unwrap()),
    isPublic: checkbox,
    usesDevice: checkbox,
  }),
  fields: ({ config }) => (
    <>
      {resourcesOf(config.routes).length === 0 && (
        <Notice tone="caution">
          No route has <code>oauth: true</code>, so a client can get no token yet.
        </Notice>
      )}
      <Field label="Name" name="client_name" hint="People see it when they are asked to consent." required />
      <Field label="Redirect URIs" name="redirect_uris" rows={3} hint="One on each line." />
      <Field
        label="Its own scopes (optional)"
        name="scope"
        hint="For a service that acts for nobody: what client_credentials may give it, with spaces between."
      />
      <Checkbox label="Public client" name="isPublic" hint="An app that cannot keep a secret, and gets none." />
      <Checkbox label="Device flow" name="usesDevice" hint="For a command line, or a device with no browser." />
    </>
  ),
  async submit(call, { isPublic, usesDevice, ...fields }, by) {
    if (isPublic && fields.scope) throw new ApiError("BAD_REQUEST", "scope must be empty for a public client.");
    const usesCode = fields.redirect_uris.length > 0 || !(usesDevice || fields.scope);
    const grants = {
      authorization_code: usesCode,
      refresh_token: usesCode || usesDevice,
      [DEVICE_GRANT]: usesDevice,
      [CREDENTIALS_GRANT]: fields.scope,
    };
    const grant_types = Object.entries(grants).flatMap(([type, isUsed]) => (isUsed ? [type] : []));
    const token_endpoint_auth_method = isPublic ? "none" : "client_secret_basic";
    const client = await registerClient(call, { ...fields, grant_types, token_endpoint_auth_method }, by);
    const facts = {
      Name: <Text>{client.client_name}</Text>,
      "Client id": <TextLink context={call} id={client.client_id} />,
      Issuer: call.authorityUrl,
    };
    const secret = client.client_secret && <Secret label="Client secret" value={client.client_secret} />;
    return { title: "The client is registered", content: [<Facts facts={facts} />, secret] };
  },
});

export const clientPages = [clientsPage, ...register];
