// The API's description (OpenAPI 3.1), made from the schemas that validate its calls.
import * as z from "zod";
import type { Endpoint } from "../api/endpoint.ts";
import { ERROR_STATUS, type ErrorCode } from "../api/errors.ts";

export type Subjects = Record<string, readonly Endpoint[]>;
export type JsonSchema = z.core.JSONSchema.JSONSchema;

const errorSchema = z.object({ message: z.string(), code: z.string(), requestId: z.uuid() });

/** `io: "input"` allows extra fields, so that a later version may add some to a response. */
export function jsonSchemaOf(schema: z.ZodType): JsonSchema {
  const { $schema: _dialect, ...described } = z.toJSONSchema(schema, { io: "input", unrepresentable: "any" });
  return described;
}

export function asSchema(value: unknown): JsonSchema {
  return typeof value === "object" && value !== null ? (value as JsonSchema) : {};
}

/** The errors that an endpoint declares, and those implied by its credential, input and rate limit. */
export function errorsOf(endpoint: Endpoint): [ErrorCode, string][] {
  const { credential, query, form, body = form, path, limit, errors } = endpoint;
  const all: Endpoint["errors"] = {
    ...((query || body) && { BAD_REQUEST: "The message names the field at fault." }),
    ...(credential.scheme && { UNAUTHORIZED: "The credential is missing, wrong or of another kind." }),
    ...(path.includes(":") && { NOT_FOUND: "The id is unknown, or another account's." }),
    ...(body && { PAYLOAD_TOO_LARGE: "The body is larger than 1 MiB." }),
    ...(limit !== "none" && { RATE_LIMIT_EXCEEDED: "Wait for Retry-After seconds." }),
    ...errors,
  };
  return (Object.entries(all) as [ErrorCode, string][]).sort(([a], [b]) => ERROR_STATUS[a] - ERROR_STATUS[b]);
}

export function operationId({ method, path }: Endpoint): string {
  return [method.toLowerCase(), ...(path.match(/[a-z\d]+/gi) ?? [])].join("-");
}

function parametersOf({ path, query }: Endpoint): object[] {
  const { properties = {}, required = [] } = query ? jsonSchemaOf(query) : {};
  const inPath = path.match(/(?<=:)\w+/g) ?? [];
  const inQuery = Object.entries(properties);
  return [
    ...inPath.map((name) => ({ name, in: "path", required: true, schema: { type: "string" } })),
    ...inQuery.map(([name, schema]) => ({ name, in: "query", required: required.includes(name), schema })),
  ];
}

function responsesOf(endpoint: Endpoint): object {
  const { status, response, mediaType } = endpoint;
  const content = (response || mediaType) && {
    [mediaType ?? "application/json"]: { schema: response && jsonSchemaOf(response) },
  };
  const failure = (description: string): object => ({
    description,
    content: { "application/json": { schema: { $ref: "#/components/schemas/Error" } } },
  });
  const byStatus = Map.groupBy(errorsOf(endpoint), ([code]) => ERROR_STATUS[code]);
  const failures = [...byStatus].map(([status, errors]) => [
    status,
    failure(errors.map(([code, meaning]) => `\`${code}\`: ${meaning}`).join("\n\n")),
  ]);
  return {
    [status]: { description: "Success.", content },
    ...Object.fromEntries(failures),
    "5XX": failure("A fault."),
  };
}

function schemesOf({ credential }: Endpoint): { name: string; description: string }[] {
  return [credential.scheme, credential.otherScheme].filter((scheme) => scheme !== undefined);
}

function operationOf(endpoint: Endpoint, subject: string): object {
  const { summary, form, body = form } = endpoint;
  const schema = body && jsonSchemaOf(body);
  return {
    operationId: operationId(endpoint),
    summary,
    tags: [subject],
    security: schemesOf(endpoint).map(({ name }) => ({ [name]: [] })),
    parameters: parametersOf(endpoint),
    requestBody: schema && {
      required: !body?.safeParse({}).success,
      content: { [form ? "application/x-www-form-urlencoded" : "application/json"]: { schema } },
    },
    responses: responsesOf(endpoint),
  };
}

/** The path as OpenAPI writes it, with `{id}` for `:id`. */
export function pathTemplateOf({ path }: Endpoint): string {
  return path.replace(/:(\w+)(?:\{[^/]*\})?/g, "{$1}");
}

export function describeApi(subjects: Subjects, authorityUrl: string): object {
  const paths: Record<string, Record<string, object>> = {};
  const securitySchemes: Record<string, object> = {};
  for (const [subject, endpoints] of Object.entries(subjects)) {
    for (const endpoint of endpoints) {
      const path = pathTemplateOf(endpoint);
      paths[path] = { ...paths[path], [endpoint.method.toLowerCase()]: operationOf(endpoint, subject) };
      for (const { name, description } of schemesOf(endpoint)) {
        securitySchemes[name] = { type: "http", scheme: "bearer", description };
      }
    }
  }
  return {
    openapi: "3.1.0",
    info: { title: "Gatehouse authority", version: "1" },
    servers: [{ url: authorityUrl }],
    tags: Object.keys(subjects).map((name) => ({ name })),
    paths,
    components: { securitySchemes, schemas: { Error: jsonSchemaOf(errorSchema) } },
  };
}
