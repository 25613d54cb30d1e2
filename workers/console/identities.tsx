// Hosted identities with their history, and blocks on any identity.
import { and, desc, eq, lt, sql } from "drizzle-orm";
import * as z from "zod";
import type { Context } from "../authority/api/context.ts";
import { ifGiven } from "../authority/api/lists.ts";
import { requireHosted } from "../authority/identities/revisions.ts";
import { presentRecord } from "../authority/identities/schemas.ts";
import { Card, Facts, Time } from "../authority/pages/components.tsx";
import { Text } from "../authority/pages/text.tsx";
import { blockedAmong, blockFinder, identityFinder } from "../authority/search/access.ts";
import { identityRevisions } from "../platform/db/schema/identities.ts";
import { actionUrl } from "./actions/table.tsx";
import { consoleUrl } from "./address.ts";
import { consolePage } from "./frame.tsx";
import { IdLink, NameAndId, NameLink } from "./names.tsx";
import { Id, Links, listPage, Records, Status } from "./records.tsx";

const REVISIONS_SHOWN = 50;

type IdentityState = { did: string; revokedAt: string | null; blocked: boolean };

function statusOf({ revokedAt, blocked }: IdentityState): string {
  if (revokedAt) return "revoked";
  return blocked ? "blocked" : "active";
}

function actionsOn(context: Context, { did, revokedAt, blocked }: IdentityState): Record<string, string | false> {
  return {
    Block: !revokedAt && !blocked && actionUrl(context, "block", did),
    Unblock: blocked && actionUrl(context, "unblock", did),
    Revoke: !revokedAt && actionUrl(context, "revoke-identity", did),
  };
}

const identitiesPage = listPage({
  section: "Access",
  path: "/access/identities",
  what: "identities",
  finder: identityFinder,
  hint: "DID, controller or account id",
  statuses: ["active", "revoked"],
  empty: (
    <>
      No identity is hosted here yet. An agent's developer registers one with <code>POST /v1/identities</code>.
    </>
  ),
  show: (context, identities) => (
    <Records
      rows={identities}
      columns={{
        Identity: ({ did }) => (
          <NameAndId context={context} id={did} href={consoleUrl(context, `/access/identities/${did}`)} />
        ),
        Status: (identity) => <Status is={statusOf(identity)} />,
        Revision: ({ revision }) => revision,
        Changed: ({ updatedAt }) => <Time at={updatedAt} />,
        Actions: (identity) => <Links to={actionsOn(context, identity)} />,
      }}
    />
  ),
});

const historyPage = consolePage({
  path: "/access/identities/:did",
  title: "Identity",
  summary: "Show a hosted identity and its history",
  query: z.object({ before: z.coerce.number<string>().int().optional() }),
  async render(call) {
    const hosted = await requireHosted(call.env, call.params.did);
    const record = presentRecord(call.authorityUrl, hosted);
    const state = { ...record, blocked: (await blockedAmong(call, [record.did])).size > 0 };
    const { did, revision, action, timestamp, documentRef, proofs } = identityRevisions;
    const signers = sql<string | null>`(SELECT group_concat(value ->> 'signer', ', ') FROM json_each(${proofs}))`;
    const history = await call.db
      .select({ revision, action, timestamp, documentRef, signers })
      .from(identityRevisions)
      .where(
        and(
          eq(did, record.did),
          ifGiven(call.query.before, (before) => lt(revision, before)),
        ),
      )
      .orderBy(desc(revision))
      .limit(REVISIONS_SHOWN);
    const before = history.at(-1)?.revision ?? 1;
    const facts = {
      Status: <Status is={statusOf(state)} />,
      DID: record.did,
      Controller: (
        <>
          <NameAndId context={call} id={record.controller} />
          {!record.controllerProven && "(not proved)"}
        </>
      ),
      Delegates:
        record.delegates.length > 0 ? record.delegates.map((id) => <IdLink context={call} id={id} />) : undefined,
      Account: hosted.accountId ? <NameLink context={call} id={hosted.accountId} /> : undefined,
      "did:web": record.didWeb,
      Keys: record.keyDirectory,
    };
    return (
      <>
        <div class="heading">
          <h1>
            <Text>{hosted.document.agentMetadata.name}</Text>
          </h1>
          <Links to={{ "All identities": consoleUrl(call, "/access/identities"), ...actionsOn(call, state) }} />
        </div>
        <Card>
          <Facts facts={facts} />
        </Card>
        <Card>
          <h2>History</h2>
          <Records
            rows={history}
            columns={{
              Revision: (row) => <strong>{`${row.revision}. ${row.action}`}</strong>,
              When: (row) => <Time at={row.timestamp} />,
              "Signed by": (row) =>
                row.signers?.split(", ").map((id) => <IdLink context={call} id={id} />) ??
                "Nobody: the site's owner did it",
              Document: (row) => <Id>{row.documentRef}</Id>,
            }}
          />
          {before > 1 && (
            <a href={consoleUrl(call, `/access/identities/${record.did}`, { before })}>Earlier revisions</a>
          )}
        </Card>
      </>
    );
  },
});

const blocksPage = listPage({
  section: "Access",
  path: "/access/blocks",
  what: "blocks",
  finder: blockFinder,
  hint: "Identity or reason",
  empty: "Nobody is blocked. Name an agent above to refuse its tokens, or an identity to refuse its signed requests.",
  above: (context) => (
    <Card>
      <form class="filters" action={actionUrl(context, "block")}>
        <label class="field grow">
          Agent, identity or crawler to block
          <input name="id" placeholder="did:grantex:ag_…, another DID, a key directory's URL, or GPTBot" required />
        </label>
        <button type="submit" class="button">
          Block…
        </button>
      </form>
    </Card>
  ),
  show: (context, blocks) => (
    <Records
      rows={blocks}
      columns={{
        Identity: ({ identity }) => <NameAndId context={context} id={identity} />,
        Reason: ({ reason }) => <Text>{reason}</Text>,
        Since: ({ blockedAt }) => <Time at={blockedAt} />,
        Actions: ({ identity }) => <Links to={{ Unblock: actionUrl(context, "unblock", identity) }} />,
      }}
    />
  ),
});

export const identityPages = [identitiesPage, historyPage, blocksPage];
