// The parts that lists of records are made of.
import type { Child } from "hono/jsx";
import type { JSX } from "hono/jsx/jsx-runtime";
import type { Context } from "../authority/api/context.ts";
import type { Endpoint } from "../authority/api/endpoint.ts";
import { Badge, Card, Notice } from "../authority/pages/components.tsx";
import { Text } from "../authority/pages/text.tsx";
import type { Finder } from "../authority/search/range.ts";
import { outcomeOf } from "./actions/table.tsx";
import { consoleUrl, type Parameters } from "./address.ts";
import { consolePage } from "./frame.tsx";
import { IdLink } from "./names.tsx";

const TABS = {
  Access: {
    Grants: "/access",
    Agents: "/access/agents",
    Accounts: "/access/accounts",
    Clients: "/access/clients",
    Identities: "/access/identities",
    Enrolments: "/access/enrolments",
    Blocks: "/access/blocks",
  },
  Audit: { Entries: "/audit", Chains: "/audit/chains", Anomalies: "/audit/anomalies", Webhooks: "/audit/deliveries" },
};

const TONES = {
  good: ["active", "success", "delivered", "fresh", "current", "live"],
  caution: ["suspended", "pending", "stale", "medium", "open", "sandbox"],
  danger: ["revoked", "blocked", "failure", "failed", "missing", "high", "disabled"],
};

export function Status({ is }: { is: string }): JSX.Element {
  const tone = (["good", "caution", "danger"] as const).find((each) => TONES[each].includes(is));
  return <Badge tone={tone}>{is}</Badge>;
}

export function Code({ children, class: className }: { children: string; class?: string }): JSX.Element {
  return (
    <code class={className}>
      <Text>{children}</Text>
    </code>
  );
}

/** For a hash. An id that has a record is an `IdLink`. */
export function Id({ children }: { children: string }): JSX.Element {
  return <Code class="id">{children}</Code>;
}

export function Named({ context, name, id }: { context: Context; name: string; id: string }): JSX.Element {
  return (
    <div>
      <strong>
        <Text>{name}</Text>
      </strong>
      <IdLink context={context} id={id} />
    </div>
  );
}

export function Scopes({ scopes, none }: { scopes: readonly string[]; none: string }): JSX.Element {
  if (scopes.length === 0) return <span class="muted">{none}</span>;
  return (
    <span class="scopes">
      {scopes.map((scope) => (
        <Code>{scope}</Code>
      ))}
    </span>
  );
}

/** A text field, since a browser's date field takes neither a time nor a pasted date. `at` is in ISO 8601, as UTC. */
export function DateField({ label, name, at }: { label: string; name: "since" | "until"; at?: string }): JSX.Element {
  const value = at?.replace(/(?:(?:T00:00)?:00)?\.000Z$|Z$/, "").replace("T", " ");
  return (
    <label class="field">
      {label} (UTC)
      <input name={name} value={value} placeholder="2026-12-01 09:00" maxlength={64} />
    </label>
  );
}

/** A row of links, keyed by label. An entry whose value is false is left out. */
export function Links({ to }: { to: Record<string, string | false> }): JSX.Element {
  return <span class="verbs">{Object.entries(to).map(([label, href]) => href && <a href={href}>{label}</a>)}</span>;
}

/** A table, which on a narrow screen becomes one block for each row. */
export function Records<Row>(props: {
  rows: readonly Row[];
  columns: Record<string, (row: Row) => Child>;
}): JSX.Element {
  const columns = Object.entries(props.columns);
  return (
    <table class="records">
      <thead>
        <tr>
          {columns.map(([label]) => (
            <th scope="col">{label}</th>
          ))}
        </tr>
      </thead>
      <tbody>
        {props.rows.map((row) => (
          <tr>
            {columns.map(([label, cell]) => (
              <td data-label={label}>
                <div>{cell(row)}</div>
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

type Section = keyof typeof TABS;

function Heading({ context, section, path }: { context: Context; section: Section; path: string }): JSX.Element {
  return (
    <div class="heading">
      <h1>{section}</h1>
      <nav class="tabs" aria-label={section}>
        {Object.entries(TABS[section]).map(([label, to]) => (
          <a href={consoleUrl(context, to)} aria-current={to === path ? "page" : undefined}>
            {label}
          </a>
        ))}
      </nav>
    </div>
  );
}

interface Listing<Query, Item> {
  section: Section;
  path: string;
  /** The records' name, in the plural. */
  what: string;
  finder: Finder<Query, Item>;
  /** The search box's placeholder. */
  hint: string;
  statuses?: readonly string[];
  /** Further fields of the search form. */
  fields?(query: Query): Child;
  /** Shown when there are no records and no search. */
  empty: Child;
  above?(context: Context): Child;
  show(context: Context, items: Item[]): Child | Promise<Child>;
}

export function listPage<Query extends Parameters & { q?: string; status?: string }, Item>(
  listing: Listing<Query, Item>,
): Endpoint {
  const { section, path, what, finder, statuses } = listing;
  return consolePage({
    path,
    title: `${section}: ${what}`,
    summary: `Search ${what}`,
    query: finder.query,
    async render(call) {
      const { query } = call;
      const { items, next } = await finder.find(call, query);
      const outcome = outcomeOf(call);
      const nothing = next ? "Nothing matches among the rows searched so far." : `No ${what} match.`;
      const shown = items.length > 0 && (await listing.show(call, items));
      return (
        <>
          <Heading context={call} section={section} path={path} />
          {outcome && <Notice>{outcome}</Notice>}
          {listing.above?.(call)}
          <Card>
            <search>
              <form class="filters" action={consoleUrl(call, path)}>
                <label class="field grow">
                  Search {what}
                  <input type="search" name="q" value={query.q} placeholder={listing.hint} />
                </label>
                {listing.fields?.(query)}
                {statuses && (
                  <label class="field">
                    Status
                    <select name="status">
                      <option value="">any</option>
                      {statuses.map((status) => (
                        <option value={status} selected={status === query.status}>
                          {status}
                        </option>
                      ))}
                    </select>
                  </label>
                )}
                <button type="submit" class="button">
                  Search
                </button>
              </form>
            </search>
            {shown || <p class="empty">{Object.keys(query).length > 0 ? nothing : listing.empty}</p>}
            {(next || query.before) && (
              <p class="ruled">
                <Links
                  to={{
                    "Back to the start": Boolean(query.before) && consoleUrl(call, path, { ...query, before: null }),
                    "Look further": next !== null && consoleUrl(call, path, { ...query, before: next }),
                  }}
                />
              </p>
            )}
          </Card>
        </>
      );
    },
  });
}
