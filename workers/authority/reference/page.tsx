import type { JSX } from "hono/jsx/jsx-runtime";
import type * as z from "zod";
import { withoutTrailingSlashes } from "../../../shared/http/slashes.ts";
import type { Endpoint } from "../api/endpoint.ts";
import { ERROR_STATUS } from "../api/errors.ts";
import { Badge, Card } from "../pages/components.tsx";
import { curlFor } from "./curl.ts";
import { FIRST_CALLS, nameOf } from "./examples.ts";
import { isMatch } from "./filter.ts";
import {
  asSchema,
  errorsOf,
  type JsonSchema,
  jsonSchemaOf,
  operationId,
  pathTemplateOf,
  type Subjects,
} from "./openapi.ts";

interface Field {
  name: string;
  type: string;
  notes: string;
}

function typeOf(schema: JsonSchema): string {
  const { anyOf, items, format, type = "any" } = schema;
  const values = schema.const === undefined ? schema.enum : [schema.const];
  if (values) return values.map((value) => JSON.stringify(value)).join(" | ");
  if (anyOf) return [...new Set(anyOf.map(typeOf))].join(" | ");
  if (type === "array") return `array of ${typeOf(asSchema(items))}`;
  return format === "date-time" ? "time" : [type].flat().join(" | ");
}

/** Nested fields are listed flat, as `grants[].scopes`. */
function fieldsOf(schema: JsonSchema, prefix = ""): Field[] {
  const { anyOf, items, properties = {}, required = [] } = schema;
  if (anyOf) return anyOf.flatMap((variant) => fieldsOf(variant, prefix));
  if (items) return fieldsOf(asSchema(items), prefix.replace(/\.$/, "[]."));
  return Object.entries(properties).flatMap(([name, value]) => {
    const field = asSchema(value);
    const presence = field.default === undefined ? "Optional." : `Default ${JSON.stringify(field.default)}.`;
    const notes = [required.includes(name) ? "" : presence, field.description].join(" ").trim();
    return [{ name: prefix + name, type: typeOf(field), notes }, ...fieldsOf(field, `${prefix}${name}.`)];
  });
}

function fieldsIn(schema?: z.ZodType): Field[] {
  return schema ? fieldsOf(jsonSchemaOf(schema)) : [];
}

function Terms({ title, terms }: { title: string; terms: Field[] }): JSX.Element {
  return (
    <div class="stack tight">
      <h3 class="small">{title}</h3>
      <ul class="plain small">
        {terms.map(({ name, type, notes }) => (
          <li>
            <code>{name}</code> <span class="muted">{type}</span>
            {notes && ` · ${notes}`}
          </li>
        ))}
      </ul>
    </div>
  );
}

interface Entry {
  endpoint: Endpoint;
  subject: string;
  inputs: Record<"query" | "body", Field[]>;
  /** What the filter looks in. */
  words: string;
  isShown: boolean;
}

/** What the filter looks in. It has the path twice: as this page shows it, and in full in OpenAPI's form. */
function wordsOf(endpoint: Endpoint, subject: string, inputs: Entry["inputs"], authorityUrl: string): string {
  const address = withoutTrailingSlashes(new URL(authorityUrl).pathname) + pathTemplateOf(endpoint);
  const names = [...inputs.query, ...inputs.body].map(({ name }) => name);
  return [nameOf(endpoint), address, endpoint.summary, subject, ...names].join(" ").toLowerCase();
}

function Operation({ entry, authorityUrl }: { entry: Entry; authorityUrl: string }): JSX.Element {
  const { endpoint, inputs, words, isShown } = entry;
  const curl = curlFor(endpoint, authorityUrl);
  const { method, path, summary, credential, query, form, body = form, status, response, mediaType } = endpoint;
  const errors = errorsOf(endpoint).map(([name, notes]) => ({ name, type: String(ERROR_STATUS[name]), notes }));
  return (
    <details id={operationId(endpoint)} class="ruled" data-words={words} hidden={!isShown}>
      <summary>
        <Badge tone={method === "GET" ? "good" : method === "DELETE" ? "danger" : "caution"}>{method}</Badge>{" "}
        <code>{path}</code> <span class="muted small">{summary}</span>
      </summary>
      <div class="stack nested">
        {curl && <p class="small">Bearer credential: {credential.scheme?.description ?? "None."}</p>}
        {curl ? (
          <pre>{curl}</pre>
        ) : (
          <p class="small">Only a page's own form can send this, with its cookie and token.</p>
        )}
        {query && <Terms title="Query" terms={inputs.query} />}
        {body && <Terms title={form ? "Form" : "Body"} terms={inputs.body} />}
        <Terms title={`Answer: ${status} ${mediaType ?? ""}`} terms={fieldsIn(response)} />
        {errors.length > 0 && <Terms title="Errors" terms={errors} />}
      </div>
    </details>
  );
}

function anchorOf(subject: string): string {
  return subject.toLowerCase().replaceAll(" ", "-");
}

function Contents({ subjects }: { subjects: Subjects }): JSX.Element {
  const endpoints = Object.values(subjects).flat();
  const first = FIRST_CALLS.flatMap((name) => endpoints.filter((endpoint) => nameOf(endpoint) === name));
  return (
    <>
      <h2>First calls</h2>
      <ol class="small">
        {first.map((endpoint) => (
          <li>
            <a href={`#${operationId(endpoint)}`}>{endpoint.summary}</a>
          </li>
        ))}
      </ol>
      <p class="small">
        Before the exchange, the person approves at <code>consentUrl</code> and comes back to <code>redirectUri</code>{" "}
        with the <code>code</code>.
      </p>
      <h2>Subjects</h2>
      <nav class="row" aria-label="Subjects">
        {Object.keys(subjects).map((subject) => (
          <a href={`#${anchorOf(subject)}`}>{subject}</a>
        ))}
      </nav>
    </>
  );
}

export function Reference({
  subjects,
  authorityUrl,
  filter,
}: {
  subjects: Subjects;
  authorityUrl: string;
  filter: string;
}): JSX.Element {
  const entries = Object.entries(subjects).flatMap(([subject, endpoints]) =>
    endpoints.map((endpoint): Entry => {
      const inputs = { query: fieldsIn(endpoint.query), body: fieldsIn(endpoint.body ?? endpoint.form) };
      const words = wordsOf(endpoint, subject, inputs, authorityUrl);
      return { endpoint, subject, inputs, words, isShown: isMatch(words, filter) };
    }),
  );
  return (
    <>
      <div class="stack">
        <h1>API reference</h1>
        <p>
          Paths are relative to <code>{authorityUrl}</code>. Send JSON, and credentials as{" "}
          <code>Authorization: Bearer …</code>. An error has a <code>message</code>, a <code>code</code> and a{" "}
          <code>requestId</code>. For tools there is an <a href={`${authorityUrl}/openapi.json`}>OpenAPI document</a>.
          Before you paste an example, set the shell variables that it names, such as <code>API_KEY</code>.
        </p>
        <search>
          <form class="stack tight">
            <label class="field">
              Filter by method, path or words
              <input id="q" name="q" type="search" value={filter} placeholder="revoke grant" autocomplete="off" />
            </label>
            <p class="muted small" role="status">
              <span id="shown">{entries.filter(({ isShown }) => isShown).length}</span> of {entries.length} calls
            </p>
          </form>
        </search>
        <div id="contents" class="stack" hidden={filter.trim() !== ""}>
          <Contents subjects={subjects} />
        </div>
      </div>
      {[...Map.groupBy(entries, ({ subject }) => subject)].map(([subject, ofSubject]) => (
        <div data-subject hidden={!ofSubject.some(({ isShown }) => isShown)}>
          <Card>
            <h2 id={anchorOf(subject)}>{subject}</h2>
            {ofSubject.map((entry) => (
              <Operation entry={entry} authorityUrl={authorityUrl} />
            ))}
          </Card>
        </div>
      ))}
    </>
  );
}
