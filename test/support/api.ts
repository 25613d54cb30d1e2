import { createHash } from "node:crypto";
import { expect } from "vitest";
import { send } from "./http.ts";

/** Calls the authority with one credential. */
export function apiClient(authorityUrl, key) {
  const call =
    (method) =>
    (path, body, options = {}) =>
      send(authorityUrl, path, {
        method,
        token: key,
        body: body === undefined ? undefined : JSON.stringify(body),
        ...options,
        headers: { ...(body !== undefined && { "content-type": "application/json" }), ...options.headers },
      });
  const api = {
    key,
    get: call("GET"),
    post: call("POST"),
    put: call("PUT"),
    patch: call("PATCH"),
    delete: call("DELETE"),
  };

  return Object.assign(api, {
    async newAgent(fields = {}) {
      return bodyOf(await api.post("/v1/agents", { name: "Test agent", ...fields }), 201);
    },
    /** An approved request's code, for a first-party or sandbox account. */
    async newCode({ agentId, ...fields } = {}) {
      agentId ??= (await api.newAgent()).agentId;
      const asked = { agentId, principalId: "user_1", scopes: ["calendar:read"], ...fields };
      const request = bodyOf(await api.post("/v1/authorize", asked), 201);
      const code = request.code ?? bodyOf(await api.post(`/v1/consent/${request.authRequestId}/approve`), 200).code;
      return { agentId, code };
    },
    async newGrant(fields) {
      const { agentId, code } = await api.newCode(fields);
      return { agentId, ...bodyOf(await api.post("/v1/token", { agentId, code }), 201) };
    },
    async auditEntries(query = "") {
      return bodyOf(await api.get(`/v1/audit/entries${query}`), 200).entries;
    },
    /** The last part of an evidence pack, with the entries of every part. */
    async evidencePack(query = {}) {
      const part = bodyOf(await api.get(`/v1/compliance/evidence-pack?${new URLSearchParams(query)}`), 200);
      if (part.cursor === null) return part;
      const rest = await api.evidencePack({ ...query, cursor: part.cursor });
      return { ...rest, auditEntries: [...part.auditEntries, ...rest.auditEntries] };
    },
  });
}

export function bodyOf(response, status) {
  expect(response.status, response.text).toBe(status);
  return response.json;
}

/** Checks a whole chain by the published recipe, without any of the product's code. */
export function expectChainToHold(entries) {
  expect(entries.length).toBeGreaterThan(0);
  let previous = null;
  for (const entry of entries) {
    const {
      entryId: id,
      agentId,
      agentDid,
      grantId,
      principalId,
      developerId,
      action,
      metadata,
      timestamp,
      prevHash,
      status,
    } = entry;
    const hashed = {
      id,
      agentId,
      agentDid,
      grantId,
      principalId,
      developerId,
      action,
      metadata,
      timestamp,
      prevHash,
      status,
    };
    expect(prevHash).toBe(previous);
    expect(entry.hash).toBe(createHash("sha256").update(JSON.stringify(hashed)).digest("hex"));
    previous = entry.hash;
  }
}
