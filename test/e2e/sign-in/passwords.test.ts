import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { parseConfig } from "../../../shared/config/parse.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { passwordBrowser } from "../../support/passwords.ts";
import { newRequest } from "../../support/people.ts";

const secrets = { OWNER: "a long café password", GUEST: "another long password", BUSY: "yet another password" };
const passwords = { owner: "${OWNER}", guest: "${GUEST}", busy: "${BUSY}" };
const config = { trustedProxies: ["loopback"], authority: { signIn: { passwords } } };

let gatehouse;
let addresses = 0;
const newAddress = () => `203.0.113.${++addresses}`;
const newBrowser = (address = newAddress()) => passwordBrowser(gatehouse, { "x-forwarded-for": address });
const guess = async (browser, name, times) => {
  const { token } = await browser.open();
  const answers = Array.from({ length: times }, () => browser.post({ token, name, password: "not the password" }));
  return (await Promise.all(answers)).map(({ status }) => status).sort();
};

beforeAll(async () => {
  gatehouse = await startGatehouse(config, { secrets });
});
afterAll(() => gatehouse.stop());

test("a person signs in on the way to consent, and only as themselves", async () => {
  const { page, api } = await newRequest(gatehouse.api, { principalId: "owner" });
  const [owner, guest] = [newBrowser(), newBrowser()];
  const { location } = (await owner.send(page)).headers;
  expect(location).toContain("/sign-in/password?back=");
  await guest.signIn("guest", secrets.GUEST);
  expect((await guest.send(`${api}/approve`, { method: "POST" })).status).toBe(403);

  const back = new URL(location).searchParams.get("back");
  const answer = await owner.signIn(" Owner", `${secrets.OWNER.normalize("NFD")} `, back);
  expect([answer.status, answer.headers.location]).toEqual([303, gatehouse.authorityUrl + page]);
  expect((await owner.send(`${api}/approve`, { method: "POST" })).status).toBe(200);
});

test("every wrong attempt gets the same page, which repeats nothing that was typed", async () => {
  const browser = newBrowser();
  const pages = new Set();
  for (const [name, password] of [
    ["owner", secrets.GUEST],
    ["owner", secrets.OWNER.toUpperCase()],
    ["owner", "${OWNER}"],
    ["owner", ""],
    ["nobody", ""],
    ["constructor", secrets.OWNER],
    [secrets.OWNER, secrets.OWNER],
  ]) {
    const { status, text } = await browser.signIn(name, password);
    expect(status).toBe(401);
    pages.add(text.replace(/name="token" value="[^"]+"/, ""));
  }
  expect(pages.size).toBe(1);
  expect(await browser.who()).toBeUndefined();
  expect([...pages, ...gatehouse.logs].join()).not.toContain("long");
});

test("the form works only from its own page, in the browser that fetched it, and leads nowhere else", async () => {
  const browser = newBrowser();
  const right = { name: "owner", password: secrets.OWNER };
  const { token: another } = await newBrowser().open();
  expect((await browser.post({ ...right, token: another })).status).toBe(403);
  const { token } = await browser.open();
  expect((await browser.post({ ...right, token: another })).status).toBe(403);
  expect((await browser.post(right)).status).toBe(403);
  expect((await browser.post({ ...right, token }, "/permissions", { origin: "https://example.net" })).status).toBe(403);
  expect((await browser.post({ ...right, token }, "/../elsewhere")).status).toBe(400);
  expect(await browser.who()).toBeUndefined();
});

test("an address gets ten wrong attempts, even at once, and right ones do not count", async () => {
  const address = newAddress();
  expect((await newBrowser(address).signIn("guest", secrets.GUEST)).status).toBe(303);
  expect(await guess(newBrowser(address), "guest", 60)).toEqual([...Array(10).fill(401), ...Array(50).fill(429)]);
  const { status, headers } = await newBrowser(address).signIn("guest", secrets.GUEST);
  expect(status).toBe(429);
  expect(Number(headers["retry-after"])).toBeLessThanOrEqual(600);
  expect((await newBrowser().signIn("guest", secrets.GUEST)).status).toBe(303);
});

test("a name gets fifty, real or not, and a browser that has signed in under it still gets in", async () => {
  const [known, guest] = [newBrowser(), newBrowser()];
  await known.signIn("busy", secrets.BUSY);
  await guest.signIn("guest", secrets.GUEST);
  for (const name of ["busy", "unknown"]) {
    for (let count = 0; count < 5; count++) expect(await guess(newBrowser(), name, 10)).toEqual(Array(10).fill(401));
    expect((await newBrowser().signIn(name.toUpperCase(), secrets.BUSY)).status).toBe(429);
  }
  expect((await guest.signIn("busy", secrets.BUSY)).status).toBe(429);
  expect((await known.signIn("busy", secrets.BUSY)).status).toBe(303);
  expect(await guess(known, "busy", 11)).toEqual([...Array(10).fill(401), 429]);
});

test("changing a password ends its sessions alone, and a short one closes signing in", async () => {
  const own = await startGatehouse(config, { secrets });
  onTestFinished(() => own.stop());
  const change = (OWNER) =>
    own.reload({ config: parseConfig(JSON.stringify(config), secrets).config, secrets: { ...secrets, OWNER } });
  const [owner, guest] = [passwordBrowser(own), passwordBrowser(own)];
  await owner.signIn("owner", secrets.OWNER);
  await guest.signIn("guest", secrets.GUEST);
  expect([await owner.who(), await guest.who()]).toEqual(["owner", "guest"]);

  await change("a different long password");
  expect([await owner.who(), await guest.who()]).toEqual([undefined, "guest"]);
  expect((await owner.signIn("owner", secrets.OWNER)).status).toBe(401);
  const { token } = await owner.open();

  await change("tiny-secret");
  const { status, text } = await owner.post({ token, name: "owner", password: "tiny-secret" });
  expect([status, text]).toEqual([503, expect.stringContaining("too short")]);
  await expect.poll(() => own.logs.join()).toContain("authority.signIn.passwords.owner");
  expect(text + own.logs.join()).not.toContain("tiny-secret");
});
