// What one request's calls read. A batch may hold 100, and the Free plan allows an invocation 50 queries.
import type { AgentDocument } from "../../../shared/did/agent.ts";
import { addressOf } from "../../../shared/did/parse.ts";
import type { Records } from "../../../shared/evm/emulated-registry.ts";
import type { ChainIo } from "../../services/identities/chain-node.ts";
import { resolveHosted } from "../../services/identities/hosted.ts";
import { findAllHosted, findDocumentsByRef } from "../../services/identities/registry.ts";

export interface Reader extends Records {
  document(ref: string): Promise<AgentDocument | undefined>;
}

/** Keys that are asked for in one microtask are loaded together. */
function batched<Value>(
  load: (keys: string[]) => Promise<Map<string, Value>>,
): (key: string) => Promise<Value | undefined> {
  let open: { keys: string[]; loaded: Promise<Map<string, Value>> } | undefined;
  return async (key) => {
    if (!open) {
      const keys: string[] = [];
      const loaded = Promise.resolve().then(() => {
        open = undefined;
        return load(keys);
      });
      open = { keys, loaded };
    }
    open.keys.push(key);
    return (await open.loaded).get(key);
  };
}

export function newReader(io: ChainIo): Reader {
  const findHosted = batched((dids) => findAllHosted(io.env, dids));

  return {
    document: batched((refs) => findDocumentsByRef(io.env, refs)),

    /** Throws while a chain that could revoke the identity cannot be read, since "not revoked" would be a guess. */
    async find(did) {
      const hosted = await findHosted(did);
      if (!hosted) return undefined;
      const resolution = await resolveHosted(io, hosted);
      if (!resolution.ok && !resolution.revokedAt) throw new Error(resolution.message);
      const { controller, createdAt, documentRef } = hosted;
      return { did, controller, createdAt, documentRef, revokedAt: resolution.ok ? undefined : resolution.revokedAt };
    },

    async isDelegate(did, address) {
      const { delegates = [] } = (await findHosted(did)) ?? {};
      return delegates.some((name) => (addressOf(name) ?? name) === (addressOf(address) ?? address));
    },
  };
}
