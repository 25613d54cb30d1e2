import { scopeList } from "../../shared/proxy-headers.ts";
import { REFUSAL_STATUS, type Refusal } from "../../shared/refusals.ts";

/** RFC 6750 §3. A request with no token gets no error code. */
function challenge({ code, scopes }: Refusal): string {
  const parameters = ['realm="gatehouse"'];
  if (code === "TOKEN_INVALID" || code === "TOKEN_EXPIRED") parameters.push('error="invalid_token"');
  if (code === "SCOPE_INSUFFICIENT") parameters.push('error="insufficient_scope"');
  if (scopes?.length) parameters.push(`scope=${JSON.stringify(scopeList(scopes))}`);
  return `Bearer ${parameters.join(", ")}`;
}

export function refusalResponse(refusal: Refusal, details?: object): Response {
  const status = REFUSAL_STATUS[refusal.code];
  const headers = new Headers({
    "Cache-Control": "private, no-store",
    // A refusal holds nothing of the origin's, and an agent in a browser needs to read why.
    "Access-Control-Allow-Origin": "*",
    "Access-Control-Expose-Headers": "WWW-Authenticate, Retry-After",
  });
  if (status === 401 || status === 403) headers.set("WWW-Authenticate", challenge(refusal));
  if (status === 503) headers.set("Retry-After", "1");
  return Response.json({ error: refusal.code, message: refusal.message, ...details }, { status, headers });
}
