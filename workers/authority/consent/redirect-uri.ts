import { text } from "../api/fields.ts";

/** RFC 8252 §7: HTTPS, HTTP on loopback, or a native app's own scheme in reverse-domain form. */
function isSafe(uri: string): boolean {
  const url = URL.parse(uri);
  if (!url || url.username || url.password || /[\s#]/.test(uri)) return false;
  if (url.protocol === "http:") return /^(?:(?:.+\.)?localhost|127(?:\.\d+){3}|\[::1\])$/.test(url.hostname);
  return url.protocol === "https:" || url.protocol.includes(".");
}

export const redirectUri = text(2048).refine(
  isSafe,
  "must be https, http on loopback, or an app's own scheme such as com.example.app:/done, and have no fragment",
);
