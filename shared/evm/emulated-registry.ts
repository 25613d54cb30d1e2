// The registry contract's views, answered from records that are on no chain.
import { type Hex, VIEWS, WRITES } from "./abi.ts";
import { type ChainRecord, encodeRecord } from "./records.ts";
import { NOT_FOUND, type RpcError, revertError } from "./reverts.ts";

export type Outcome = { result: unknown } | { error: RpcError };

export interface Records {
  find(did: string): Promise<ChainRecord | undefined>;
  isDelegate(did: string, address: Hex): Promise<boolean>;
}

/** "Method not supported" in EIP-1474 is -32004, which the Agent-DID SDK would read as "no such document". */
export const READ_ONLY: RpcError = {
  code: -32601,
  message: "This registry is read-only and has no chain behind it. Change identities through its REST API.",
};

/** Decodes the arguments at once, and leaves the reading for later. */
function viewOf(data: Hex, records: Records): (() => Promise<Hex | undefined>) | undefined {
  const { getAgentRecord, isRevoked, isRevocationDelegate, admin, paused } = VIEWS;
  switch (data.slice(0, 10)) {
    case getAgentRecord.selector: {
      const [did] = getAgentRecord.decodeCall(data);
      return () => records.find(did).then((record) => record && encodeRecord(record));
    }
    case isRevoked.selector: {
      const [did] = isRevoked.decodeCall(data);
      return async () => isRevoked.encodeResult(Boolean((await records.find(did))?.revokedAt));
    }
    case isRevocationDelegate.selector: {
      const [did, address] = isRevocationDelegate.decodeCall(data);
      return async () => isRevocationDelegate.encodeResult(await records.isDelegate(did, address));
    }
    case admin.selector:
      return async () => admin.encodeResult(`0x${"0".repeat(40)}`);
    case paused.selector:
      return async () => paused.encodeResult(false);
    default:
      return undefined;
  }
}

/** What `eth_call` with this data, in lower case, would give. */
export async function emulateCall(data: Hex, records: Records): Promise<Outcome> {
  if (Object.values(WRITES).some(({ selector }) => data.startsWith(selector))) return { error: READ_ONLY };
  let view: ReturnType<typeof viewOf>;
  try {
    view = viewOf(data, records);
  } catch {
    // A contract meets malformed arguments as it does an unknown function.
  }
  if (!view) return { error: revertError() };
  const result = await view();
  return result ? { result } : { error: revertError(NOT_FOUND) };
}
