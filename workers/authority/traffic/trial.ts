// Puts a described request to the decision function. Nothing is sent, counted or charged.
import * as z from "zod";
import { SUSPECT_REASONS } from "../../../shared/crawlers/suspects.ts";
import { CALLER_KINDS, PROOFS } from "../../../shared/decision/caller.ts";
import { HEADER_FORM, networkSchema, readHeaderLines } from "../../../shared/decision/described.ts";
import { callerInWords, explainer, unknownsOf, verdictInWords } from "../../../shared/decision/explain.ts";
import type { Refusal } from "../../../shared/decision/refusals.ts";
import { splitUrl } from "../../../shared/decision/visit.ts";
import type { Grant } from "../../../shared/grants/claims.ts";
import { remediesFor } from "../../../shared/traffic/remedies.ts";
import { siteOf } from "../../platform/site.ts";
import { remoteConfigOf } from "../../services/crawlers/remote-config.ts";
import { listLiveRules } from "../../services/crawlers/rule-store.ts";
import type { Context } from "../api/context.ts";
import { operator } from "../api/credentials.ts";
import { endpoint } from "../api/endpoint.ts";
import { ApiError } from "../api/errors.ts";
import { text } from "../api/fields.ts";
import { findRecent, type Recent } from "./recent.ts";

/** A host and a path with no scheme, as an address bar shows them. */
const BARE_URL = /^(?:localhost|[\w-]+(?:\.[\w-]+)+)(?::\d+)?\//i;

/** The path and query as typed, with the origin if there is one. Undefined for anything but a path or a web address. */
function readTarget(typed: string): { origin?: string; target: string } | undefined {
  if (typed.startsWith("/")) return { target: typed };
  const url = BARE_URL.test(typed) ? `https://${typed}` : typed;
  const { origin, pathname, search } = splitUrl(url);
  const parsed = /^https?:\/\//i.test(origin) ? URL.parse(origin) : null;
  return parsed ? { origin: parsed.origin, target: pathname + search } : undefined;
}

export const trialQuery = z.object({
  method: z
    .string()
    .regex(/^[a-z-]{1,20}$/i, "must be a method, such as GET")
    .toUpperCase()
    .default("GET"),
  path: text(2048)
    .refine(readTarget, 'must start with "/", or be a whole URL such as https://example.com/page')
    .describe("With its query, if any. A whole URL will do."),
  userAgent: text(1024).optional(),
  ...networkSchema.shape,
  headers: z
    .string()
    .max(4096)
    .refine((lines) => readHeaderLines(lines.split("\n")), HEADER_FORM)
    .optional()
    .describe(
      "All of the request's headers, one on each line. Absent: a browser's headers are taken to match its user agent.",
    ),
  suspect: text(128)
    .refine(
      (reasons) => reasons.split(" ").every((one) => SUSPECT_REASONS.some((known) => known === one)),
      `must be among ${SUSPECT_REASONS.join(", ")}`,
    )
    .optional()
    .describe("Suppose that a browser is suspect, for these reasons, separated by spaces."),
  proof: z.enum(PROOFS).optional().describe("Supposed of a crawler. Absent: its name is only claimed."),
  scopes: text(2048).optional().describe("Suppose a valid grant with these scopes, separated by spaces."),
  credentialOf: z
    .string()
    .regex(/^\d{1,15}$/, "must be a request's number")
    .optional()
    .describe("The `seq` of a listed request. Suppose its grant, and any fault that its token or signature had."),
});

const trial = z.object({
  kind: z.enum(CALLER_KINDS),
  caller: z.string(),
  crawler: z.string().nullable().describe("The name of the crawler, if the caller is one."),
  outcome: z.string(),
  rule: z.string(),
  status: z.int().nullable().describe("Null unless the verdict settles it."),
  explanation: z.array(z.string()),
  remedies: z.array(
    z.object({
      goal: z.enum(["allow", "block"]),
      summary: z.string(),
      yaml: z.string().describe("To merge into gatehouse.yaml, with each list entry first in its list."),
      caution: z.string().nullable(),
    }),
  ),
});

export type Trial = z.output<typeof trial>;

/** The refusals that lie in a credential, so that no other path or scope would mend them. */
const CREDENTIAL_FAULTS: readonly Refusal["code"][] = [
  "TOKEN_EXPIRED",
  "TOKEN_INVALID",
  "DPOP_INVALID",
  "SIGNATURE_INVALID",
  "SIGNATURE_UNVERIFIED",
  "IDENTITY_BLOCKED",
  "IDENTITY_NOT_ALLOWED",
  "ENROLMENT_PENDING",
  "ENROLMENT_DISABLED",
  "PRINCIPAL_REQUIRED",
];

function faultOf({ outcome, message = "" }: Recent): Refusal | undefined {
  const code = CREDENTIAL_FAULTS.find((fault) => fault === outcome);
  return code && { code, message };
}

export function hadCredential(request: Recent): boolean {
  return Boolean(request.grantId ?? request.identity ?? faultOf(request));
}

function supposedGrant(issuer: string, typedScopes?: string, earlier?: Recent): Grant | undefined {
  const scopes = typedScopes ?? (earlier?.grantId ? (earlier.scopes ?? "") : undefined);
  if (scopes === undefined) return undefined;
  const agentDid = earlier?.grantId ? earlier.name : "with a grant";
  const ids = { tokenId: "", grantId: "", developerId: "", agentDid, principalId: "a person" };
  return { ...ids, issuer, scopes: scopes.trim().split(/\s+/), expiresAt: Number.MAX_SAFE_INTEGER, sandbox: false };
}

/** `earlier` is the request that `credentialOf` names. */
export async function tryRequest(
  context: Context,
  query: z.output<typeof trialQuery>,
  earlier?: Recent,
): Promise<Trial> {
  const { method, path, proof, scopes, address, country, asn } = query;
  const headers = query.headers?.trim() ? readHeaderLines(query.headers.split("\n")) : undefined;
  const userAgent = query.userAgent ?? headers?.get("user-agent") ?? "";
  const client = { userAgent, headers, suspect: query.suspect?.split(" "), network: { address, country, asn } };
  const site = siteOf(context.env);
  const matcher = site.policy.crawlers?.matcher;
  const { origin = site.publicOrigin ?? "https://site.invalid", target = path } = readTarget(path) ?? {};
  // People type /café and /my files; requests carry them percent-encoded.
  const url = origin + target.replace(/[^\x21-\x7e]+|["<>`{}]/g, encodeURIComponent);
  const grant = supposedGrant(context.authorityUrl, scopes, earlier);
  const bearer = grant || earlier ? { grant } : undefined;
  const rejected = earlier && faultOf(earlier);
  // A recorded request names no principal, and `authority.people` was applied to it already.
  const config = earlier ? { ...site.config, authority: { ...site.config.authority, people: undefined } } : site.config;
  const question = { method, url, ...client, proof, bearer, rejected, remote: remoteConfigOf(site, context) };
  const liveRules = await listLiveRules(context.env);
  const found = explainer(config, matcher, liveRules)(question);
  const unknowns = unknownsOf([...liveRules, ...(config.crawlers?.rules ?? [])], question, found.caller);
  const notes = unknowns.map((key) =>
    key === "headers"
      ? "Its headers are supposed to be a real browser's."
      : `With no ${key} given, no rule on that matches.`,
  );
  return {
    kind: found.caller.kind,
    caller: callerInWords(found.caller),
    crawler: found.caller.kind === "crawler" ? found.caller.name : null,
    outcome: found.outcome,
    rule: found.rule,
    status: found.status ?? null,
    explanation: [...verdictInWords(found), ...notes],
    remedies: remediesFor(config, question, found, matcher, liveRules),
  };
}

export const trialEndpoint = endpoint({
  method: "GET",
  path: "/admin/traffic/explain",
  summary: "Try a described request, and get the configuration that would allow or block it",
  credential: operator,
  query: trialQuery,
  status: 200,
  response: trial,
  errors: { NOT_FOUND: "`credentialOf` is not among the latest 5,000 requests." },
  async handle(call) {
    const { credentialOf } = call.query;
    const earlier = credentialOf ? await findRecent(call, credentialOf) : undefined;
    if (credentialOf && !earlier) throw new ApiError("NOT_FOUND", "No such request is among the latest 5,000.");
    return tryRequest(call, call.query, earlier);
  },
});
