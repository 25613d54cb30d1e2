// JSON-RPC 2.0, so that the Agent-DID SDK can use this registry as it would a chain and a document source.
import * as z from "zod";
import type { Outcome } from "../../../shared/evm/emulated-registry.ts";
import { TooLargeError } from "../../platform/bodies.ts";
import { logFault } from "../../platform/faults.ts";
import { readUpload, UploadEvictedError } from "../../platform/uploads.ts";
import type { Context } from "../api/context.ts";
import { anyone } from "../api/credentials.ts";
import { endpoint } from "../api/endpoint.ts";
import { ApiError } from "../api/errors.ts";
import { isOutage } from "../api/outages.ts";
import { countCall } from "../api/rate-limits.ts";
import { runMethod } from "./methods.ts";
import { newReader, type Reader } from "./reader.ts";

/** The most that ethers puts in a batch. */
const MAX_CALLS = 100;
const MAX_BODY_BYTES = 128 * 1024;
/** A batch counts against the caller's rate limit once for this many calls. */
const CALLS_PER_COUNT = 10;

const STORE_IS_DOWN = "The registry's storage is not answering. Try again shortly.";

const id = z.union([z.string(), z.number(), z.null()]);
const callSchema = z.object({
  jsonrpc: z.literal("2.0"),
  id: id.optional(),
  method: z.string(),
  params: z.unknown().optional(),
});
const replySchema = z.object({
  jsonrpc: z.literal("2.0"),
  id,
  result: z.unknown().optional(),
  error: z.object({ code: z.int(), message: z.string(), data: z.string().optional() }).optional(),
});
type Reply = z.infer<typeof replySchema>;

function refusal(code: number, message: string): Reply {
  return { jsonrpc: "2.0", id: null, error: { code, message } };
}

/** A notification gets no reply, and since no method has an effect it is not run either. */
async function answer(reader: Reader, sent: unknown): Promise<Reply | undefined> {
  const { data: call } = callSchema.safeParse(sent);
  if (!call) return refusal(-32600, 'A call needs "jsonrpc": "2.0" and a method.');
  if (call.id === undefined) return undefined;
  const outcome = await runMethod(reader, call.method, call.params).catch((error: unknown): Outcome => {
    logFault("a JSON-RPC call failed", error);
    const message = isOutage(error) ? STORE_IS_DOWN : "The registry could not be read. Try again shortly.";
    return { error: { code: -32603, message } };
  });
  return { jsonrpc: "2.0", id: call.id, ...outcome };
}

async function answerAll(context: Context, reader: Reader, sent: unknown): Promise<Reply | Reply[] | undefined> {
  if (!Array.isArray(sent)) return answer(reader, sent);
  if (sent.length === 0 || sent.length > MAX_CALLS) return refusal(-32600, `A batch holds 1 to ${MAX_CALLS} calls.`);
  const uncounted = Math.ceil(sent.length / CALLS_PER_COUNT) - 1;
  if (uncounted > 0) await countCall(context, "usual", undefined, uncounted);
  const replies = (await Promise.all(sent.map((call) => answer(reader, call)))).filter((reply) => reply !== undefined);
  return replies.length > 0 ? replies : undefined;
}

const rpc = endpoint({
  method: "POST",
  path: "/rpc",
  summary: "Read identities by JSON-RPC 2.0: agent_resolveDocumentRef, eth_chainId and eth_call",
  credential: anyone,
  status: 200,
  response: z.union([replySchema, z.array(replySchema)]),
  errors: { PAYLOAD_TOO_LARGE: "The body is larger than 128 KiB." },
  // The body is read here because JSON-RPC has its own answers to a malformed one.
  async handle(call) {
    let sent: unknown;
    try {
      sent = JSON.parse(new TextDecoder().decode(await readUpload(call.request, MAX_BODY_BYTES)));
    } catch (error) {
      if (error instanceof TooLargeError) throw new ApiError("PAYLOAD_TOO_LARGE", "The body is larger than 128 KiB.");
      if (error instanceof UploadEvictedError) throw new ApiError("SERVICE_UNAVAILABLE", error.message);
      return refusal(-32700, "The body is not valid JSON.");
    }
    const replies = await answerAll(call, newReader({ ...call, nodeBatches: new Map() }), sent);
    const isDown = [replies].flat().some((reply) => reply?.error?.message === STORE_IS_DOWN);
    return isDown ? Response.json(replies, { status: 503 }) : (replies ?? new Response(null));
  },
});

export const identityRpcEndpoints = [rpc];
