import { expect, test } from "vitest";
import { REFUSAL_STATUS } from "../../../shared/decision/refusals.ts";
import { withErrorPage } from "../../../workers/gateway/error-page.tsx";
import { refusalResponse } from "../../../workers/gateway/refuse.ts";

const request = new Request("https://site.example/a", { headers: { accept: "text/html" } });

test.each(Object.entries(REFUSAL_STATUS))(
  "%s has a page, which keeps its headers and escapes its text",
  async (code, status) => {
    const refusal = refusalResponse({ code, message: "<b>", headers: { "Retry-After": "7" } });
    const page = withErrorPage(request, refusal, { kind: "person" });
    expect(page.status).toBe(status);
    expect(Object.fromEntries(page.headers)).toMatchObject({
      ...Object.fromEntries(refusal.headers),
      "content-type": "text/html; charset=utf-8",
    });
    expect(await page.text()).toMatch(/<h1>\w.*&lt;b&gt;/);
  },
);

test("a program that a crawler rule turns away gets no page", () => {
  const refusal = refusalResponse({ code: "CRAWLER_BLOCKED", message: "No." });
  expect(withErrorPage(request, refusal, { kind: "automated" })).toBe(refusal);
});
