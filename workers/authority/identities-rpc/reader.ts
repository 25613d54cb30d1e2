// What one request's calls read. A batch may hold 100, and the Free plan allows an invocation 50 queries and 50 fetches.
import type { AgentDocument } from "../../../shared/did/agent.ts";
import { addressOf } from "../../../shared/did/parse.ts";
import type { Records } from "../../../shared/evm/imitation.ts";
import type { Io } from "../../env.ts";
import { chainsFor } from "../../identities/chains.ts";
import { mayBeRevokedOnChain, resolveHosted } from "../../identities/hosted.ts";
import { findAllHosted, findDocumentsByRef } from "../../identities/registry.ts";

const MAX_FETCHES = 50;

export class TooManyLookups extends Error {}

export interface Reader extends Records {
  document(ref: string): Promise<AgentDocument | undefined>;
}

/** Keys that are asked for in one turn are loaded together. */
function together<Value>(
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

export function newReader(io: Io): Reader {
  const findHosted = together((dids) => findAllHosted(io.env, dids));
  const lookedUp = new Set<string>();
  let fetches = 0;

  /** At worst, every node of every chain is asked. */
  function allowLookup(did: string): void {
    if (lookedUp.has(did)) return;
    const cost = chainsFor(io, did).reduce((sum, { rpcUrls }) => sum + rpcUrls.length, 0);
    if (fetches > 0 && fetches + cost > MAX_FETCHES) throw new TooManyLookups();
    fetches += cost;
    lookedUp.add(did);
  }

  return {
    document: together((refs) => findDocumentsByRef(io.env, refs)),

    /** Throws while a chain that could revoke the identity cannot be read, since "not revoked" would be a guess. */
    async find(did) {
      const hosted = await findHosted(did);
      if (!hosted) return undefined;
      if (mayBeRevokedOnChain(hosted)) allowLookup(did);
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
