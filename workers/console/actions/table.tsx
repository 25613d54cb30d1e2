// What an owner can do to a record with one button. Each action is audited under the owner's name.
import type { Child } from "hono/jsx";
import * as z from "zod";
import { classifyUserAgent } from "../../../shared/crawlers/classify.ts";
import { CRAWLERS } from "../../../shared/crawlers/table.ts";
import { findAccount, updateAccount } from "../../authority/accounts/admin.ts";
import { findEnrolmentById, setEnrolment } from "../../authority/agentpi/enrolment-endpoints.ts";
import { findAnyAgent, setAgentStatus } from "../../authority/agents/update.ts";
import { acknowledgeAnomaly, findAnomaly } from "../../authority/anomalies/endpoints.ts";
import type { Context } from "../../authority/api/context.ts";
import { ApiError } from "../../authority/api/errors.ts";
import { readParameters } from "../../authority/api/input.ts";
import { requireIdOf, revokeAsOperator } from "../../authority/api/operator-revocations.ts";
import { block, unblock } from "../../authority/blocks/block.ts";
import { blockReason } from "../../authority/blocks/endpoints.ts";
import { blockableIdOf, identityIdOf } from "../../authority/blocks/names.ts";
import { findAnyDelivery, sendAgain } from "../../authority/events/deliveries.ts";
import { findAnyGrant } from "../../authority/grants/trees.ts";
import { revokeIdentity } from "../../authority/identities/changes.ts";
import { requireHosted } from "../../authority/identities/revisions.ts";
import { deleteClient, findOperatorClient } from "../../authority/oauth/registration.ts";
import { Card } from "../../authority/pages/components.tsx";
import { consoleUrl } from "../address.ts";

interface Subject {
  /** The page that lists such records. */
  list: string;
  /** Throws if there is no such record. */
  facts(context: Context, id: string): Promise<Record<string, string>>;
}

export interface Action extends Subject {
  label: string;
  consequence: string;
  done: string;
  /** Set if the action takes no access away, so that its button is not styled as dangerous. */
  isSafe?: true;
  field?: Child;
  /** Set if the owner types the id into a form on the list's page. Any content that it returns replaces the confirmation. */
  checkTypedId?(context: Context, id: string): Child;
  /** What its list is searched for afterwards, if not the id as it was given. Null shows the whole list. */
  listedAs?(context: Context, id: string): string | null;
  perform(context: Context, id: string, by: string, form: URLSearchParams): Promise<unknown>;
}

const GRANT: Subject = {
  list: "/access",
  async facts(context, id) {
    const { grant, name } = await findAnyGrant(context, id);
    return { Agent: name, "Acts for": grant.principalId || "Itself", Scopes: grant.scopes.join(", "), Grant: id };
  },
};

const AGENT: Subject = {
  list: "/access/agents",
  async facts(context, id) {
    const { name, accountId, status } = await findAnyAgent(context, id);
    return { Agent: name, Id: id, Account: accountId, Status: status };
  },
};

const ENROLMENT: Subject = {
  list: "/access/enrolments",
  async facts(context, id) {
    const { identity, issuer, orgId, setScopes, askedScopes } = await findEnrolmentById(context, id);
    return { Identity: identity, Issuer: issuer, Organisation: orgId, Scopes: (setScopes ?? askedScopes).join(", ") };
  },
};

const BLOCK: Subject = {
  list: "/access/blocks",
  facts: async (context, id) => ({ Identity: identityIdOf(context, id) }),
};

const ACCOUNT: Subject = {
  list: "/access/accounts",
  facts: async ({ db }, id) => ({ Account: (await findAccount(db, id)).name, Id: id }),
};

/** A crawler sends no signature for a block to match, so its name leads to its switch. */
function crawlerInstead(context: Context, typed: string): Child {
  if (/^(?:did|https?):/i.test(typed)) return undefined;
  const visitor = classifyUserAgent(typed);
  const named = CRAWLERS.find(({ name }) => name.toLowerCase() === typed.toLowerCase());
  const name = named?.name ?? (visitor.kind === "crawler" && visitor.name);
  return (
    name && (
      <div class="confirm">
        <Card>
          <h1>{name} is a crawler</h1>
          <p>Blocks are for agents and signed requests. A crawler has a switch of its own, on the Crawlers page.</p>
          <div class="actions">
            <a class="button" href={consoleUrl(context, BLOCK.list)}>
              Cancel
            </a>
            <a class="button solid" href={consoleUrl(context, "/crawlers", { q: name })}>
              Go to its switch
            </a>
          </div>
        </Card>
      </div>
    )
  );
}

/** Lets an action proceed without a row, since a restore may have lost a grant or agent whose tokens still pass. */
function evenIfLost(kind: "grant" | "agent", { list, facts }: Subject): Subject {
  return {
    list,
    facts: (context, id) =>
      facts(context, id).catch((error: unknown) => {
        if (!(error instanceof ApiError && error.code === "NOT_FOUND")) throw error;
        requireIdOf(kind, id);
        return { Id: id, Record: "The database has none. Check the id." };
      }),
  };
}

export const ACTIONS = {
  "revoke-grant": {
    ...evenIfLost("grant", GRANT),
    label: "Revoke grant",
    consequence: "Its next call is refused, and so is that of every grant delegated from it. This cannot be undone.",
    done: "The grant is revoked, with all that was delegated from it.",
    perform: (context, id, by) => revokeAsOperator(context, { kind: "grant", id, by }),
  },
  "suspend-agent": {
    ...evenIfLost("agent", AGENT),
    label: "Suspend agent",
    consequence: "All its grants end for good, and it gets no new ones until you reinstate it.",
    done: "The agent is suspended, and its grants have ended.",
    perform: (context, id, by) => setAgentStatus(context, id, "suspended", by),
  },
  "reinstate-agent": {
    ...AGENT,
    label: "Reinstate agent",
    consequence: "It may ask for grants again. Those that it had stay revoked.",
    done: "The agent is active again.",
    isSafe: true,
    perform: (context, id, by) => setAgentStatus(context, id, "active", by),
  },
  "revoke-agent": {
    ...evenIfLost("agent", AGENT),
    label: "Revoke agent",
    consequence: "All its grants end, and it never gets another. This cannot be undone.",
    done: "The agent is revoked, and its grants have ended.",
    perform: (context, id, by) => setAgentStatus(context, id, "revoked", by),
  },
  "suspend-account": {
    ...ACCOUNT,
    label: "Suspend account",
    consequence: "Its API key and its agents' tokens are refused until you reinstate it.",
    done: "The account is suspended.",
    perform: (context, id, by) => updateAccount(context, id, { status: "suspended" }, by),
  },
  "reinstate-account": {
    ...ACCOUNT,
    label: "Reinstate account",
    consequence: "Its API key works again, and so do its grants that have not ended meanwhile.",
    done: "The account is active again.",
    isSafe: true,
    perform: (context, id, by) => updateAccount(context, id, { status: "active" }, by),
  },
  "delete-client": {
    list: "/access/clients",
    facts: async (context, id) => ({ Client: (await findOperatorClient(context, id)).agent.name, Id: id }),
    label: "Delete client",
    consequence: "All its grants end, and it gets no new ones. This cannot be undone.",
    done: "The client is deleted, and its grants have ended.",
    perform: deleteClient,
  },
  "revoke-identity": {
    list: "/access/identities",
    async facts({ env }, did) {
      return { Identity: did, Controller: (await requireHosted(env, did)).controller };
    },
    label: "Revoke identity",
    consequence:
      "Its signatures stop counting, and the grants bound to it end. This cannot be undone, whereas a block can.",
    done: "The identity is revoked.",
    perform: revokeIdentity,
  },
  block: {
    ...BLOCK,
    facts: async (context, id) => ({ Identity: blockableIdOf(context, id) }),
    checkTypedId: crawlerInstead,
    // A block is listed under its identity's canonical name, which may not be the one that was typed.
    listedAs: identityIdOf,
    label: "Block identity",
    consequence:
      "Its tokens, its signed requests and the grants that depend on it are refused until you lift the block.",
    done: "The identity is blocked.",
    field: (
      <label class="field">
        Reason (optional)
        <input name="reason" maxlength={1024} />
      </label>
    ),
    perform(context, id, by, form) {
      const { reason } = readParameters(form, z.object({ reason: blockReason }));
      return block(context, blockableIdOf(context, id), reason, by);
    },
  },
  unblock: {
    ...BLOCK,
    label: "Lift block",
    consequence: "Its tokens, its signed requests and the grants that depend on it pass again.",
    done: "The block is lifted.",
    listedAs: () => null,
    isSafe: true,
    perform: (context, id, by) => unblock(context, identityIdOf(context, id), by),
  },
  "approve-enrolment": {
    ...ENROLMENT,
    label: "Approve enrolment",
    consequence: "Its signed requests pass with these scopes, within its limits.",
    done: "The enrolment is approved.",
    isSafe: true,
    perform: (context, id, by) => setEnrolment(context, id, "updated", { status: "active" }, by),
  },
  "disable-enrolment": {
    ...ENROLMENT,
    label: "Disable enrolment",
    consequence: "Its requests are refused until you approve it, even if it connects again.",
    done: "The enrolment is disabled.",
    perform: (context, id, by) => setEnrolment(context, id, "updated", { status: "disabled" }, by),
  },
  acknowledge: {
    list: "/audit/anomalies",
    async facts(context, id) {
      const { description, agentId } = await findAnomaly(context, id);
      return { Finding: description, Agent: agentId };
    },
    label: "Acknowledge anomaly",
    consequence: "It is not raised again while it lasts. No grant is changed.",
    done: "The anomaly is acknowledged.",
    isSafe: true,
    perform: (context, id, by) => acknowledgeAnomaly(context, id, by),
  },
  redeliver: {
    list: "/audit/deliveries",
    async facts(context, id) {
      const { webhook, delivery } = await findAnyDelivery(context, id);
      return { Event: delivery.eventType, Id: delivery.eventId, To: URL.parse(webhook.url)?.host ?? "" };
    },
    label: "Redeliver event",
    consequence: "It is sent again under the same id, with a fresh set of attempts.",
    done: "The event is on its way again.",
    isSafe: true,
    perform: async (context, id, by) => sendAgain(context, await findAnyDelivery(context, id), by),
  },
} satisfies Record<string, Action>;

type ActionName = keyof typeof ACTIONS;

export function pathOf(name: string, { list }: Action): string {
  return `/${list.split("/")[1]}/confirm/${name}`;
}

export function actionUrl(context: Context, name: ActionName, id?: string): string {
  return consoleUrl(context, pathOf(name, ACTIONS[name]), { id });
}

/** What to say on the page that an action has led back to. */
export function outcomeOf({ request }: Context): string | undefined {
  const done = new URL(request.url).searchParams.get("done");
  return Object.entries(ACTIONS).find(([name]) => name === done)?.[1].done;
}
