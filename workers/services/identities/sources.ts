// Documents by their reference, from the sources in the configuration. A source is trusted to be reached, not believed.
import { BoundedMap } from "../../../shared/bounds/bounded-map.ts";
import { MB } from "../../../shared/bounds/memory.ts";
import { sha256Hex } from "../../../shared/crypto/hash.ts";
import { authenticationKeys, isDocumentOf, MAX_DOCUMENT_BYTES } from "../../../shared/did/document.ts";
import { cidOf, matchesCid } from "../../../shared/did/ipfs.ts";
import type { DocumentSource } from "../../../shared/did/options.ts";
import { HASH_PREFIX, matchesRef } from "../../../shared/did/reference.ts";
import { type Resolution, type Resolved, type Unresolved, unresolved } from "../../../shared/did/resolution.ts";
import { isObject } from "../../../shared/formats/json.ts";
import { readText, TooLargeError } from "../../platform/bodies.ts";
import { withDeadline, withTimeLimit } from "../../platform/deadline.ts";
import type { Io } from "../../platform/env.ts";
import { logFault } from "../../platform/faults.ts";
import { keepAlive } from "../../platform/keep-alive.ts";
import { siteOf } from "../../platform/site.ts";
import { mayWriteCache } from "../limits/kv-writes.ts";
import { countFailure } from "./failures.ts";
import { mayFetch } from "./fetch-limits.ts";

const KV_TIMEOUT_MS = 1000;
const KV_SECONDS = 30 * 86_400;
const RETRY_MS = 10_000;
const POLL_MS = 10;
const NOT_FOUND_CODES: readonly unknown[] = [-32004, 404];

type Answer = { text: string } | { failure: "notFound" | "error" | "timeout" | "tooLarge" };

/** What matches a reference can never be stale. */
const cache = new BoundedMap<string, Resolved>(256, 3 * MB);
const failed = new BoundedMap<string, { failure: Unresolved; retryAt: number }>(1024, MB);
/** Times and not promises: a promise would hang its waiters if the request that made it went away. */
const loadingUntil = new BoundedMap<string, number>(1024);

function requestFor(source: DocumentSource, ref: string): Request {
  const { url, headers } = source;
  if (source.type === "jsonRpc") {
    const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method: source.method, params: [ref] });
    return new Request(url, { method: "POST", headers: { "content-type": "application/json", ...headers }, body });
  }
  if (source.type === "ipfs") return new Request(`${url}/${cidOf(ref)?.text}`, { headers });
  const filled = url.replaceAll("{hash}", ref.slice(HASH_PREFIX.length)).replaceAll("{ref}", encodeURIComponent(ref));
  return new Request(filled, { headers });
}

function unwrapRpc(text: string): Answer {
  const { result, error } = JSON.parse(text) as { result?: unknown; error?: { code?: unknown } };
  if (isObject(result)) return { text: JSON.stringify(result) };
  return { failure: !error || NOT_FOUND_CODES.includes(error.code) ? "notFound" : "error" };
}

async function ask(source: DocumentSource, ref: string, signal: AbortSignal): Promise<Answer> {
  try {
    const response = await fetch(requestFor(source, ref), { signal, redirect: "manual" });
    if (!response.ok) return { failure: response.status === 404 ? "notFound" : "error" };
    const text = await readText(response, MAX_DOCUMENT_BYTES);
    return source.type === "jsonRpc" ? unwrapRpc(text) : { text };
  } catch (error) {
    if (error instanceof TooLargeError) return { failure: "tooLarge" };
    return { failure: signal.aborted ? "timeout" : "error" };
  }
}

function checked(text: string, did: string, ref: string): Resolved | undefined {
  let document: unknown;
  try {
    document = JSON.parse(text);
  } catch {
    return undefined;
  }
  if (!isDocumentOf(did, document)) return undefined;
  const cid = cidOf(ref);
  if (!(cid ? matchesCid(new TextEncoder().encode(text), cid) : matchesRef(document, ref))) return undefined;
  return { ok: true, document, keys: authenticationKeys(document), metadata: {} };
}

async function writeKv({ env }: Io, key: string, text: string): Promise<void> {
  if (await mayWriteCache(env, "new documents")) await env.COPIES.put(key, text, { expirationTtl: KV_SECONDS });
}

async function load(io: Io, did: string, ref: string): Promise<Resolution> {
  const key = `DID document by reference:${sha256Hex(ref)}`;
  const logKvFault = (error: unknown): void => logFault("the copy of a DID document in KV", error);
  const stored = await withDeadline(io.env.COPIES.get(key), KV_TIMEOUT_MS).catch(logKvFault);
  const fromKv = stored && checked(stored, did, ref);
  if (fromKv) return fromKv;
  if (!(await mayFetch(io.env, "new", "document sources"))) {
    return unresolved("unavailable", "Too many identities have been looked up to fetch this one now.");
  }

  const { sources, timeoutMs } = siteOf(io.env).config.identities.resolver;
  const failures = new Set<string>();
  for (const [at, source] of sources.entries()) {
    if ((source.type === "ipfs") !== ref.startsWith("ipfs:")) continue;
    const answer = await withTimeLimit(timeoutMs, (signal) => ask(source, ref, signal));
    const found = "text" in answer && checked(answer.text, did, ref);
    if (found) {
      io.waitUntil(writeKv(io, key, answer.text).catch(logKvFault));
      return found;
    }
    const failure = "failure" in answer ? answer.failure : "mismatch";
    failures.add(failure);
    // By its place in the list, since its URL may hold a credential.
    countFailure(io, `sources[${at}]`, failure);
  }
  failures.delete("notFound");
  if (failures.size === 0) return unresolved("notFound", "No source has the document that the DID's record refers to.");
  return failures.size === 1 && failures.has("mismatch")
    ? unresolved("invalidDidDocument", "What the sources serve is not the document that the DID's record refers to.")
    : unresolved("unavailable", "The sources of the DID's document cannot be read now.");
}

export async function documentByRef(io: Io, did: string, ref: string): Promise<Resolution> {
  if (!/^hash:\/\/sha256\/[0-9a-f]{64}$/.test(ref) && !cidOf(ref)) {
    countFailure(io, "chains", "uncheckableRef");
    return unresolved(
      "invalidDidDocument",
      "The DID's record has no reference that a document can be checked against.",
    );
  }
  const key = `${did} ${ref}`;
  while (Date.now() < (loadingUntil.get(key) ?? 0)) await scheduler.wait(POLL_MS);
  const [known, lastTry] = [cache.get(key), failed.get(key)];
  if (known) return known;
  if (lastTry && Date.now() < lastTry.retryAt) return lastTry.failure;

  const { sources, timeoutMs } = siteOf(io.env).config.identities.resolver;
  loadingUntil.set(key, Date.now() + KV_TIMEOUT_MS + sources.length * timeoutMs);
  const remember = (resolution: Resolution): Resolution => {
    if (resolution.ok) cache.set(key, resolution);
    else failed.set(key, { failure: resolution, retryAt: Date.now() + RETRY_MS });
    return resolution;
  };
  const loading = load(io, did, ref).then(remember);
  return keepAlive(
    io,
    loading.finally(() => loadingUntil.delete(key)),
  );
}
