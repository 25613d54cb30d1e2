import { expect, onTestFinished, test } from "vitest";
import { expectUsable, launchBrowser, newTab, press } from "../../support/browser.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { newRequest } from "../../support/people.ts";

const OWNER_PASSWORD = "a password that is long";

test("the form leads to the dashboard, the device page and consent", { timeout: 120_000 }, async () => {
  const config = {
    routes: [{ path: "/**", oauth: true, requiredScopes: ["tools:use"] }],
    authority: { signIn: { passwords: { owner: "${OWNER_PASSWORD}" } } },
  };
  const [gatehouse, browser] = await Promise.all([
    startGatehouse(config, { secrets: { OWNER_PASSWORD } }),
    launchBrowser(),
  ]);
  onTestFinished(() => Promise.all([gatehouse.stop(), browser.close()]));
  const page = await newTab(browser);
  const signIn = async (password) => {
    await page.getByLabel("Name").fill("owner");
    await page.getByLabel("Password").fill(password);
    await press(page, "Sign in");
  };

  await page.goto(`${gatehouse.authorityUrl}/permissions`);
  await page.getByRole("link", { name: "Sign in" }).click();
  await signIn("something else entirely");
  expect(await page.getByRole("alert").textContent()).toContain("is wrong");
  await expectUsable(page, "password");
  await signIn(OWNER_PASSWORD);
  await page.waitForURL("**/permissions");

  const request = await newRequest(gatehouse.api, { principalId: "owner" });
  for (const path of ["/device?user_code=", request.page]) {
    await press(page, "Sign out");
    await page.getByRole("heading", { name: "You are signed out" }).waitFor();
    await page.goto(gatehouse.authorityUrl + path);
    await signIn(OWNER_PASSWORD);
    await page.getByText("Signed in as owner").waitFor();
    expect(page.url()).toBe(gatehouse.authorityUrl + path);
  }
});
