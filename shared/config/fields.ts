// The kinds of value that the configuration is made of. Each accepts what people obviously mean.
import { z } from "zod";
import { hasSecretReference } from "./secrets.ts";

/** A string. YAML reads `123` and `true` as other types; where text is wanted they are text. */
export const text = z.preprocess(
  (value) => (typeof value === "number" || typeof value === "boolean" ? String(value) : value),
  z.string().min(1),
);

/** Text that decides who gets in, and so must be known when the file is checked. */
export const literal = text.refine((value) => !hasSecretReference(value), "cannot read a secret; write the value");

/** A list, or one value standing for a list of one. */
export function listOf<Item extends z.ZodType>(item: Item, { mayBeEmpty = false } = {}) {
  return z.preprocess(
    (value) => (Array.isArray(value) || value === undefined || value === null ? value : [value]),
    z.array(item).min(mayBeEmpty ? 0 : 1),
  );
}

function isHttpUrl(value: string): boolean {
  const url = URL.parse(value);
  return url !== null && /^https?:\/\//i.test(value) && url.username === "" && url.password === "";
}

/** An absolute URL. One that reads a secret is checked once the secret is filled in. */
export const httpUrl = text.refine(
  (value) => hasSecretReference(value) || isHttpUrl(value),
  "must be a full http:// or https:// address, without a user name or password",
);

/** A URL that paths are appended to. */
export const baseUrl = httpUrl
  .refine((value) => !/[?#]/.test(value), "cannot have a query or a fragment")
  .transform((value) => (hasSecretReference(value) ? value : new URL(value).href).replace(/\/+$/, ""));

/** A path, or a pattern of paths. */
export const path = literal
  .refine((value) => value.startsWith("/"), 'must start with "/"')
  .refine((value) => !/[?#]/.test(value), "is matched without the query, so it cannot hold ? or #");

export const headers = z.record(
  z.string().regex(/^[\w!#$%&'*+.^`|~-]+$/, "is not a valid header name"),
  text.refine((value) => /^[\t\x20-\x7e]*$/.test(value), "must be printable ASCII on one line"),
);

const METHODS = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"] as const;

export const method = z.preprocess(
  (value) => (typeof value === "string" ? value.toUpperCase() : value),
  z.enum(METHODS),
);
