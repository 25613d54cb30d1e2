import * as z from "zod";
import { IDENTITIES_CHAIN } from "../../../shared/audit/chain.ts";
import type { Database } from "../../platform/db/database.ts";
import { signupSettings } from "../../platform/db/schema/accounts.ts";
import { lifecycleEntry } from "../../services/audit/ledger/change.ts";
import { type Context, commit } from "../api/context.ts";
import { anyone, operator } from "../api/credentials.ts";
import { endpoint } from "../api/endpoint.ts";
import { ApiError } from "../api/errors.ts";
import { eraseWithdrawal, recordWithdrawal, withdrawalOf } from "../restore/withdrawals.ts";
import { ceiling, createAccount, createdAccountSchema, newAccountFields } from "./account.ts";

const settingsSchema = z.object({
  open: z.boolean().describe("Whether anyone may make a live account."),
  sandbox: z.boolean().describe("Whether they may make sandbox accounts too, whose tokens nobody approves."),
  scopes: ceiling.unwrap().optional().describe("The ceiling that new accounts begin with. Absent: none."),
  warning: z.string().optional(),
});

const NO_CEILING =
  "Signup is open with no ceiling, so a stranger's agent can ask a person for any scope. Set scopes to those that new accounts may use.";

function presentSettings(row?: typeof signupSettings.$inferSelect): z.infer<typeof settingsSchema> {
  const { open = false, sandbox = false, scopes } = row ?? {};
  return { open, sandbox, scopes: scopes ?? undefined, warning: open && !scopes ? NO_CEILING : undefined };
}

export async function readSignup(db: Database): Promise<z.infer<typeof settingsSchema>> {
  const [row] = await db.select().from(signupSettings);
  return presentSettings(row);
}

export async function setSignup(
  context: Context,
  settings: { open: boolean; sandbox: boolean; scopes?: string[] | null },
  by: string,
): Promise<z.infer<typeof settingsSchema>> {
  const { db } = context;
  const [before] = await db.select().from(signupSettings);
  if (before?.open) await recordWithdrawal(context, withdrawalOf.signup(before));
  const write = db
    .insert(signupSettings)
    .values({ id: 1, ...settings })
    .onConflictDoUpdate({ target: signupSettings.id, set: settings });
  const { open, sandbox, scopes = before?.scopes ?? null } = settings;
  const entry = lifecycleEntry("signup.updated", {}, { open, sandbox, scopes, by });
  await commit(context, IDENTITIES_CHAIN, { writes: [write.toSQL()], entries: [entry] });
  const [row] = await db.select().from(signupSettings);
  if (row?.open) await eraseWithdrawal(context, withdrawalOf.signup(row));
  return presentSettings(row);
}

const signUp = endpoint({
  method: "POST",
  path: "/v1/signup",
  summary: "Make a developer account, where the site's owner has opened signup",
  credential: anyone,
  limit: "signup",
  body: newAccountFields,
  status: 201,
  response: createdAccountSchema,
  errors: { FORBIDDEN: "Signup is closed.", CONFLICT: "The email is taken." },
  async handle(call) {
    const { open, sandbox, scopes = null } = await readSignup(call.db);
    if (!open) throw new ApiError("FORBIDDEN", "Signup is closed. Ask this site's owner for an account.");
    if (call.body.mode === "sandbox" && !sandbox) {
      throw new ApiError("FORBIDDEN", 'mode must be "live": the owner has not opened signup to sandbox accounts.');
    }
    return createAccount(call, { ...call.body, firstParty: false, plan: "free", scopes });
  },
});

const getSettings = endpoint({
  method: "GET",
  path: "/admin/signup",
  summary: "Say whether signup is open",
  credential: operator,
  status: 200,
  response: settingsSchema,
  handle: ({ db }) => readSignup(db),
});

const putSettings = endpoint({
  method: "PUT",
  path: "/admin/signup",
  summary: "Open or close signup, and set the ceiling of new accounts",
  credential: operator,
  body: settingsSchema.pick({ open: true }).extend({
    sandbox: settingsSchema.shape.sandbox.default(false),
    scopes: ceiling.optional().describe("The ceiling that new accounts begin with. Null: none. Absent: as it was."),
  }),
  status: 200,
  response: settingsSchema,
  handle: (call) => setSignup(call, call.body, "operator"),
});

export const signupEndpoints = [signUp];
export const adminSignupEndpoints = [getSettings, putSettings];
