import { and, eq, ne } from "drizzle-orm";
import { z } from "zod";
import { agentDidOf } from "../../../shared/grants/claims.ts";
import type { Database } from "../../db/database.ts";
import { type Agent, agents } from "../../db/schema/accounts.ts";
import { found, type Precondition } from "../../objects/ledger/change.ts";
import { ApiError } from "../api/errors.ts";
import { time } from "../api/fields.ts";

export const agentSchema = z.object({
  agentId: z.string(),
  id: z.string().describe("The same as agentId."),
  did: z.string(),
  developerId: z.string(),
  name: z.string(),
  description: z.string(),
  scopes: z.array(z.string()),
  redirectUris: z.array(z.string()),
  status: z.enum(["active", "suspended", "revoked"]),
  createdAt: time,
  updatedAt: time,
});

export function presentAgent(agent: Agent): z.infer<typeof agentSchema> {
  const { id, accountId, name, description, scopes, redirectUris, createdAt, updatedAt } = agent;
  const status = agent.status === "deleted" ? "revoked" : agent.status;
  const names = { agentId: id, id, did: agentDidOf(id), developerId: accountId };
  return { ...names, name, description, scopes, redirectUris, status, createdAt, updatedAt };
}

/** The handle that every grant of the agent carries, until the agent is next suspended. */
export function agentHandle({ id, epoch }: Pick<Agent, "id" | "epoch">): string {
  return `${id}.${epoch}`;
}

export async function findAgent(db: Database, accountId: string, id: string): Promise<Agent> {
  const [agent] = await db
    .select()
    .from(agents)
    .where(and(eq(agents.id, id), eq(agents.accountId, accountId), ne(agents.status, "deleted")));
  if (!agent) throw new ApiError("NOT_FOUND", "This account has no such agent.");
  return agent;
}

export async function findActiveAgent(db: Database, accountId: string, id: string): Promise<Agent> {
  const agent = await findAgent(db, accountId, id);
  if (agent.status !== "active") throw new ApiError("NOT_FOUND", `The agent is ${agent.status}.`);
  return agent;
}

export const AGENT_IS_ACTIVE = "agent is active";

export function agentIsActive(db: Database, { id, epoch }: Pick<Agent, "id" | "epoch">): Precondition {
  const unchanged = and(eq(agents.id, id), eq(agents.epoch, epoch), eq(agents.status, "active"));
  return found(AGENT_IS_ACTIVE, db.select().from(agents).where(unchanged));
}
