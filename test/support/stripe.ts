// The part of Stripe's API that billing uses, as its API reference describes it.
import { sendJson, startServer } from "./servers.ts";
import { jsonOfSize } from "./sizes.ts";

export const PERIOD_END = "2031-01-01T00:00:00.000Z";

class Refusal extends Error {
  constructor(status, error) {
    super();
    Object.assign(this, { status, error: { type: "invalid_request_error", ...error } });
  }
}

export async function startStripe({ secretKey, prices }) {
  let serial = 0;
  const make = (kind, prefix, object, fields) => {
    const made = { id: `${prefix}_${++serial}`, object, livemode: false, ...fields };
    self[kind].push(made);
    return made;
  };
  const need = (form, param, known) => {
    if (!form[param]) throw new Refusal(400, { code: "parameter_missing", param });
    if (known && !known.includes(form[param])) throw new Refusal(400, { code: "resource_missing", param });
    return form[param];
  };
  const needCustomer = (form) =>
    need(
      form,
      "customer",
      self.customers.map(({ id }) => id),
    );

  const routes = {
    "POST /v1/customers": (form) => make("customers", "cus", "customer", form),
    "POST /v1/checkout/sessions"(form) {
      needCustomer(form);
      need(form, "mode", ["subscription"]);
      need(form, "line_items[0][quantity]");
      const price = need(form, "line_items[0][price]", prices);
      const url = `https://checkout.stripe.example/c/pay/${crypto.randomUUID()}`;
      return make("sessions", "cs_test", "checkout.session", { ...form, price, url, status: "open" });
    },
    "POST /v1/billing_portal/sessions"(form) {
      const url = `https://billing.stripe.example/p/session/${needCustomer(form)}`;
      return make("portals", "bps", "billing_portal.session", { ...form, url });
    },
    "GET /v1/subscriptions"(form) {
      const customer = needCustomer(form);
      const data = self.subscriptions.filter((one) => one.customer === customer && one.status !== "canceled");
      return { object: "list", url: "/v1/subscriptions", has_more: false, data: data.toReversed() };
    },
  };

  const server = await startServer(async ({ method, url, headers, body }, response) => {
    const { pathname, search } = new URL(url, server.url);
    try {
      if (headers.authorization !== `Bearer ${self.secretKey}`) {
        throw new Refusal(401, { message: `Invalid API Key provided: ${headers.authorization}` });
      }
      const route = routes[`${method} ${pathname}`];
      if (!route) throw new Refusal(404, { message: "Unrecognized request URL" });
      const answer = structuredClone(
        route(Object.fromEntries(new URLSearchParams(method === "GET" ? search : `${body}`))),
      );
      await self.holds.shift()?.();
      response.writeHead(200, { "content-type": "application/json" }).end(jsonOfSize(self.answerSize, answer));
    } catch ({ status, error }) {
      sendJson(response, { error }, status);
    }
  });

  const self = Object.assign(server, {
    secretKey,
    customers: [],
    sessions: [],
    portals: [],
    subscriptions: [],
    /** Each is awaited by one request, between working out its answer and sending it. */
    holds: [],
    /** Answers are padded to this. */
    answerSize: 0,
    subscribe(customer, price, status = "active") {
      const item = {
        object: "subscription_item",
        price: { id: price },
        current_period_end: Date.parse(PERIOD_END) / 1000,
      };
      return make("subscriptions", "sub", "subscription", {
        customer,
        status,
        items: { object: "list", data: [item] },
      });
    },
    /** The customer pays on the page at `checkoutUrl`. */
    pay(checkoutUrl) {
      const session = self.sessions.find(({ url }) => url === checkoutUrl);
      const subscription = self.subscribe(session.customer, session.price);
      return { session: Object.assign(session, { status: "complete", subscription: subscription.id }), subscription };
    },
  });
  return self;
}
