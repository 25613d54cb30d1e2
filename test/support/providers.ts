// GitHub, Microsoft Entra and Google, as their documentation describes them. Each answers the Worker's fetches, and
// its `approve` plays the person at the provider's login page.
import { createHash, randomUUID } from "node:crypto";
import { SignJWT } from "jose";
import { visitor } from "./people.ts";
import { newSigningKey } from "./servers.ts";

export const CLIENT = { clientId: "the-client", clientSecret: "the-client-secret" };

/** Codes that work once, for the client, redirect URI and PKCE verifier that they were issued to. */
function authorizationCodes() {
  const issued = new Map();
  return {
    approve(asked, account) {
      const code = randomUUID();
      issued.set(code, { asked, account });
      return { code };
    },
    async redeem(request) {
      const form = Object.fromEntries(new URLSearchParams(await request.text()));
      if (form.client_id !== CLIENT.clientId || form.client_secret !== CLIENT.clientSecret) return { wrong: "client" };
      const { asked, account } = issued.get(form.code) ?? {};
      issued.delete(form.code);
      const challenge = createHash("sha256")
        .update(form.code_verifier ?? "")
        .digest("base64url");
      const isProved = asked?.code_challenge_method === "S256" && asked.code_challenge === challenge;
      return isProved && asked.redirect_uri === form.redirect_uri ? { asked, account } : { wrong: "code" };
    },
  };
}

/** An account has `id`, `login`, `memberships` and `emails`, and may withhold the scopes with `grants: ""`. */
export function localGithub({ web = "https://github.com", api = "https://api.github.com" } = {}) {
  const { approve, redeem } = authorizationCodes();
  const tokens = new Map();

  async function exchange(request) {
    const { wrong, asked, account } = await redeem(request);
    const error =
      wrong === "client" ? "incorrect_client_credentials" : (wrong && "bad_verification_code") || account.error;
    const scope = account?.grants ?? asked?.scope ?? "";
    const reply = error ? { error } : { access_token: `gho_${randomUUID()}`, token_type: "bearer", scope };
    if (!error) tokens.set(reply.access_token, { account, scope });
    const wantsJson = request.headers.get("accept") === "application/json";
    return wantsJson ? Response.json(reply) : new Response(String(new URLSearchParams(reply)));
  }

  function page(url, items = []) {
    const size = Math.min(Number(url.searchParams.get("per_page") ?? 30), 100);
    const number = Number(url.searchParams.get("page") ?? 1);
    const link = `<${url.origin}${url.pathname}?per_page=${size}&page=${number + 1}>; rel="next"`;
    const headers = items.length > number * size ? { link } : {};
    return Response.json(items.slice((number - 1) * size, number * size), { headers });
  }

  function answer(request) {
    const url = new URL(request.url);
    const address = url.origin + url.pathname;
    const refuse = (status) => Response.json({ message: "Refused" }, { status });
    if (address === `${web}/login/oauth/access_token` && request.method === "POST") return exchange(request);
    if (!request.headers.get("user-agent")) return refuse(403);
    const { account, scope } = tokens.get(request.headers.get("authorization")?.replace("Bearer ", "")) ?? {};
    if (!account) return refuse(401);
    if (address === `${api}/user`) return Response.json({ id: account.id, login: account.login, email: account.email });
    if (address === `${api}/user/emails`) return scope.includes("user:email") ? page(url, account.emails) : refuse(404);
    if (address !== `${api}/user/memberships/orgs`) return refuse(404);
    return scope.includes("read:org") ? page(url, account.memberships) : refuse(403);
  }
  return { approve, answer };
}

/** An account is the claims of its ID token, with `userInfo` for what that endpoint says. */
function openIdProvider({ documentAt, keysAt, keyFor }) {
  const { approve, redeem } = authorizationCodes();
  const tokens = new Map();
  async function answer(request) {
    const { pathname } = new URL(request.url);
    if (pathname.endsWith("/.well-known/openid-configuration")) return Response.json(documentAt(pathname));
    if (/\/(keys|certs)$/.test(pathname)) return Response.json({ keys: keysAt(pathname).map(({ jwk }) => jwk) });
    if (pathname.endsWith("/userinfo")) return Response.json(tokens.get(request.headers.get("authorization")));
    const { wrong, asked, account } = await redeem(request);
    if (wrong) return Response.json({ error: "invalid_grant" }, { status: 400 });
    const { userInfo, ...claims } = account;
    const { kid, privateKey } = keyFor(account);
    const id_token = await new SignJWT({ aud: CLIENT.clientId, nonce: asked.nonce, ...claims })
      .setProtectedHeader({ alg: "RS256", kid })
      .setIssuedAt()
      .setExpirationTime("1h")
      .sign(privateKey);
    const access_token = randomUUID();
    tokens.set(`Bearer ${access_token}`, { sub: claims.sub, email: claims.email, ...userInfo });
    return Response.json({ token_type: "Bearer", access_token, id_token });
  }
  return { approve, answer };
}

const DOCUMENT = {
  id_token_signing_alg_values_supported: ["RS256"],
  token_endpoint_auth_methods_supported: ["client_secret_post", "client_secret_basic"],
};

export const entraIssuer = (tenant) => `https://login.microsoftonline.com/${tenant}/v2.0`;

/** The shared key set also has a key that is only for personal accounts, which `personalKey: true` signs with. */
export async function localEntra() {
  const [work, personal] = await Promise.all([newSigningKey("work"), newSigningKey("personal")]);
  const isShared = (path) => /^\/(common|organizations)\//.test(path);
  return openIdProvider({
    documentAt(path) {
      const tenant = path.split("/")[1];
      const base = `https://login.microsoftonline.com/${tenant}`;
      return {
        ...DOCUMENT,
        issuer: entraIssuer(isShared(path) ? "{tenantid}" : tenant),
        authorization_endpoint: `${base}/oauth2/v2.0/authorize`,
        token_endpoint: `${base}/oauth2/v2.0/token`,
        jwks_uri: `${base}/discovery/v2.0/keys`,
        userinfo_endpoint: "https://graph.microsoft.com/oidc/userinfo",
      };
    },
    keysAt: (path) => (isShared(path) ? [work, personal] : [work]),
    keyFor: ({ personalKey }) => (personalKey ? personal : work),
  });
}

export async function localGoogle() {
  const key = await newSigningKey("google");
  const issuer = "https://accounts.google.com";
  const { approve, answer } = openIdProvider({
    documentAt: () => ({
      ...DOCUMENT,
      issuer,
      authorization_endpoint: `${issuer}/o/oauth2/v2/auth`,
      token_endpoint: "https://oauth2.googleapis.com/token",
      jwks_uri: "https://www.googleapis.com/oauth2/v3/certs",
      userinfo_endpoint: "https://openidconnect.googleapis.com/v1/userinfo",
      code_challenge_methods_supported: ["plain", "S256"],
      authorization_response_iss_parameter_supported: true,
    }),
    keysAt: () => [key],
    keyFor: () => key,
  });
  return { answer, approve: (asked, account) => ({ ...approve(asked, account), iss: issuer }) };
}

const cookiesOf = ({ headers }) => (headers["set-cookie"] ?? []).map((line) => line.split(";")[0]).join("; ");

/** Goes to the provider and comes back. `cookie` is empty unless the visitor was signed in. */
export async function signInAt(gatehouse, provider, account, { from = "/sign-in", cookie, change } = {}) {
  const begun = await visitor(gatehouse, cookie).get(from);
  const sentTo = new URL(begun.headers.location);
  const asked = Object.fromEntries(sentTo.searchParams);
  const query = new URLSearchParams({ ...provider.approve(asked, account), state: asked.state, ...change });
  const path = `${asked.redirect_uri.slice(gatehouse.authorityUrl.length)}?${query}`;
  const comeBack = () => visitor(gatehouse, cookiesOf(begun)).get(path);
  const reply = await comeBack();
  return { ...reply, cookie: cookiesOf(reply), sentTo, asked, path, comeBack };
}
