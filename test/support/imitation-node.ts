import { VIEWS } from "../../shared/evm/abi.ts";
import { encodeRecord } from "../../shared/evm/records.ts";

export const CHAIN = { name: "test", chainId: 1, address: `0x${"12".repeat(20)}` };

/** An EVM node's replies to one lookup, for tests that need no real chain. Every DID has a record with `fields`. */
export function lookupReplies(batch, fields = {}) {
  const [did] = VIEWS.getAgentRecord.decodeCall(batch[1].params[0].data);
  const record = encodeRecord({ did, controller: did, createdAt: "2026-01-01T00:00:00Z", ...fields });
  return ["0x1", record, VIEWS.ownerOf.encodeResult(CHAIN.address)].map((result, at) => ({ id: batch[at].id, result }));
}
