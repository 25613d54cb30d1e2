// What agents did in a person's name, read from the audit log.
import { and, desc, eq, sql } from "drizzle-orm";
import type { JSX } from "hono/jsx/jsx-runtime";
import { z } from "zod";
import { agents } from "../../db/schema/accounts.ts";
import { grants } from "../../db/schema/grants.ts";
import { auditEntries } from "../../db/schema/ledger.ts";
import type { Context } from "../api/context.ts";
import { Badge, Time } from "../pages/components.tsx";
import { Text } from "../pages/text.tsx";
import { activeGrantsOf, grantsOf, type Viewer } from "./viewer.ts";

const SHOWN = 30;
const LATEST_GRANTS = 250;
/** Room for any summary that the gateway writes. What a developer logs can be far larger, and is not shown. */
const MAX_METADATA_BYTES = 64 * 1024;
/** Steps that the entry beside them already tells. */
const ROUTINE = ["token.issued", "consent.approved", "principal_session.created", "principal_session.revoked"];

const WORDING = new Map([
  ["gateway.calls", "made calls"],
  ["grant.created", "was given access"],
  ["grant.revoked", "had its access revoked"],
  ["consent.denied", "was denied access"],
  ["policy.denied", "was refused by a policy"],
  ["token.revoked", "had a token revoked"],
  ["token.reused", "presented a secret that was already spent"],
]);

const gatewaySummary = z.object({
  calls: z
    .array(
      z.object({
        method: z.string(),
        path: z.string(),
        outcome: z.string(),
        count: z.int(),
        tools: z.array(z.string()).optional(),
      }),
    )
    .max(200),
});

type Happening = Pick<typeof auditEntries.$inferSelect, "action" | "status" | "timestamp" | "metadata" | "source"> & {
  agentName: string | null;
};

/** Only the chains of accounts that hold an active grant of the viewer's, or a recent one. An outside issuer's is no account's. */
export function readActivity(context: Context, viewer: Viewer): Promise<Happening[]> {
  const { db } = context;
  const { action, status, timestamp, metadata, seq, source } = auditEntries;
  const holders = () => db.select({ id: grants.accountId }).from(grants);
  const recent = holders().where(grantsOf(context, viewer)).orderBy(desc(grants.id)).limit(LATEST_GRANTS);
  const active = holders().where(activeGrantsOf(context, viewer));
  const chains = sql`(SELECT * FROM ${recent} UNION SELECT * FROM ${active})`;
  // Each chain's latest come straight from an index, so a long history is never sorted.
  const latest = sql`SELECT entry.rowid FROM ${chains} AS chain JOIN ${auditEntries} AS entry ON entry.rowid IN (
    SELECT own.rowid FROM ${auditEntries} AS own
    WHERE own.developer_id = chain.account_id AND own.principal_id = ${viewer.principalId} AND own.action NOT IN ${ROUTINE}
    ORDER BY own.seq DESC LIMIT ${SHOWN})`;
  return db
    .select({
      action,
      status,
      timestamp,
      source,
      metadata: sql<string>`iif(octet_length(${metadata}) <= ${MAX_METADATA_BYTES}, ${metadata}, '{}')`,
      agentName: agents.name,
    })
    .from(auditEntries)
    .leftJoin(agents, and(eq(agents.id, auditEntries.agentId), eq(agents.accountId, auditEntries.developerId)))
    .where(sql`${auditEntries}.rowid IN (${latest})`)
    .orderBy(desc(timestamp), desc(seq))
    .limit(SHOWN);
}

function Calls({ metadata }: Pick<Happening, "metadata">): JSX.Element {
  const calls = gatewaySummary.safeParse(JSON.parse(metadata)).data?.calls ?? [];
  return (
    <ul class="plain stack tight">
      {calls.map(({ method, path, outcome, count, tools }) => (
        <li class="row">
          <code>
            <Text>{`${method} ${path}`}</Text>
          </code>
          {tools?.map((tool) => (
            <span>
              tool{" "}
              <code>
                <Text>{tool}</Text>
              </code>
            </span>
          ))}
          {count > 1 && <span class="muted small">{count} times</span>}
          {wasAllowed(outcome) ? <Badge tone="good">Allowed</Badge> : <Badge tone="danger">Refused</Badge>}
        </li>
      ))}
    </ul>
  );
}

function wasAllowed(outcome: string): boolean {
  return outcome === "allow" || outcome.startsWith("monitor:");
}

function Entry({ action, status, timestamp, metadata, source, agentName }: Happening): JSX.Element {
  // A developer can log any action, and must not speak with Gatehouse's voice.
  const wording = source === "api" ? undefined : WORDING.get(action);
  return (
    <li>
      <span class="muted small">
        <Time at={timestamp} />
      </span>
      <div class="stack tight">
        <p>
          <strong>
            <Text>{agentName ?? "An agent"}</Text>
          </strong>{" "}
          {wording ?? (
            <>
              reported{" "}
              <code>
                <Text>{action}</Text>
              </code>{" "}
              {status !== "success" && <Badge tone="danger">{status === "blocked" ? "Blocked" : "Failed"}</Badge>}
            </>
          )}
        </p>
        {wording && action === "gateway.calls" && <Calls metadata={metadata} />}
      </div>
    </li>
  );
}

export function Activity({ happenings }: { happenings: Happening[] }): JSX.Element {
  if (happenings.length === 0) return <p class="muted">Nothing has happened yet.</p>;
  return (
    <ol class="plain timeline">
      {happenings.map((happening) => (
        <Entry {...happening} />
      ))}
    </ol>
  );
}
