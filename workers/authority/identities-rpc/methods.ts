import * as z from "zod";
import type { Hex } from "../../../shared/evm/abi.ts";
import { emulateCall, type Outcome, READ_ONLY } from "../../../shared/evm/emulated-registry.ts";
import type { Reader } from "./reader.ts";

/** "gate" in ASCII. Clients only need it to stay the same. */
const CHAIN_ID = 0x67617465;

/** Every call that a library makes on its way to sending a transaction, so that the first one says why it cannot. */
const WRITING =
  /^eth_(?:send\w+|sign\w*|estimateGas|gasPrice|maxPriorityFeePerGas|feeHistory|getTransaction\w+|blockNumber|getBlockBy\w+)$/;

const hex = z.string().regex(/^0x(?:[\da-f]{2})*$/i);
const callParams = z.tuple([z.object({ data: hex.optional(), input: hex.optional() })], z.unknown());
const refParams = z.tuple([z.string()]);

function invalidParams(expected: string): Outcome {
  return { error: { code: -32602, message: `params must be ${expected}.` } };
}

async function resolveDocumentRef(reader: Reader, params: unknown): Promise<Outcome> {
  const [ref] = refParams.safeParse(params).data ?? [];
  if (ref === undefined) return invalidParams("[documentRef]");
  const document = await reader.document(ref);
  return document ? { result: document } : { error: { code: -32004, message: "No document has that reference." } };
}

/** Every address is the registry, and every block is the present. */
async function call(reader: Reader, params: unknown): Promise<Outcome> {
  const [transaction] = callParams.safeParse(params).data ?? [];
  if (!transaction) return invalidParams("[{to, data}, block], with data in hex");
  return emulateCall((transaction.input ?? transaction.data ?? "0x").toLowerCase() as Hex, reader);
}

export async function runMethod(reader: Reader, method: string, params: unknown): Promise<Outcome> {
  if (method === "agent_resolveDocumentRef") return resolveDocumentRef(reader, params);
  if (method === "eth_call") return call(reader, params);
  if (method === "eth_chainId") return { result: `0x${CHAIN_ID.toString(16)}` };
  if (method === "net_version") return { result: String(CHAIN_ID) };
  if (WRITING.test(method)) return { error: READ_ONLY };
  const message = "The methods are agent_resolveDocumentRef, eth_call, eth_chainId and net_version.";
  return { error: { code: -32601, message } };
}
