// The latest requests. `shared/traffic/recent.ts` says whose are listed.
import * as z from "zod";
import { CALLER_KINDS, PROOFS } from "../../../shared/decision/caller.ts";
import type { ListedRequest } from "../../../shared/traffic/recent.ts";
import { VERDICTS } from "../../../shared/traffic/tallies.ts";
import { readRecent } from "../../services/traffic/recent.ts";
import type { Context } from "../api/context.ts";
import { operator } from "../api/credentials.ts";
import { resume, suspend } from "../api/cursors.ts";
import { endpoint } from "../api/endpoint.ts";
import { ApiError } from "../api/errors.ts";
import { text, time } from "../api/fields.ts";
import { listOf, paging } from "../api/lists.ts";

export type Recent = ListedRequest;

const DEFAULT_PAGE_SIZE = 50;

const seq = z.coerce.number<string>().int().min(0);

export const recentFilters = z
  .object({
    kind: z.enum(CALLER_KINDS),
    verdict: z.enum(VERDICTS),
    proof: z.enum(PROOFS),
    caller: text(512).describe("Part of the name, user agent, identity or grant id, in any case."),
    path: text(512).describe("Part of the path, in any case."),
    after: seq.describe("Only those with a greater `seq`."),
    before: seq,
  })
  .partial();

export type RecentFilters = z.output<typeof recentFilters>;

export async function findRecent({ env }: Context, seq: string): Promise<Recent | undefined> {
  if (!/^\d{1,15}$/.test(seq)) return undefined;
  return (await readRecent(env, { after: Number(seq) - 1, before: Number(seq) + 1 })).requests[0];
}

/** What a cursor holds. `total` stays as the first page counted it. */
interface Place {
  total: number;
  page: number;
  pageSize: number;
  before: number;
}

const listQuery = recentFilters.extend(paging);

/** Pages as `listResponse` does, which takes only rows of a table. */
async function pageOf(context: Context, query: z.output<typeof listQuery>): Promise<object> {
  const { cursor, page: askedPage, pageSize: askedSize, countUpTo, ...filters } = query;
  const work = `recent requests ${JSON.stringify(filters)}`;
  const place = cursor === undefined ? undefined : await resume<Place>(context, work, cursor);
  const found = (await readRecent(context.env, { ...filters, before: place?.before ?? filters.before })).requests;

  const isWhole = askedPage === undefined && askedSize === undefined;
  const total = place?.total ?? Math.min(found.length, (isWhole ? undefined : countUpTo) ?? found.length);
  const page = place?.page ?? askedPage ?? 1;
  const pageSize = askedSize ?? place?.pageSize ?? (isWhole ? total : DEFAULT_PAGE_SIZE);
  const offset = place ? 0 : (page - 1) * pageSize;
  const reply = { total, page, pageSize, requests: found.slice(offset, offset + pageSize) };
  const next = found[offset + pageSize];
  if (!next) return reply;
  const onward: Place = { total, page: page + 1, pageSize, before: next.seq + 1 };
  return { ...reply, cursor: await suspend(context, work, onward) };
}

const recentRequest = z.object({
  seq: z.int(),
  at: time,
  kind: z.enum(CALLER_KINDS),
  name: z.string(),
  outcome: z.string(),
  path: z.string(),
  userAgent: z.string(),
  grantId: z.string().nullable(),
  proof: z.enum(PROOFS).nullable().describe("For a crawler."),
  identity: z.string().nullable().describe("Whose signature the request had."),
  method: z.string(),
  rule: z.string(),
  status: z.int().nullable(),
  message: z.string().optional().describe("Why it was refused, in the words that the caller was given."),
  reason: z.string().optional().describe("The refusal's `reason`, such as a signature's fault."),
  scopes: z
    .string()
    .optional()
    .describe("The grant's, separated by spaces. Of a long list, those that the route asked for."),
  issuer: z.string().optional().describe("The grant's, only if an outside server issued it."),
  suspect: z.string().optional().describe("A suspect's reasons, separated by spaces."),
});

const list = endpoint({
  method: "GET",
  path: "/admin/traffic/recent",
  summary: "List the latest requests of crawlers and agents, and refused callers, newest first",
  credential: operator,
  query: listQuery,
  status: 200,
  response: listOf("requests", recentRequest),
  handle: (call) => pageOf(call, call.query),
});

const show = endpoint({
  method: "GET",
  path: "/admin/traffic/recent/:seq",
  summary: "Show one of the latest requests",
  credential: operator,
  status: 200,
  response: recentRequest,
  errors: { NOT_FOUND: "It is not among the latest 5,000." },
  async handle(call) {
    const found = await findRecent(call, call.params.seq);
    if (!found) throw new ApiError("NOT_FOUND", "No such request is among the latest 5,000.");
    return found;
  },
});

export const recentEndpoints = [list, show];
