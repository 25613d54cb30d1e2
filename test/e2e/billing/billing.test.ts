// Stripe's own client, inside the Worker, against a local server; and webhooks signed by Stripe's own helper.
import Stripe from "stripe";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { bodyOf } from "../../support/api.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { send } from "../../support/http.ts";
import { checkAnswers, operationsOf } from "../../support/openapi.ts";
import { SOON } from "../../support/protected.ts";
import { sendJson, startServer } from "../../support/servers.ts";
import { MIB } from "../../support/sizes.ts";
import { PERIOD_END, startStripe } from "../../support/stripe.ts";

const secrets = { STRIPE_KEY: "sk_test_local", STRIPE_WEBHOOK: "whsec_local" };
const PAGES = { successUrl: "https://app.example/done?s={CHECKOUT_SESSION_ID}", cancelUrl: "https://app.example/" };
const UNPAID = { plan: "free", status: "active", currentPeriodEnd: null };
const PRO = { plan: "pro", status: "active", currentPeriodEnd: PERIOD_END };
const CANCELED = { plan: "free", status: "canceled", currentPeriodEnd: null };

let stripe;
let resolver;
let gatehouse;
let operations;

beforeAll(async () => {
  stripe = await startStripe({ secretKey: secrets.STRIPE_KEY, prices: ["price_pro", "price_top"] });
  const prices = { pro: ["price_pro", "price_old"], enterprise: "price_top" };
  const settings = { secretKey: "${STRIPE_KEY}", webhookSecret: "${STRIPE_WEBHOOK}", prices, apiUrl: stripe.url };
  resolver = await startServer();
  const dnsResolver = `${resolver.url}/resolve?cd=0`;
  gatehouse = await startGatehouse({ authority: { stripe: settings, dnsResolver } }, { secrets });
  operations = await operationsOf(gatehouse);
});
afterAll(() => Promise.all([gatehouse.stop(), stripe.stop(), resolver.stop()]));

const newAccount = async (fields) => checkAnswers(await gatehouse.newAccount(fields), operations);
const subscriptionOf = async (api) => bodyOf(await api.get("/v1/billing/subscription"), 200);
const checkout = (api, plan = "pro") => api.post("/v1/billing/checkout", { plan, ...PAGES });
const eventOf = (type, object) => JSON.stringify({ id: "evt_1", object: "event", type, data: { object } }, null, 2);
const sign = (payload, options) =>
  Stripe.webhooks.generateTestHeaderString({ payload, secret: secrets.STRIPE_WEBHOOK, ...options });

function deliver(body, signature = sign(body)) {
  const headers = signature ? { "stripe-signature": signature } : {};
  return send(gatehouse.authorityUrl, "/v1/billing/webhook", { method: "POST", body, headers });
}

async function announce(type, object) {
  expect(bodyOf(await deliver(eventOf(type, object)), 200)).toEqual({ received: true });
}

const change = (subscription, fields) => announce("customer.subscription.updated", Object.assign(subscription, fields));

async function subscriber(plan) {
  const api = await newAccount();
  const paid = stripe.pay(bodyOf(await checkout(api, plan), 201).checkoutUrl);
  await announce("checkout.session.completed", paid.session);
  return { api, ...paid };
}

test("a checkout changes the plan once it is paid, and the portal then opens", async () => {
  const api = await newAccount({ name: "Zoë & Co", email: "zoe@app.example" });
  const back = { returnUrl: "https://app.example/account" };
  bodyOf(await api.post("/v1/billing/portal", back), 400);
  const { checkoutUrl } = bodyOf(await checkout(api), 201);
  const customer = stripe.customers.at(-1);
  expect(customer).toMatchObject({ name: "Zoë & Co", email: "zoe@app.example" });
  expect(await subscriptionOf(api)).toEqual(UNPAID);

  const { session } = stripe.pay(checkoutUrl);
  expect(session).toMatchObject({ price: "price_pro", success_url: PAGES.successUrl, cancel_url: PAGES.cancelUrl });
  expect(bodyOf(await checkout(api, "enterprise"), 409).message).toContain("/v1/billing/portal");
  await announce("checkout.session.completed", session);
  expect(await subscriptionOf(api)).toEqual(PRO);

  expect(bodyOf(await api.post("/v1/billing/portal", back), 201).portalUrl).toBe(stripe.portals.at(-1).url);
  expect(stripe.portals.at(-1)).toMatchObject({ customer: customer.id, return_url: back.returnUrl });
});

test("a Stripe key turns plans on, and the plan paid for sets the limits", async () => {
  const api = await newAccount();
  const addHook = (index) =>
    api.post("/v1/webhooks", { url: `https://example.com/${index}`, events: ["grant.revoked"] });
  for (let index = 0; index < 30; index++) bodyOf(await addHook(index), 201);
  bodyOf(await addHook(30), 402);
  const { subscription } = stripe.pay(bodyOf(await checkout(api), 201).checkoutUrl);
  await announce("customer.subscription.created", subscription);
  bodyOf(await addHook(30), 201);
  expect(bodyOf(await api.post("/v1/domains", { domain: "app.example" }), 402).code).toBe("PLAN_LIMIT_EXCEEDED");

  subscription.items.data[0].price.id = "price_top";
  await change(subscription);
  bodyOf(await api.post("/v1/domains", { domain: "app.example" }), 201);
  await change(subscription, { status: "canceled" });
  bodyOf(await addHook(31), 402);
});

test("an enterprise account verifies a domain through the configured resolver", async () => {
  const { api } = await subscriber("enterprise");
  const { id, verificationToken: data } = bodyOf(await api.post("/v1/domains", { domain: "paid.example" }), 201);
  resolver.handler = (_, response) => sendJson(response, { Status: 0, Answer: [{ type: 16, data }] });
  bodyOf(await api.post(`/v1/domains/${id}/verify`), 200);
  expect(resolver.seen.map(({ url }) => url)).toEqual(["/resolve?cd=0&name=_grantex.paid.example&type=TXT"]);
});

test("each of Stripe's states gives the right plan", async () => {
  const { api, subscription } = await subscriber();
  for (const [status, expected] of [
    ["past_due", { ...PRO, status: "past_due" }],
    ["unpaid", { ...PRO, plan: "free", status: "past_due" }],
    ["trialing", PRO],
    ["canceled", CANCELED],
  ]) {
    await change(subscription, { status });
    expect(await subscriptionOf(api), status).toEqual(expected);
  }
  await change(stripe.subscribe(subscription.customer, "price_top", "incomplete"));
  await change(stripe.subscribe(subscription.customer, "price_of_another_product"));
  expect(await subscriptionOf(api)).toEqual(CANCELED);
  await change(stripe.subscribe(subscription.customer, "price_old"));
  await announce("customer.subscription.deleted", subscription);
  expect(await subscriptionOf(api)).toEqual(PRO);
});

test("webhooks that come twice or late change nothing more", async () => {
  const { api, session, subscription } = await subscriber();
  const early = structuredClone(subscription);
  subscription.status = "canceled";
  await Promise.all(Array.from({ length: 8 }, () => announce("customer.subscription.deleted", subscription)));
  await announce("customer.subscription.created", early);
  await announce("checkout.session.completed", session);
  expect(await subscriptionOf(api)).toEqual(CANCELED);
  const entries = await api.auditEntries("?action=subscription.updated");
  expect(entries.map(({ metadata }) => metadata)).toEqual([PRO, CANCELED]);
});

test("a slow answer from Stripe does not undo a later one", async () => {
  const { api, subscription } = await subscriber();
  let release;
  stripe.holds.push(() => new Promise((resolve) => (release = resolve)));
  const slow = change(subscription);
  await vi.waitUntil(() => release, SOON);
  await change(subscription, { status: "canceled" });
  release();
  await slow;
  expect(await subscriptionOf(api)).toEqual(CANCELED);
});

test("an event cannot name an account: only the checkout's customer does", async () => {
  const [named, payer] = [await newAccount(), await newAccount()];
  const names = {
    client_reference_id: named.developerId,
    metadata: { developerId: named.developerId, plan: "enterprise" },
  };
  const asked = stripe.seen.length;
  await announce("checkout.session.completed", { ...stripe.subscribe("cus_elsewhere", "price_top"), ...names });
  await announce("product.created", { id: "prod_1" });
  expect(stripe.seen.length).toBe(asked);
  const { session } = stripe.pay(bodyOf(await checkout(payer), 201).checkoutUrl);
  await announce("checkout.session.completed", { ...session, ...names });
  expect([await subscriptionOf(named), await subscriptionOf(payer)]).toEqual([UNPAID, PRO]);
});

test("a webhook with a missing, wrong or old signature is refused", async () => {
  const api = await newAccount();
  const event = eventOf("checkout.session.completed", stripe.pay((await checkout(api)).json.checkoutUrl).session);
  const old = Math.floor(Date.now() / 1000) - 600;
  for (const signature of [
    null,
    "x",
    sign(`${event} `),
    sign(event, { secret: "whsec_x" }),
    sign(event, { timestamp: old }),
  ]) {
    bodyOf(await deliver(event, signature), 400);
  }
  expect(await subscriptionOf(api)).toEqual(UNPAID);
});

test("simultaneous first checkouts all belong to one customer, and leave the owner's plan alone", async () => {
  const api = await newAccount({ plan: "enterprise" });
  const urls = (await Promise.all([1, 2, 3, 4].map(() => checkout(api)))).map((one) => bodyOf(one, 201).checkoutUrl);
  const sessions = stripe.sessions.filter(({ url }) => urls.includes(url));
  expect(new Set(sessions.map(({ customer }) => customer)).size).toBe(1);
  await announce("checkout.session.expired", sessions[0]);
  expect(await subscriptionOf(api)).toEqual({ ...UNPAID, plan: "enterprise" });
});

test("bad input is named, and never reaches Stripe", async () => {
  const asked = stripe.seen.length;
  for (const bad of [{ plan: "free" }, { successUrl: "/done" }, { cancelUrl: undefined }]) {
    const answer = await gatehouse.api.post("/v1/billing/checkout", { plan: "pro", ...PAGES, ...bad });
    expect(bodyOf(answer, 400).message).toContain(Object.keys(bad)[0]);
  }
  expect(stripe.seen.length).toBe(asked);
});

test("while Stripe refuses, calls answer 503 without the key, and a repeated webhook catches up", async () => {
  const { api, subscription } = await subscriber();
  const event = eventOf("customer.subscription.deleted", Object.assign(subscription, { status: "canceled" }));
  stripe.secretKey = "sk_test_rolled";
  const answers = [await checkout(api), await deliver(event)];
  stripe.secretKey = secrets.STRIPE_KEY;
  expect(answers.map(({ status }) => status)).toEqual([503, 503]);
  await vi.waitUntil(() => gatehouse.logs.join().includes("StripeAuthenticationError 401"), SOON);
  expect([...gatehouse.logs, ...answers.map(({ text }) => text)].join()).not.toContain("sk_test");
  expect(await subscriptionOf(api)).toEqual(PRO);
  bodyOf(await deliver(event), 200);
  expect(await subscriptionOf(api)).toEqual(CANCELED);
});

test("an answer of Stripe's may have 16 MiB", async () => {
  const { api, subscription } = await subscriber();
  const event = eventOf("customer.subscription.deleted", Object.assign(subscription, { status: "canceled" }));
  onTestFinished(() => (stripe.answerSize = 0));
  stripe.answerSize = 16 * MIB + 1;
  bodyOf(await deliver(event), 503);
  await vi.waitUntil(() => gatehouse.logs.join().includes(`Stripe: the body is larger than ${16 * MIB} bytes`), SOON);
  expect(await subscriptionOf(api)).toEqual(PRO);
  stripe.answerSize = 16 * MIB;
  bodyOf(await deliver(event), 200);
  expect(await subscriptionOf(api)).toEqual(CANCELED);
});
