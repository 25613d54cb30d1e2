// Each chain's state, its check and its evidence pack.

import type { JSX } from "hono/jsx/jsx-runtime";
import * as z from "zod";
import { findAccount } from "../authority/accounts/admin.ts";
import type { Context } from "../authority/api/context.ts";
import { endpoint } from "../authority/api/endpoint.ts";
import { ApiError } from "../authority/api/errors.ts";
import { MAX_ENTRIES } from "../authority/audit/check.ts";
import { knownChain } from "../authority/audit/checkpoints.ts";
import { type verdictSchema, verifyChain, verifyQuery } from "../authority/audit/verify.ts";
import { packQuery, packResponse, packSchema } from "../authority/compliance/evidence-pack.ts";
import { Card, Facts, Notice, Time } from "../authority/pages/components.tsx";
import { Text } from "../authority/pages/text.tsx";
import { chainFinder } from "../authority/search/chains.ts";
import { consoleUrl } from "./address.ts";
import { consolePage, orSignIn } from "./frame.tsx";
import { TextLink } from "./names.tsx";
import { DateField, Id, Links, listPage, Named, Records } from "./records.tsx";
import { consoleOperator } from "./session.ts";

function Signed({ signedThrough, signedAt }: { signedThrough: number; signedAt: string | null }): JSX.Element {
  if (!signedAt) return <span class="muted">Not yet</span>;
  return (
    <span>
      To entry {signedThrough.toLocaleString("en")}, on <Time at={signedAt} />
    </span>
  );
}

const chainsPage = listPage({
  section: "Audit",
  path: "/audit/chains",
  what: "chains",
  finder: chainFinder,
  hint: "Account name or id",
  empty: "Each account has a chain of its own.",
  show: (context, chains) => (
    <Records
      rows={chains}
      columns={{
        Chain: ({ name, chain }) => <Named context={context} name={name} id={chain} />,
        Entries: ({ entries }) => entries.toLocaleString("en"),
        Latest: ({ lastEntryAt }) => (lastEntryAt ? <Time at={lastEntryAt} /> : <span class="muted">None</span>),
        Signed: (chain) => <Signed {...chain} />,
        Actions: ({ chain }) => (
          <Links
            to={{
              Entries: consoleUrl(context, "/audit", { chain }),
              "Check and export": consoleUrl(context, `/audit/chains/${chain}`),
            }}
          />
        ),
      }}
    />
  ),
});

function Verdict({
  context,
  valid,
  checkedEntries,
  firstBrokenAt,
  reason,
}: z.infer<typeof verdictSchema> & { context: Context }): JSX.Element {
  const checked = checkedEntries.toLocaleString("en");
  if (valid) return <Notice>The chain holds. Entries checked against its signed head: {checked}.</Notice>;
  if (valid === null)
    return <Notice tone="caution">No break in the first {checked} entries. The check is not over.</Notice>;
  if (reason === "archive")
    return (
      <Notice tone="danger">
        An archived segment is missing or altered, or its bucket is not bound. Entries that hold before it: {checked}.
      </Notice>
    );
  return (
    <Notice tone="danger">
      The chain is broken at {firstBrokenAt ? <TextLink context={context} id={firstBrokenAt} /> : "its end"} ({reason}).
      Entries that hold before that: {checked}.
    </Notice>
  );
}

function PackForm({ action, inParts }: { action: string; inParts: boolean }): JSX.Element {
  return (
    <Card>
      <h2>Evidence pack</h2>
      <p class="muted">
        Grants, policies, entries and checkpoints in one JSON file, which <code>gatehouse audit verify</code> checks
        offline.
        {inParts && " A large pack comes in parts: each ends with the cursor for the next."}
      </p>
      <form class="filters" action={action}>
        <DateField label="From" name="since" />
        <DateField label="Up to" name="until" />
        <label class="field" hidden={!inParts}>
          Cursor
          <input name="cursor" />
        </label>
        <button type="submit" class="button">
          Download
        </button>
      </form>
    </Card>
  );
}

const chainPage = consolePage({
  path: "/audit/chains/:chain",
  title: "Chain",
  summary: "Show a chain's state, and check it",
  query: verifyQuery.extend({ check: z.stringbool().default(false) }),
  async render(call) {
    const chain = await knownChain(call, call.params.chain);
    const verdict = call.query.check ? await verifyChain(call, chain, call.query) : undefined;
    const state = (await chainFinder.find(call, { q: chain })).items.find((each) => each.chain === chain);
    if (!state) throw new ApiError("NOT_FOUND", "There is no such chain.");
    const path = `/audit/chains/${chain}`;
    const facts = {
      Chain: <TextLink context={call} id={chain} />,
      Entries: state.entries.toLocaleString("en"),
      Latest: state.lastEntryAt ? <Time at={state.lastEntryAt} /> : undefined,
      Hash: state.hash ? <Id>{state.hash}</Id> : undefined,
      Signed: <Signed {...state} />,
    };
    return (
      <>
        <div class="heading">
          <h1>
            <Text>{state.name}</Text>
          </h1>
          <Links
            to={{ "All chains": consoleUrl(call, "/audit/chains"), Entries: consoleUrl(call, "/audit", { chain }) }}
          />
        </div>
        {verdict && <Verdict context={call} {...verdict} />}
        <div class="columns">
          <Card>
            <h2>State</h2>
            <Facts facts={facts} />
            <div>
              <a class="button compact" href={consoleUrl(call, path, { check: true, cursor: verdict?.cursor })}>
                {verdict?.cursor ? "Go on checking" : "Check the chain"}
              </a>
            </div>
          </Card>
          {chain.startsWith("dev_") && (
            <PackForm action={consoleUrl(call, `${path}/evidence-pack`)} inParts={state.entries > MAX_ENTRIES / 10} />
          )}
        </div>
      </>
    );
  },
});

const pack = endpoint({
  method: "GET",
  path: "/console/audit/chains/:chain/evidence-pack",
  summary: "Download an account's evidence pack",
  credential: consoleOperator,
  query: packQuery,
  typed: true,
  status: 200,
  mediaType: "application/octet-stream",
  response: packSchema,
  async handle(call) {
    const account = await findAccount(call.db, call.params.chain);
    const response = await packResponse(call, account);
    response.headers.set("Content-Type", "application/octet-stream");
    response.headers.set("Content-Disposition", `attachment; filename="evidence-pack-${account.id}.json"`);
    return response;
  },
});

export const chainPages = [chainsPage, chainPage, { ...orSignIn(pack), formPath: chainPage.path }];
