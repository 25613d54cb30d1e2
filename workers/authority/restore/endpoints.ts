import { and, gt, inArray } from "drizzle-orm";
import * as z from "zod";
import { isoTime } from "../../../shared/formats/time.ts";
import { consoleSessions } from "../../platform/db/schema/console.ts";
import { authRequests } from "../../platform/db/schema/grants.ts";
import { principalSessions } from "../../platform/db/schema/principal-sessions.ts";
import type { Context } from "../api/context.ts";
import { operator } from "../api/credentials.ts";
import { cursorParameter, resume, suspend } from "../api/cursors.ts";
import { endpoint } from "../api/endpoint.ts";
import { PAGE_SIZE, revivedAmong } from "./candidates.ts";
import { SEARCHES } from "./findings.ts";

type Action = keyof typeof SEARCHES;

const ACTIONS = Object.keys(SEARCHES) as Action[];
const WORK = "reconciling";
/** A repair takes up to four of the 50 queries that the Free plan allows an invocation. */
const MAX_REPAIRS = 10;

/** Nothing outside D1 knows which open requests were spent or denied, or which sessions were ended. */
async function endRequestsAndSessions({ db }: Context): Promise<void> {
  const now = isoTime();
  const open = and(gt(authRequests.expiresAt, now), inArray(authRequests.status, ["pending", "approved"]));
  await db.batch([
    db.update(authRequests).set({ expiresAt: now }).where(open),
    db.delete(principalSessions),
    db.delete(consoleSessions),
  ]);
}

const reconcile = endpoint({
  method: "POST",
  path: "/admin/reconcile",
  summary: "After restoring the database, end again what the restore revived. Repeat with each nextCursor",
  credential: operator,
  limit: "revoking",
  query: z.object({ cursor: cursorParameter }),
  status: 200,
  response: z.object({
    repaired: z.array(z.object({ action: z.enum(ACTIONS), id: z.string() })),
    nextCursor: z.string().optional(),
  }),
  async handle(call) {
    const { cursor } = call.query;
    if (!cursor) await endRequestsAndSessions(call);
    const { step, after } = cursor
      ? await resume<{ step: number; after: string }>(call, WORK, cursor)
      : { step: 0, after: "" };
    const action = ACTIONS[step];
    if (!action) return { repaired: [] };

    const candidates = await SEARCHES[action](call, after);
    const revived = (await revivedAmong(call, candidates)).slice(0, MAX_REPAIRS);
    await Promise.all(revived.map(({ repair }) => repair()));

    const last = revived[MAX_REPAIRS - 1] ?? candidates[PAGE_SIZE - 1];
    const next = last ? { step, after: last.id } : { step: step + 1, after: "" };
    return {
      repaired: revived.map(({ id }) => ({ action, id })),
      nextCursor: next.step < ACTIONS.length ? await suspend(call, WORK, next) : undefined,
    };
  },
});

export const restoreEndpoints = [reconcile];
