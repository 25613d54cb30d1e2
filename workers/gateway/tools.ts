// Reads which MCP tools a request calls.
import type { Caller } from "../../shared/decision/caller.ts";
import { decide } from "../../shared/decision/decide.ts";
import type { Refusal } from "../../shared/decision/refusals.ts";
import type { Verdict } from "../../shared/decision/verdict.ts";
import { MAX_MESSAGE_BYTES, readToolCalls, type ToolCalls, unreadable } from "../../shared/mcp/calls.ts";
import { TooLargeError } from "../platform/bodies.ts";
import { withDeadline } from "../platform/deadline.ts";
import { readUpload, UploadEvictedError } from "../platform/uploads.ts";
import type { Exchange } from "../services/origin/exchange.ts";
import { recheckToken } from "./identify.ts";
import { checkCredentials, isStillAuthorized } from "./recheck.ts";

const TOO_LARGE: Refusal = { code: "BODY_TOO_LARGE", message: `The body may have at most ${MAX_MESSAGE_BYTES} bytes.` };
const SIGNER_GONE: Refusal = { code: "IDENTITY_NOT_ALLOWED", message: "The identity that signed is no longer let in." };

/** The request is rebuilt from the bytes that were read, so that the origin gets exactly what was judged. */
async function readTools(exchange: Exchange): Promise<{ tools: ToolCalls | Refusal; request?: Request }> {
  const { request, visit, site } = exchange;
  // The body of a GET or HEAD is never forwarded.
  if (!request.body || visit.method === "GET" || visit.method === "HEAD") {
    return { tools: readToolCalls(request.headers, new Uint8Array()) };
  }
  if (Number(request.headers.get("content-length")) > MAX_MESSAGE_BYTES) return { tools: TOO_LARGE };
  let body: Uint8Array;
  try {
    body = await withDeadline(readUpload(request, MAX_MESSAGE_BYTES), site.config.upstreamTimeoutMs);
  } catch (error) {
    if (error instanceof UploadEvictedError) return { tools: { code: "SERVICE_UNAVAILABLE", message: error.message } };
    if (error instanceof TooLargeError) return { tools: TOO_LARGE };
    return { tools: unreadable("incomplete", "The body was cut off, or too slow.") };
  }
  return { tools: readToolCalls(request.headers, body), request: new Request(request, { body }) };
}

/** Reading a body takes as long as its sender likes, so its credentials are looked at once more. */
async function recheckCredentials(exchange: Exchange, earlier: Caller): Promise<Caller> {
  const caller = await recheckToken(exchange, earlier);
  if (caller.rejected || !caller.identity) return caller;
  const holds = await isStillAuthorized(exchange, caller, (signer) => checkCredentials(exchange, { signer }));
  return holds ? caller : { ...caller, rejected: SIGNER_GONE };
}

/** Decides again, knowing the tools. Reading them uses up the body, so later steps need the returned exchange. */
export async function decideWithTools(
  exchange: Exchange,
  earlier: Caller,
): Promise<{ exchange: Exchange; caller: Caller; verdict: Verdict }> {
  const { tools, request = exchange.request } = await readTools(exchange);
  const caller = await recheckCredentials(exchange, earlier);
  const visit = { ...exchange.visit, ...("code" in tools ? { unreadable: tools } : tools) };
  const verdict = decide(exchange.site.policy, visit, caller, exchange.remote);
  return { exchange: { ...exchange, request, visit }, caller, verdict };
}
