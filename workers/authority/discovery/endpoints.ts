import { sql } from "drizzle-orm";
import { z } from "zod";
import { publicKeys } from "../../grants/signing-keys.ts";
import { logFault } from "../../lib/faults.ts";
import { anyone } from "../api/credentials.ts";
import { endpoint } from "../api/endpoint.ts";

const health = endpoint({
  method: "GET",
  path: "/health",
  summary: "Say whether the database answers",
  credential: anyone,
  status: 200,
  response: z.object({ status: z.enum(["healthy", "degraded"]), database: z.enum(["ok", "error"]) }),
  async handle({ db }) {
    try {
      await db.run(sql`SELECT 1`);
      return { status: "healthy", database: "ok" } as const;
    } catch (error) {
      logFault("the database did not answer", error);
      return Response.json({ status: "degraded", database: "error", failing: ["database"] }, { status: 503 });
    }
  },
});

const publicKey = z.object({
  kty: z.string(),
  n: z.string(),
  e: z.string(),
  alg: z.string(),
  use: z.string(),
  kid: z.string(),
});

const jwks = endpoint({
  method: "GET",
  path: "/.well-known/jwks.json",
  summary: "List the public keys that verify grant tokens",
  credential: anyone,
  status: 200,
  response: z.object({ keys: z.array(publicKey) }),
  handle: async ({ env }) => ({ keys: await publicKeys(env) }),
});

export const discoveryEndpoints = [health, jwks];
