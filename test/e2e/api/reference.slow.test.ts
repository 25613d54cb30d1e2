// The API reference in a browser, with its examples pasted into a real shell.
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { expectUsable, launchBrowser, newTab } from "../../support/browser.ts";
import { startGatehouse } from "../../support/gatehouse.ts";

const outbound = () => new Response("Nothing is here.", { status: 404 });

let gatehouse;
let browser;
/** By operation id. */
let examples;
let firstCalls;
let operations;

beforeAll(async () => {
  [gatehouse, browser] = await Promise.all([startGatehouse({}, { outbound }), launchBrowser()]);
  const page = await browser.newPage();
  await page.goto(`${gatehouse.authorityUrl}/docs`);
  examples = Object.fromEntries(
    await page
      .locator("details")
      .evaluateAll((all) => all.map((one) => [one.id, one.querySelector("pre")?.textContent])),
  );
  firstCalls = await page.locator("#contents ol a").evaluateAll((links) => links.map(({ hash }) => hash.slice(1)));
  await page.close();
  const { paths } = (await gatehouse.api.get("/openapi.json")).json;
  operations = Object.values(paths).flatMap(Object.values);
});
afterAll(() => Promise.all([gatehouse?.stop(), browser?.close()]));

/** An unset variable fails the command. */
async function paste(id, variables, { authorityUrl } = gatehouse) {
  const command = examples[id].replace(gatehouse.authorityUrl, authorityUrl);
  const script = `curl() { command curl -sS -w '\\n%{http_code}' "$@"; }\n${command}`;
  const { stdout } = await promisify(execFile)("sh", ["-euc", script], {
    env: { PATH: process.env.PATH, ...variables },
  });
  return { status: Number(stdout.slice(-3)), text: stdout.slice(0, -4) };
}

test("the first calls work as shown, each with what the ones before answered", async () => {
  const variables = { ADMIN_KEY: gatehouse.adminKey };
  const answers = {};
  for (const id of firstCalls) {
    const { status, text } = await paste(id, variables);
    expect(status, `${id}: ${text}`).toBeLessThan(300);
    answers[id] = JSON.parse(text || "{}");
    for (const [name, value] of Object.entries(answers[id])) {
      variables[name.replace(/[A-Z]/g, "_$&").toUpperCase()] ??= String(value);
    }
    if (id === "post-v1-authorize") {
      variables.CODE = (
        await gatehouse.anonymous.post(`/v1/consent/${variables.AUTH_REQUEST_ID}/approve`, {})
      ).json.code;
      variables.SUB_AGENT_ID = JSON.parse((await paste("post-v1-agents", variables)).text).agentId;
    }
  }
  expect(firstCalls).toHaveLength(11);
  expect(answers["post-admin-accounts"].name).toBe("Acme's backend");
  expect(answers["post-v1-tokens-verify"].valid).toBe(true);
  expect(answers["get-v1-grants"].total).toBe(2);
  expect(answers["get-v1-audit-entries"].entries.map(({ action }) => action)).toEqual(
    expect.arrayContaining(["calendar.read", "grant.revoked"]),
  );
});

function undescribed(schema, path) {
  const inner = [...(schema.anyOf ?? []), ...(schema.items ? [schema.items] : [])];
  return [
    ...inner.flatMap((one) => undescribed(one, path)),
    ...Object.entries(schema.properties ?? {}).flatMap(([name, field]) => [
      ...(field.description ? [] : [`${path}.${name}`]),
      ...undescribed(field, `${path}.${name}`),
    ]),
  ];
}

test("every field of the first calls, and of signup, has a description", () => {
  const missing = [...firstCalls, "post-v1-signup"].flatMap((id) => {
    const { parameters, requestBody, responses } = operations.find(({ operationId }) => operationId === id);
    const query = parameters.filter((one) => one.in === "query").map(({ name, schema }) => [name, schema]);
    const bodies = [requestBody, ...Object.values(responses)].map((one) => one?.content?.["application/json"].schema);
    return [{ properties: Object.fromEntries(query) }, ...bodies].flatMap((schema = {}) => undescribed(schema, id));
  });
  expect(missing).toEqual([]);
});

test("every call but a page's form has an example, and no example's input is refused as malformed", async () => {
  const isForm = ({ operationId, responses }) =>
    !operationId.startsWith("get-") && Object.values(responses).some(({ content }) => content?.["text/html"]);
  expect(operations.filter((one) => !examples[one.operationId])).toEqual(operations.filter(isForm));

  const allOn = await startGatehouse(
    {
      routes: [{ path: "/mcp", methods: ["POST"], requiredScopes: ["read"], oauth: true }],
      agentpi: { tool: "notes", scopes: ["read"] },
      authority: { signIn: { session: { url: "https://site.example.com/me", loginUrl: "/login" } } },
    },
    { outbound },
  );
  onTestFinished(() => allOn.stop());
  const shaped = {
    ADMIN_KEY: allOn.adminKey,
    CODE_CHALLENGE: "a".repeat(43),
    DID: "did:agent:example:one",
    ID: "did:agent:example:one",
    NOW: new Date().toISOString(),
    PUBLIC_KEY: "z6MkhaXgBZDvotDkL5257faiztiGiC2QtKLGpbnnEGta2doK",
    RESOURCE_URL: `${allOn.url}/mcp`,
    SIGNATURE: "a".repeat(128),
    SIGNER: "did:key:z6MkhaXgBZDvotDkL5257faiztiGiC2QtKLGpbnnEGta2doK",
    CONTROLLER: "did:key:z6MkiTBz1ymuepAQ4HEHYSF1H8quG5GLVVQR3djdX3mDooWp",
  };
  const withInput = operations.filter((one) => !isForm(one) && / -d |--data-urlencode/.test(examples[one.operationId]));
  const refused = [];
  for (const { operationId: id } of withInput) {
    const named = [...examples[id].matchAll(/\$(\w+)/g)].map(([, name]) => [name, "unknown"]);
    const { apiKey } = (await allOn.admin.post("/admin/accounts", { name: id })).json;
    const { status, text } = await paste(id, { ...Object.fromEntries(named), ...shaped, API_KEY: apiKey }, allOn);

    if (status === 400 && /must |is required|not valid JSON|Invalid/.test(text))
      refused.push(`${id}: ${text.slice(-400)}`);
  }
  expect(withInput.length).toBeGreaterThan(50);
  expect(refused).toEqual([]);
}, 60_000);

test("the filter narrows the list while one types, and without script", async () => {
  const shown = (page) => page.locator("details:visible").evaluateAll((all) => all.map(({ id }) => id));
  const page = await newTab(browser);
  await page.goto(`${gatehouse.authorityUrl}/docs`);
  await page.getByRole("link", { name: "Register an agent" }).click();
  await page.locator("#post-v1-agents pre").waitFor();
  await page.getByRole("searchbox").fill("no such call");
  expect(await page.getByRole("status").innerText()).toBe(`0 of ${operations.length} calls`);
  for (const [typed, id] of [
    ["/v1/grants/{id}", "delete-v1-grants-id"],
    ["/_gatehouse/v1/agents", "post-v1-agents"],
    ["redirectUri", "post-v1-authorize"],
  ]) {
    await page.getByRole("searchbox").fill(typed);
    expect(await shown(page), typed).toContain(id);
  }
  await page.getByRole("searchbox").fill(" Register  /v1/AGENTS");
  expect(await shown(page)).toEqual(["post-v1-agents"]);
  await expectUsable(page, "reference");

  const plain = await newTab(browser, { javaScriptEnabled: false });
  await plain.goto(`${gatehouse.authorityUrl}/docs`);
  await plain.getByRole("searchbox").fill(" Register  /v1/AGENTS");
  await Promise.all([plain.waitForURL(/q=/), plain.keyboard.press("Enter")]);
  expect(await shown(plain)).toEqual(["post-v1-agents"]);
}, 60_000);
