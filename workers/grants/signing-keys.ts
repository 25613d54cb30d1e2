import { desc } from "drizzle-orm";
import { calculateJwkThumbprint, exportJWK, generateKeyPair, importJWK, type JWTPayload, SignJWT } from "jose";
import { isoTime } from "../../shared/time.ts";
import { databaseOf } from "../db/database.ts";
import { signingKeys } from "../db/schema/grants.ts";
import type { Env } from "../env.ts";
import { seal, unseal } from "../lib/seal.ts";

const SIGNER_TTL_MS = 60_000;

type KeyRow = typeof signingKeys.$inferSelect;
type PublicKey = KeyRow["publicJwk"] & { alg: "RS256"; use: "sig"; kid: string };

let signer: { kid: string; key: CryptoKey | Uint8Array; until: number } | undefined;

async function addKey(env: Env, generation: number): Promise<void> {
  const { privateKey } = await generateKeyPair("RS256", { extractable: true });
  const jwk = await exportJWK(privateKey);
  const { n = "", e = "" } = jwk;
  const kid = await calculateJwkThumbprint(jwk);
  const sealedPrivateJwk = await seal(env, `signing key ${kid}`, JSON.stringify(jwk));
  await databaseOf(env)
    .insert(signingKeys)
    .values({ generation, kid, publicJwk: { kty: "RSA", n, e }, sealedPrivateJwk, createdAt: isoTime() })
    .onConflictDoNothing();
}

/** Newest first. The first key is made when it is first needed. */
async function loadKeys(env: Env): Promise<KeyRow[]> {
  const select = (): Promise<KeyRow[]> =>
    databaseOf(env).select().from(signingKeys).orderBy(desc(signingKeys.generation));
  const rows = await select();
  if (rows.length > 0) return rows;
  await addKey(env, 1);
  return select();
}

export async function publicKeys(env: Env): Promise<PublicKey[]> {
  return (await loadKeys(env)).map(({ kid, publicJwk }) => ({ ...publicJwk, alg: "RS256", use: "sig", kid }));
}

export async function signJwt(env: Env, payload: JWTPayload): Promise<string> {
  if (!signer || Date.now() >= signer.until) {
    const [row] = await loadKeys(env);
    if (!row) throw new Error("there is no signing key");
    const jwk = await unseal(env, `signing key ${row.kid}`, row.sealedPrivateJwk).catch(() => {
      throw new Error("GATEHOUSE_SECRET is not the one that the signing key was stored under");
    });
    signer = { kid: row.kid, key: await importJWK(JSON.parse(jwk), "RS256"), until: Date.now() + SIGNER_TTL_MS };
  }
  return new SignJWT(payload).setProtectedHeader({ alg: "RS256", kid: signer.kid }).sign(signer.key);
}
