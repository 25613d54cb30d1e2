import { developer } from "../api/credentials.ts";
import { endpoint } from "../api/endpoint.ts";
import { accountSchema, presentAccount } from "./account.ts";

const me = endpoint({
  method: "GET",
  path: "/v1/me",
  summary: "Describe the account that the API key belongs to",
  credential: developer,
  status: 200,
  response: accountSchema,
  handle: async ({ holder }) => presentAccount(holder),
});

export const accountEndpoints = [me];
