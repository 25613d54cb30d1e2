import { z } from "zod";
import { accounts } from "../../db/schema/accounts.ts";
import { operator } from "../api/credentials.ts";
import { endpoint } from "../api/endpoint.ts";
import { listOf, listResponse, paging } from "../api/lists.ts";
import { accountSchema, createAccount, createdAccountSchema, newAccountFields, presentAccount } from "./account.ts";

const create = endpoint({
  method: "POST",
  path: "/admin/accounts",
  summary: "Create a developer account",
  credential: operator,
  body: newAccountFields.extend({
    firstParty: z.boolean().default(false),
    plan: accountSchema.shape.plan.default("free"),
  }),
  status: 201,
  response: createdAccountSchema,
  errors: { CONFLICT: "The email is taken." },
  handle: (call) => createAccount(call, call.body),
});

const list = endpoint({
  method: "GET",
  path: "/admin/accounts",
  summary: "List developer accounts, newest first",
  credential: operator,
  query: z.object(paging),
  status: 200,
  response: listOf("accounts", accountSchema),
  handle: (call) => listResponse(call, "accounts", { table: accounts, key: "id", order: "descending" }, presentAccount),
});

export const adminAccountEndpoints = [create, list];
