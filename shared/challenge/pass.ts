// The pass: what a browser keeps in a cookie once it has answered a challenge.
import { HOUR_MS } from "../formats/time.ts";
import { CHALLENGE_LIFE_MS, type Challenge, type Method } from "./challenge.ts";
import type { Client } from "./client.ts";
import type { ChallengeOptions } from "./options.ts";
import { type Keys, sign, verify } from "./signing.ts";

/** Home and mobile, each over IPv4 and IPv6. */
const MAX_NETWORKS = 4;

export interface Pass {
  /** `id` and `issuedAt` come from the challenge, so an answer that is sent again gives the same pass. */
  id: string;
  issuedAt: number;
  method: Method;
  networks: readonly string[];
}

function contextOf({ host, browser }: Client): string[] {
  return ["pass", host, browser];
}

/** It keeps the networks of the `earlier` pass, so a person who moves between two is challenged once on each. */
export function newPass(keys: Keys, client: Client, challenge: Challenge, method: Method, earlier?: Pass): string {
  const networks = [...new Set([challenge.network, ...(earlier?.networks ?? [])])].slice(0, MAX_NETWORKS);
  const pass: Pass = { id: challenge.id, issuedAt: challenge.issuedAt, method, networks };
  return sign(keys, pass, contextOf(client));
}

/** A genuine pass of this browser's, from whatever network. Stricter options apply to passes already given. */
export function readPass(
  keys: Keys,
  client: Client,
  token: string,
  { passHours, waitSeconds }: ChallengeOptions,
  now: number,
): Pass | undefined {
  const pass = verify<Pass>(keys, token, contextOf(client));
  if (!pass || now - pass.issuedAt >= passHours * HOUR_MS) return undefined;
  return pass.method === "wait" && waitSeconds === false ? undefined : pass;
}

/** A new pass holds anywhere, or a browser whose address keeps changing would be challenged in a loop. */
export function holdsOn({ issuedAt, networks }: Pass, network: string, now: number): boolean {
  return networks.includes(network) || now - issuedAt < CHALLENGE_LIFE_MS + 60_000;
}
