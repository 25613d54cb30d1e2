// Making accounts, replacing their keys, capping their scopes, and letting strangers sign up.
import type { JSX } from "hono/jsx/jsx-runtime";
import * as z from "zod";
import { accountSchema, createAccount, newAccountFields } from "../authority/accounts/account.ts";
import { findAccount, replaceKey, updateAccount } from "../authority/accounts/admin.ts";
import { readSignup, setSignup } from "../authority/accounts/signup.ts";
import { type Context, commit } from "../authority/api/context.ts";
import { Facts, Notice } from "../authority/pages/components.tsx";
import { Text } from "../authority/pages/text.tsx";
import { lifecycleEntry } from "../services/audit/ledger/change.ts";
import { CeilingField, Checkbox, ceilingFields, ceilingOf, checkbox, Field } from "./forms/fields.tsx";
import { formPage, Secret } from "./forms/page.tsx";
import { TextLink } from "./names.tsx";

const list = "/access/accounts";

function Which({ context, name, id }: { context: Context; name: string; id: string }): JSX.Element {
  return <Facts facts={{ Account: <Text>{name}</Text>, Id: <TextLink context={context} id={id} /> }} />;
}

function NewKey({ context, apiKey }: { context: Context; apiKey: string }): JSX.Element {
  return (
    <>
      <Secret label="API key" value={apiKey} />
      <p class="muted small">Send it as a bearer token:</p>
      <pre>{`curl -H "Authorization: Bearer $API_KEY" ${context.authorityUrl}/v1/me`}</pre>
    </>
  );
}

const create = formPage({
  path: "/access/accounts/new",
  title: "Create an account",
  list,
  button: "Create account",
  isSingleUse: true,
  input: newAccountFields.extend({
    ...ceilingFields,
    firstParty: checkbox,
    plan: accountSchema.shape.plan.default("free"),
  }),
  fields: () => (
    <>
      <p class="muted">An account holds an API key, with which a backend registers agents and asks for grants.</p>
      <Field label="Name" name="name" required />
      <Field label="Email (optional)" name="email" />
      <CeilingField />
      <label class="field">
        Plan
        <select name="plan">
          {accountSchema.shape.plan.options.map((plan) => (
            <option value={plan}>{plan}</option>
          ))}
        </select>
      </label>
      <Checkbox label="First-party" name="firstParty" hint="Only for your own backend: it may vouch for its users." />
      <Checkbox
        label="Sandbox"
        name="mode"
        value="sandbox"
        hint="Nobody approves its grants, and the gateway refuses them unless acceptSandbox is set."
      />
    </>
  ),
  async submit(call, { noScope, ...fields }, by) {
    const scopes = ceilingOf({ ...fields, noScope });
    const { developerId, name, mode, plan, firstParty, apiKey } = await createAccount(call, { ...fields, scopes });
    const entry = lifecycleEntry("account.created", {}, { mode, plan, firstParty, scopes, by });
    await commit(call, developerId, { writes: [], entries: [entry] });
    return {
      title: "The account is created",
      content: [<Which context={call} name={name} id={developerId} />, <NewKey context={call} apiKey={apiKey} />],
    };
  },
});

const rotate = formPage({
  path: "/access/accounts/:id/key",
  title: "Rotate an account's key",
  list,
  button: "Rotate key",
  isDangerous: true,
  isSingleUse: true,
  limit: "revoking",
  input: z.object({ revokeCredentials: checkbox }),
  fields: async (call) => (
    <>
      <Which context={call} {...(await findAccount(call.db, call.params.id))} />
      <p>The old key stops working at once. Agents and grants stay: to stop those, suspend the account.</p>
      <Checkbox
        label="Also end what the old key could have made"
        name="revokeCredentials"
        hint="For a stolen key. It deletes the account's SCIM tokens, webhooks, dashboard sessions and SSO settings."
      />
    </>
  ),
  async submit(call, input, by) {
    const { apiKey, credentials, credentialsRevoked } = await replaceKey(call, call.params.id, input, by);
    const facts = {
      "SCIM tokens": credentials.scimTokens,
      Webhooks: credentials.webhooks,
      "Dashboard sessions": credentials.principalSessions,
      "SSO settings": credentials.ssoConfigs,
    };
    const fate = credentialsRevoked
      ? "These are deleted:"
      : "These still work. If the old key was stolen, rotate again and end them:";
    const made = Object.values(credentials).some((count) => count > 0) && [<p>{fate}</p>, <Facts facts={facts} />];
    return { title: "The key is replaced", content: [<NewKey context={call} apiKey={apiKey} />, made] };
  },
});

const cap = formPage({
  path: "/access/accounts/:id/scopes",
  title: "Cap an account's scopes",
  list,
  button: "Save",
  limit: "revoking",
  input: z.object(ceilingFields),
  async fields(call) {
    const account = await findAccount(call.db, call.params.id);
    return (
      <>
        <Which context={call} {...account} />
        <p>The ceiling also holds for the grants that the account has already.</p>
        <CeilingField scopes={account.scopes} offersNone />
      </>
    );
  },
  async submit(call, input, by) {
    await updateAccount(call, call.params.id, { scopes: ceilingOf(input) }, by);
    return undefined;
  },
});

const signup = formPage({
  path: "/access/signup",
  title: "Signup",
  list,
  button: "Save",
  input: z.object({ open: checkbox, sandbox: checkbox, ...ceilingFields }),
  async fields({ db }) {
    const { open, sandbox, scopes, warning } = await readSignup(db);
    return (
      <>
        {warning ? <Notice tone="caution">{warning}</Notice> : <p>Signup is {open ? "open" : "closed"}.</p>}
        <Checkbox
          label="Anyone may make an account"
          name="open"
          checked={open}
          hint="With POST /v1/signup. Set a ceiling, or a stranger's agent can ask a person for any scope."
        />
        <Checkbox
          label="Sandbox accounts too"
          name="sandbox"
          checked={sandbox}
          hint="Nobody approves their tokens, and other verifiers cannot tell those from live ones."
        />
        <CeilingField scopes={scopes} />
      </>
    );
  },
  async submit(call, input, by) {
    await setSignup(call, { open: input.open, sandbox: input.sandbox, scopes: ceilingOf(input) }, by);
    return undefined;
  },
});

export const accountForms = [...create, ...rotate, ...cap, ...signup];
