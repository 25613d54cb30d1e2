import { holdsHeaders } from "./problems.ts";
import type { Config } from "./schema.ts";
import { isSecretReference } from "./secrets.ts";

const REDACTED = "[redacted]";
const SECRET_NAME = /(?:secret|password|(?:api|secret|private|admin)_?key|(?:^|auth|access|api|bearer)_?token)s?$/i;
const QUERY_VALUE = /(?<=[?&])([^=&]+=)?([^&]*)/g;
const URL_PATH = /(?<=^(?:https?:\/\/|\$\{)[^/?]*\/)[^?]+/i;

function hide(value: string): string {
  return isSecretReference(value) ? value : REDACTED;
}

/** A part of a query with no name may be a key by itself. */
function hideValue(_part: string, name = "", value = ""): string {
  return name + (value && hide(value));
}

function redactValue(value: unknown, key: string, isSecret: boolean): unknown {
  if (typeof value === "string") {
    if (isSecret) return hide(value);
    // An address's query is a common place for a key, and hosted chain nodes take theirs in the path.
    const shown = key === "rpcUrls" ? value.replace(URL_PATH, (path) => path.replace(/[^/]+/g, hide)) : value;
    return /^(?:https?:\/\/|\$\{)/i.test(shown) ? shown.replace(QUERY_VALUE, hideValue) : shown;
  }
  if (typeof value !== "object" || value === null) return isSecret && typeof value === "number" ? REDACTED : value;
  if (Array.isArray(value)) return value.map((item) => redactValue(item, key, isSecret));
  const entries = Object.entries(value);
  if (holdsHeaders(key)) entries.sort(([a], [b]) => (a < b ? -1 : 1));
  return Object.fromEntries(
    entries.map(([name, item]) => [
      name,
      redactValue(item, name, isSecret || holdsHeaders(key) || key === "logPayload" || SECRET_NAME.test(name)),
    ]),
  );
}

/** The configuration, fit to be shown: references stay, and values that may be secrets go. */
export function redact(config: Config): unknown {
  return redactValue(config, "", false);
}
