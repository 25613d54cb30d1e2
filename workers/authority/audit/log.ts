import { and, eq } from "drizzle-orm";
import * as z from "zod";
import { AUDIT_STATUSES, type NewEntry } from "../../../shared/audit/chain.ts";
import { newId } from "../../../shared/crypto/ids.ts";
import { canonicalJson, type Json, type JsonObject } from "../../../shared/formats/canonical-json.ts";
import { agentDidOf } from "../../../shared/grants/claims.ts";
import { grants } from "../../platform/db/schema/grants.ts";
import { loggedFewerThan } from "../../services/audit/ledger/logged-count.ts";
import { planExceeded, planLimit, WITHIN_PLAN } from "../accounts/plans.ts";
import { commit } from "../api/context.ts";
import { developer } from "../api/credentials.ts";
import { endpoint } from "../api/endpoint.ts";
import { ApiError } from "../api/errors.ts";
import { id, text } from "../api/fields.ts";
import { entryResponse, entrySchema } from "./entries.ts";

/** Metadata can exceed this within the body limit, since 1e20 is stored as 21 digits. A row in D1 takes 2 MB. */
const MAX_METADATA_BYTES = 1024 * 1024;

/** 1e999 is good JSON, but parses as Infinity and would be stored as null. */
function isFiniteThroughout(value: Json | undefined): boolean {
  if (typeof value === "number") return Number.isFinite(value);
  return typeof value !== "object" || value === null || Object.values(value).every(isFiniteThroughout);
}

// Not z.record, which would drop a key named `__proto__`.
const metadata = z
  .unknown()
  .refine((value) => typeof value === "object" && !Array.isArray(value), "must be a JSON object")
  .meta({ type: ["object", "null"] })
  .optional()
  .transform((value) => (value ?? {}) as JsonObject)
  .refine(isFiniteThroughout, "must not hold a number beyond the range of a double")
  .transform(canonicalJson)
  .refine((json) => new TextEncoder().encode(json).length <= MAX_METADATA_BYTES, "must take at most 1 MiB as stored");

export const logEntry = endpoint({
  method: "POST",
  path: "/v1/audit/log",
  summary: "Log what an agent did under a grant, even a revoked one",
  credential: developer,
  body: z.object({
    agentId: id.describe("The agent that acted. It must hold the grant."),
    grantId: id.describe("The grant that it acted under."),
    action: text(256).describe("What it did, in your own words, such as calendar.read."),
    agentDid: id.optional().describe("If sent, it must match the grant."),
    principalId: id.optional().describe("If sent, it must match the grant."),
    metadata: metadata.describe("Any details to keep with the entry."),
    status: z.enum(AUDIT_STATUSES).default("success").describe("How the action ended."),
  }),
  status: 201,
  response: entrySchema,
  errors: {
    NOT_FOUND: "The account has no such grant.",
    PLAN_LIMIT_EXCEEDED: "The plan allows no more logged entries.",
  },
  async handle(call) {
    const { db, holder, body } = call;
    const [grant] = await db
      .select({ agentId: grants.agentId, principalId: grants.principalId })
      .from(grants)
      .where(and(eq(grants.id, body.grantId), eq(grants.accountId, holder.id)));
    if (!grant) throw new ApiError("NOT_FOUND", "This account has no grant with that grantId.");
    const parties = { ...grant, agentDid: agentDidOf(grant.agentId) };
    for (const field of ["agentId", "agentDid", "principalId"] as const) {
      if ((body[field] ?? parties[field]) !== parties[field]) {
        throw new ApiError("BAD_REQUEST", `${field} does not match the grant.`);
      }
    }

    const entry: NewEntry = { ...body, ...parties, id: newId("alog"), source: "api" };
    const limit = planLimit(call, holder, "auditEntries");
    const requires = limit === undefined ? [] : [{ name: WITHIN_PLAN, condition: loggedFewerThan(holder.id, limit) }];
    const committed = await commit(call, holder.id, { requires, entries: [entry] });
    const [chained] = committed.ok ? committed.entries : [];
    if (!chained) throw planExceeded(call, holder, "auditEntries");
    return entryResponse(chained, 201);
  },
});
