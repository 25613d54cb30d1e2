import { and, eq, ne } from "drizzle-orm";
import { z } from "zod";
import { newId } from "../../../shared/ids.ts";
import { isoTime } from "../../../shared/time.ts";
import { type Agent, agents } from "../../db/schema/accounts.ts";
import { lifecycleEntry } from "../../objects/ledger/change.ts";
import { commit } from "../api/context.ts";
import { developer } from "../api/credentials.ts";
import { endpoint } from "../api/endpoint.ts";
import { scopeList, text } from "../api/fields.ts";
import { listOf, listResponse, paging } from "../api/lists.ts";
import { redirectUri } from "../consent/redirect-uri.ts";
import { agentSchema, findAgent, presentAgent } from "./agent.ts";

const register = endpoint({
  method: "POST",
  path: "/v1/agents",
  summary: "Register an agent",
  credential: developer,
  body: z.object({
    name: text(256),
    description: text(4096, 0).default(""),
    scopes: scopeList.default([]),
    redirectUris: z.array(redirectUri).max(20).default([]),
  }),
  status: 201,
  response: agentSchema,
  async handle(call) {
    const { db, holder, body } = call;
    const now = isoTime();
    const agent: Agent = {
      ...body,
      id: newId("ag"),
      accountId: holder.id,
      status: "active",
      epoch: 0,
      createdAt: now,
      updatedAt: now,
    };
    await commit(call, holder.id, {
      writes: [db.insert(agents).values(agent).toSQL()],
      entries: [lifecycleEntry("agent.registered", { agentId: agent.id }, { name: agent.name, scopes: agent.scopes })],
    });
    return presentAgent(agent);
  },
});

const list = endpoint({
  method: "GET",
  path: "/v1/agents",
  summary: "List agents, newest first",
  credential: developer,
  query: z.object(paging),
  status: 200,
  response: listOf("agents", agentSchema),
  handle(call) {
    const where = and(eq(agents.accountId, call.holder.id), ne(agents.status, "deleted"));
    return listResponse(call, "agents", { table: agents, where, key: "id", order: "descending" }, presentAgent);
  },
});

const get = endpoint({
  method: "GET",
  path: "/v1/agents/:id",
  summary: "Get an agent",
  credential: developer,
  status: 200,
  response: agentSchema,
  handle: async ({ db, holder, params }) => presentAgent(await findAgent(db, holder.id, params.id)),
});

export const agentEndpoints = [register, list, get];
