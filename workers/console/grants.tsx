// Grants, each in the tree that it was delegated in.
import type { JSX } from "hono/jsx/jsx-runtime";
import type { Context } from "../authority/api/context.ts";
import { grantStatus } from "../authority/grants/grant.ts";
import { type NamedGrant, readTrees } from "../authority/grants/trees.ts";
import { Notice, Time } from "../authority/pages/components.tsx";
import { Text } from "../authority/pages/text.tsx";
import { grantFinder } from "../authority/search/access.ts";
import { actionUrl } from "./actions/table.tsx";
import { consoleUrl } from "./address.ts";
import { IdLink, idUrl, TextLink } from "./names.tsx";
import { Links, listPage, Scopes, Status } from "./records.tsx";

interface Forest {
  context: Context;
  /** Delegated grants, by their parent's id. */
  below: Map<string | undefined, NamedGrant[]>;
}

function Branch({ grant, ...forest }: Forest & { grant: NamedGrant }): JSX.Element {
  const { context, below } = forest;
  const { id, status, revokedAt, expiresAt, parentGrantId } = grant;
  const delegated = below.get(id);
  return (
    <li>
      <div class="grant">
        <div>
          <strong>
            <a href={idUrl(context, grant.agentId)}>
              <Text>{grant.agentName || grant.agentId}</Text>
            </a>
          </strong>{" "}
          <span class="muted">
            {parentGrantId ? (
              "by delegation"
            ) : (
              <>for {grant.principalId ? <TextLink context={context} id={grant.principalId} /> : "itself"}</>
            )}
          </span>
          <IdLink context={context} id={id} />
        </div>
        <Scopes scopes={grant.scopes} none="No scopes" />
        <div class="row">
          <Status is={status} />
          <span class="muted small">
            {status === "active" ? "until " : "on "}
            <Time at={revokedAt ?? expiresAt} />
          </span>
        </div>
        <Links
          to={{
            Audit: consoleUrl(context, "/audit", { q: id }),
            Revoke: status === "active" && actionUrl(context, "revoke-grant", id),
          }}
        />
      </div>
      {delegated && (
        <ul>
          {delegated.map((each) => (
            <Branch grant={each} {...forest} />
          ))}
        </ul>
      )}
    </li>
  );
}

export const grantsPage = listPage({
  section: "Access",
  path: "/access",
  what: "grants",
  finder: grantFinder,
  hint: "Agent, principal, scope or id",
  statuses: grantStatus.options,
  empty: (
    <>
      No grants yet. An agent gets one when its account calls <code>POST /v1/authorize</code> and the person consents.
    </>
  ),
  async show(context, matches) {
    const rootIds = [...new Set(matches.map((grant) => grant.rootGrantId))];
    const { grants, truncated } = await readTrees(context, rootIds);
    const byId = new Map([...grants, ...matches].map((grant) => [grant.id, grant]));
    // In a tree that was cut short, a match whose parent is missing hangs from the root.
    const below = Map.groupBy(byId.values(), ({ parentGrantId: parent, rootGrantId }) =>
      parent && !byId.has(parent) ? rootGrantId : parent,
    );
    return (
      <>
        {truncated && (
          <Notice tone="caution">Some delegated grants are left out. Search for one by its id or agent.</Notice>
        )}
        <ul class="trees">
          {rootIds
            .flatMap((id) => byId.get(id) ?? [])
            .map((root) => (
              <Branch grant={root} context={context} below={below} />
            ))}
        </ul>
      </>
    );
  },
});
