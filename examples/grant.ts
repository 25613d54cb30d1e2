// How a backend gets a grant for an agent, through the authority's API.

export interface Grant {
  grantId: string;
  grantToken: string;
}

export async function obtainGrant(authorityUrl: string, apiKey: string): Promise<Grant> {
  async function post<Reply>(path: string, body: object = {}): Promise<Reply> {
    const response = await fetch(authorityUrl + path, {
      method: "POST",
      headers: { Authorization: `Bearer ${apiKey}`, "Content-Type": "application/json" },
      body: JSON.stringify(body),
    });
    if (!response.ok) throw new Error(`POST ${path} answered ${response.status}: ${await response.text()}`);
    return (await response.json()) as Reply;
  }

  const { agentId } = await post<{ agentId: string }>("/v1/agents", { name: "Calendar assistant" });
  const asked = { agentId, principalId: "user_1", scopes: ["calendar:read"] };
  const { authRequestId } = await post<{ authRequestId: string }>("/v1/authorize", asked);
  // The operator's own backend may vouch for its user's consent.
  const { code } = await post<{ code: string }>(`/v1/consent/${authRequestId}/approve`);
  return post<Grant>("/v1/token", { agentId, code });
}
