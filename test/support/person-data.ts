// One of everything that an account can hold under a person's name, and the directory that names them.
import { apiClient, bodyOf } from "./api.ts";

const USERS = "/scim/v2/Users";

export const VAULT_SCOPES = ["github:read"];
export const ALL = { grant: true, session: true, request: true, code: true, vault: true };
export const NONE = { grant: false, session: false, request: false, code: false, vault: false };

export function directoryOf(api) {
  return {
    create: async (user) => bodyOf(await api.post(USERS, user), 201),
    change: async ({ id }, value) =>
      bodyOf(await api.patch(`${USERS}/${id}`, { Operations: [{ op: "replace", value }] }), 200),
    delete: async ({ id }) => bodyOf(await api.delete(`${USERS}/${id}`), 204),
  };
}

export async function storeSecret(api, principalId) {
  return bodyOf(await api.post("/v1/vault/credentials", { principalId, service: "github", accessToken: "gho_1" }), 201);
}

export function releaseTo({ authorityUrl }, { grantToken }) {
  return apiClient(authorityUrl, grantToken).post("/v1/vault/credentials/exchange", { service: "github" });
}

/** `left()` says which still work. It uses up the request and the code. */
export async function holdingsOf(gatehouse, api, principalId) {
  const grant = await api.newGrant({ principalId, scopes: VAULT_SCOPES });
  const asked = { agentId: grant.agentId, principalId, scopes: VAULT_SCOPES };
  const code = await api.newCode(asked);
  const { authRequestId } = bodyOf(await api.post("/v1/authorize", asked), 201);
  const { sessionToken } = bodyOf(await api.post("/v1/principal-sessions", { principalId }), 201);
  const entry = await storeSecret(api, principalId);
  const left = async () => ({
    grant: bodyOf(await api.post("/v1/tokens/verify", { token: grant.grantToken }), 200).valid,
    session: (await apiClient(gatehouse.authorityUrl, sessionToken).get("/v1/principal/grants")).status === 200,
    request: (await api.post(`/v1/consent/${authRequestId}/approve`)).status === 200,
    code: (await api.post("/v1/token", code)).status === 201,
    vault: (await api.get(`/v1/vault/credentials/${entry.id}`)).status === 200,
  });
  return { grant, left };
}
