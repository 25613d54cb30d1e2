import { expect } from "vitest";

export const ROUTES = [
  { path: "/calendar/**", methods: ["GET", "POST"], requiredScopes: ["calendar:read"] },
  { path: "/payments/**", methods: ["POST"], requiredScopes: ["payments:send"], audit: "strict" },
  { path: "/**", public: true },
];

/** For `expect.poll`: long enough for a loaded machine. */
export const SOON = { timeout: 30_000, interval: 100 };

/** Makes a call, and checks that it gets this refusal and that the origin hears nothing of it. */
export async function expectRefusal(origin, call, status, error) {
  const before = origin.seen.length;
  const response = await call();
  expect([response.status, response.json?.error], response.text).toEqual([status, error]);
  expect(origin.seen).toHaveLength(before);
  return response;
}

export function times(count, call) {
  return Promise.all(Array.from({ length: count }, (_, index) => call(index)));
}

/** The calls in some audit entries, as `{"GET /path outcome": count}`. */
export function callsIn(entries) {
  const counts = {};
  for (const { method, path, outcome, count } of entries.flatMap(({ metadata }) => metadata.calls ?? [])) {
    const key = `${method} ${path} ${outcome}`;
    counts[key] = (counts[key] ?? 0) + count;
  }
  return counts;
}

/** The same token with other claims under its old signature. */
export function withClaims(token, claims) {
  const [header, payload, signature] = token.split(".");
  const edited = { ...JSON.parse(Buffer.from(payload, "base64url").toString()), ...claims };
  return [header, Buffer.from(JSON.stringify(edited)).toString("base64url"), signature].join(".");
}
