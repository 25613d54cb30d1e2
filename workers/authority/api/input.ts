import type * as z from "zod";
import { isTooDeep, MAX_JSON_DEPTH } from "../../../shared/bounds/input-limits.ts";
import { TooLargeError } from "../../platform/bodies.ts";
import { readUpload, UploadEvictedError } from "../../platform/uploads.ts";
import { ApiError } from "./errors.ts";
import { respellQuery } from "./typed-query.ts";

const MAX_BODY_BYTES = 1024 * 1024;

function wording(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code === "invalid_type") {
    if (issue.input === undefined) return "is required";
    const type = { int: "whole number", record: "JSON object", object: "JSON object" }[String(issue.expected)];
    return `must be ${issue.expected === "array" ? "an array" : `a ${type ?? issue.expected}`}`;
  }
  if (issue.code === "invalid_value")
    return `must be ${issue.values.map((value) => JSON.stringify(value)).join(" or ")}`;
  if (issue.code === "unrecognized_keys") {
    const names = issue.keys.slice(0, 5).map((key) => JSON.stringify(key.slice(0, 64)));
    return `has no field ${names.join(" or ")}`;
  }
  if (issue.code !== "too_small" && issue.code !== "too_big") return undefined;
  const unit = { string: " characters", array: " items" }[String(issue.origin)];
  if (issue.code === "too_big") return `must ${unit ? "have" : "be"} at most ${issue.maximum}${unit ?? ""}`;
  if (unit && issue.minimum === 1) return "must not be empty";
  return `must ${unit ? "have" : "be"} ${issue.inclusive === false ? "more than" : "at least"} ${issue.minimum}${unit ?? ""}`;
}

/** Checks input against a schema. The error names each field at fault and never repeats its value. */
function validate<T>(schema: z.ZodType<T>, input: unknown): T {
  const result = schema.safeParse(input, { error: wording });
  if (result.success) return result.data;
  const faults = result.error.issues
    .slice(0, 5)
    .map(({ path, message }) => `${path.join(".") || "The body"} ${message}`);
  throw new ApiError("BAD_REQUEST", `${faults.join("; ")}.`);
}

export async function readBodyBytes(request: Request): Promise<Uint8Array> {
  try {
    return await readUpload(request, MAX_BODY_BYTES);
  } catch (error) {
    if (error instanceof TooLargeError) throw new ApiError("PAYLOAD_TOO_LARGE", "The body is larger than 1 MiB.");
    if (error instanceof UploadEvictedError) throw new ApiError("SERVICE_UNAVAILABLE", error.message);
    throw new ApiError("BAD_REQUEST", "The body was cut short.");
  }
}

/** For a body that is read twice. Unlike `clone()`, this stops at the size limit. */
export async function duplicateRequest(request: Request): Promise<[Request, Request]> {
  const body = request.body && (await readBodyBytes(request));
  return [new Request(request, { body }), new Request(request, { body })];
}

/** The body as text, within the size limit. */
async function readBodyText(request: Request): Promise<string> {
  const bytes = await readBodyBytes(request);
  try {
    return new TextDecoder("utf-8", { fatal: true, ignoreBOM: false }).decode(bytes);
  } catch {
    throw new ApiError("BAD_REQUEST", "The body is not UTF-8 text.");
  }
}

/** Content-Type is not consulted, and no body reads as `{}`: clients send several calls with neither. */
export async function readBody<T>(request: Request, schema: z.ZodType<T>): Promise<T> {
  const text = await readBodyText(request);
  let json: unknown;
  try {
    json = JSON.parse(text.trim() || "{}");
  } catch {
    throw new ApiError("BAD_REQUEST", "The body is not valid JSON.");
  }
  if (isTooDeep(json)) {
    throw new ApiError("BAD_REQUEST", `The body is nested more than ${MAX_JSON_DEPTH} levels deep.`);
  }
  return validate(schema, json);
}

/** An empty parameter counts as absent. */
export function readQuery<T>(request: Request, schema: z.ZodType<T>): T {
  const parameters = [...new URL(request.url).searchParams].filter(([, value]) => value !== "");
  return validate(schema, Object.fromEntries(parameters));
}

export function readTypedQuery<T>(request: Request, schema: z.ZodType<T>): T {
  return validate(schema, respellQuery(new URL(request.url).searchParams, schema));
}

/** As OAuth reads them (RFC 6749 §3.1): an empty one is absent, and one that is repeated is a list, which few may be. */
export function readParameters<T>(parameters: URLSearchParams, schema: z.ZodType<T>): T {
  const byName = Map.groupBy(
    [...parameters].filter(([, value]) => value !== ""),
    ([name]) => name,
  );
  const values = [...byName].map(([name, given]) => [
    name,
    given.length === 1 ? given[0]?.[1] : given.map(([, value]) => value),
  ]);
  return validate(schema, Object.fromEntries(values));
}

export async function readFormBody<T>(request: Request, schema: z.ZodType<T>): Promise<T> {
  if (/json/i.test(request.headers.get("content-type") ?? ""))
    throw new ApiError("BAD_REQUEST", "The body must be application/x-www-form-urlencoded.");
  return readParameters(new URLSearchParams(await readBodyText(request)), schema);
}
