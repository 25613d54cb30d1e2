import { developer, operator } from "../api/credentials.ts";
import { endpoint } from "../api/endpoint.ts";
import { listOf, listResponse, paging } from "../api/lists.ts";
import { entryFilters, entryJson, entryListing, entrySchema } from "./entries.ts";

const list = endpoint({
  method: "GET",
  path: "/v1/audit/entries",
  summary: "List audit entries, oldest first",
  credential: developer,
  query: entryFilters.extend(paging),
  status: 200,
  response: listOf("entries", entrySchema),
  handle: (call) => listResponse(call, "entries", entryListing(call.holder.id, call.query), entryJson),
});

const listAny = endpoint({
  method: "GET",
  path: "/admin/audit/:chain/entries",
  summary: "List the audit entries of any account, or with `outside`, of the outside issuer's tokens",
  credential: operator,
  query: entryFilters.extend(paging),
  status: 200,
  response: listOf("entries", entrySchema),
  handle: (call) => listResponse(call, "entries", entryListing(call.params.chain, call.query), entryJson),
});

export const auditEndpoints = [list, listAny];
