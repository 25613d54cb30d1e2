import { z } from "zod";
import { sha256Hex } from "../../../shared/hash.ts";
import { newId, newSecret } from "../../../shared/ids.ts";
import { isoTime } from "../../../shared/time.ts";
import { type Account, accounts } from "../../db/schema/accounts.ts";
import type { Context } from "../api/context.ts";
import { ApiError } from "../api/errors.ts";
import { text, time } from "../api/fields.ts";

const mode = z.enum(accounts.mode.enumValues);

export const newAccountFields = z.object({
  name: text(200),
  email: z.email("must be an email address").max(254).toLowerCase().nullish(),
  mode: mode.default("live"),
});

export const accountSchema = z.object({
  developerId: z.string(),
  name: z.string(),
  email: z.string().nullable(),
  mode,
  plan: z.enum(accounts.plan.enumValues),
  firstParty: z.boolean(),
  createdAt: time,
});

export const createdAccountSchema = accountSchema.extend({ apiKey: z.string().describe("Shown only this once.") });

export function presentAccount(account: Account): z.infer<typeof accountSchema> {
  const { id, name, email, mode, plan, firstParty, createdAt } = account;
  return { developerId: id, name, email, mode, plan, firstParty, createdAt };
}

function newApiKey(mode: Account["mode"]): string {
  return newSecret(mode === "sandbox" ? "gx_test_" : "gx_live_");
}

export async function createAccount(
  { db }: Context,
  fields: z.infer<typeof newAccountFields> & Pick<Account, "firstParty" | "plan">,
): Promise<z.infer<typeof createdAccountSchema>> {
  const apiKey = newApiKey(fields.mode);
  const [account] = await db
    .insert(accounts)
    .values({ ...fields, id: newId("dev"), apiKeyHash: sha256Hex(apiKey), createdAt: isoTime() })
    .onConflictDoNothing({ target: accounts.email })
    .returning();
  if (!account) throw new ApiError("CONFLICT", "email belongs to another account.");
  return { ...presentAccount(account), apiKey };
}
