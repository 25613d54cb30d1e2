// What no single value shows: keys that contradict each other, and settings that are allowed but unwise.

import { agentpiProblems } from "../agentpi/problems.ts";
import { crawlerGaps } from "../crawlers/gaps.ts";
import { crawlerProblems } from "../crawlers/problems.ts";
import { verificationProblems } from "../crawlers/verification-problems.ts";
import { isUnnamed } from "../grants/audience.ts";
import { isLoopbackName } from "../http/loopback.ts";
import { isSetByGateway } from "../http/proxy-headers.ts";
import { needsGrant } from "../routes/table.ts";
import { findOpenRoutes } from "./open-routes.ts";
import { peopleProblems } from "./people.ts";
import { error, type Finding, type KeyPath } from "./problems.ts";
import type { Config } from "./schema.ts";
import { hasSecretReference } from "./secrets.ts";
import { findShadowed, SEARCH_SECONDS } from "./shadowed.ts";
import { signInProblems } from "./sign-in.ts";

/** To check a new section, add its function here. */
const CHECKS: readonly ((config: Config) => Iterable<Finding>)[] = [
  routeAccess,
  unlimitedRegistration,
  routePatterns,
  oauthRoutes,
  upstream,
  siteAddress,
  trustedProxies,
  outsideServer,
  crawlerProblems,
  agentpiProblems,
  verificationProblems,
  signInProblems,
  peopleProblems,
];

export function checkConfig(config: Config): Finding[] {
  const findings = CHECKS.flatMap((check) => [...check(config)]);
  if (findings.some(({ severity }) => severity === "error")) return findings;
  // These checks put requests to the gateway's own decision, which needs a valid configuration.
  return [...findings, ...routeOrder(config), ...crawlerGaps(config)];
}

function warning(path: KeyPath, message: string, suggestion: string): Finding {
  return { path, message, suggestion, severity: "warning" };
}

function* unlimitedRegistration({ routes, authority }: Config): Iterable<Finding> {
  const index = routes.findIndex((route) => route.oauth);
  if (index === -1 || authority.oauth.newRecordsPerDay !== undefined) return;
  yield warning(
    ["routes", index, "oauth"],
    "strangers can store enough OAuth clients and device authorizations to use up the Free plan's daily writes",
    'Set "authority.oauth.newRecordsPerDay": 1000 fits the Free plan.',
  );
}

function* routeAccess({ routes }: Config): Iterable<Finding> {
  for (const [index, route] of routes.entries()) {
    if (!route.public && !route.requiredScopes && !route.require) {
      const suggestion =
        'Add "requiredScopes: [scope]" or "require: signature" to protect it, or "public: true" to open it.';
      yield error(["routes", index], `routes[${index}] does not say who may call it`, suggestion);
    }
    if (route.identities && !route.require && !route.public) {
      const message = `routes[${index}] lists identities, and does not require a signature`;
      yield error(["routes", index, "identities"], message, 'Add "require: signature".');
    }
    if (route.cost !== undefined && (route.public || !needsGrant(route))) {
      const message = `routes[${index}] has a cost, and asks for no grant that could pay it`;
      yield error(["routes", index, "cost"], message, 'Protect it with "requiredScopes", or remove "cost".');
    }
    if (route.tools && !route.public && !needsGrant(route)) {
      const message = `routes[${index}] has scopes for tools, and asks for no grant that could hold them`;
      yield error(["routes", index, "tools"], message, 'Add "requiredScopes: [scope]".');
    }
    for (const name of Object.keys(route.tools ?? {})) {
      if (name === "*" || !name.includes("*")) continue;
      const message = `routes[${index}] has the tool "${name}", and tools' names are not patterns`;
      yield error(
        ["routes", index, "tools", name],
        message,
        'List each tool, or write "*" for all that are not listed.',
      );
    }
    const guards = {
      require: route.require,
      identities: route.identities,
      writesCover: route.writesCover,
      requiredScopes: route.requiredScopes,
      requirePrincipal: route.requirePrincipal,
      tools: route.tools,
      hideTools: route.hideTools,
      reuseSignatures: route.reuseSignatures,
      audit: route.audit === "strict",
    };
    for (const [key, isSet] of Object.entries(guards)) {
      if (!route.public || !isSet) continue;
      const message = `routes[${index}] is public, so "${key}" would have no effect`;
      yield error(["routes", index, key], message, `Remove either "public" or "${key}".`);
    }
  }
}

function* routePatterns({ routes }: Config): Iterable<Finding> {
  for (const [index, { path }] of routes.entries()) {
    const parameter = /(?<=\/):\w+|\{[^/]*\}|<[^/]*>|\[[^/]*\]/.exec(path)?.[0];
    if (!parameter) continue;
    const message = `routes[${index}] matches "${parameter}" literally, not as a parameter`;
    yield warning(["routes", index, "path"], message, 'Write "*" for any one segment.');
  }
}

function* routeOrder(config: Config): Iterable<Finding> {
  const { routes } = config;
  const { shadowed, gaveUpAt } = findShadowed(routes);
  if (gaveUpAt !== undefined) {
    const message = `the search for routes that can never match gave up after ${SEARCH_SECONDS} s`;
    yield warning(["routes"], message, `Check the order of routes[${gaveUpAt}] and those after it yourself.`);
  }
  for (const { index, by } of shadowed) {
    const message = `routes[${index}] can never match: its requests are taken by ${by.join(", ")}`;
    const suggestion = routes[index]?.public
      ? 'The first match wins: move it up. After a protected route, a public one opens only the "methods" it lists.'
      : "The first match wins: move it up. Until then its scopes are not required.";
    yield warning(["routes", index], message, suggestion);
  }
  if (gaveUpAt === undefined) yield* findOpenRoutes(config, new Set(shadowed.map(({ index }) => index)));
}

function* oauthRoutes({ routes, authority }: Config): Iterable<Finding> {
  for (const [index, { oauth, requiredScopes }] of routes.entries()) {
    const at = ["routes", index, "oauth"];
    if (oauth && !requiredScopes) {
      yield error(
        at,
        `routes[${index}] has oauth, and no scope for a person to grant`,
        'Add "requiredScopes: [scope]".',
      );
    }
    if (oauth && !authority.signIn) {
      yield error(at, `routes[${index}] has oauth, and nobody could sign in to consent`, 'Add "authority.signIn".');
    }
  }
}

function* upstream(config: Config): Iterable<Finding> {
  for (const name of Object.keys(config.upstreamHeaders)) {
    if (!isSetByGateway(name)) continue;
    const suggestion = /^host$/i.test(name) ? "Remove it: the host comes from upstream." : "Remove or rename it.";
    yield error(
      ["upstreamHeaders", name],
      `upstreamHeaders cannot set ${name}, which the gateway controls`,
      suggestion,
    );
  }
  if (config.upstream !== undefined && config.upstream === config.publicUrl) {
    const suggestion = "Name the origin's own address, or on a zone route remove upstream.";
    yield error(["upstream"], "upstream is the same as publicUrl, so requests would loop", suggestion);
  }
  if (config.authority.url !== undefined && config.authority.url === config.publicUrl) {
    const message = "authority.url is the same as publicUrl, so the authority would answer for every page";
    yield error(["authority", "url"], message, "Give it a hostname or a path of its own, or remove it.");
  }
}

function* siteAddress(config: Config): Iterable<Finding> {
  if (!isUnnamed(config) || config.audience !== undefined || !config.routes.some(needsGrant)) return;
  const message = "without publicUrl, a token whose audience is another site's URL opens this site too";
  yield warning(["authority", "url"], message, "Set publicUrl to the address that visitors use.");
}

function* trustedProxies(config: Config): Iterable<Finding> {
  for (const [index, entry] of (config.trustedProxies ?? []).entries()) {
    if (!/\/0+\s*$/.test(entry)) continue;
    const message = `${entry} makes everyone a trusted proxy, so any caller may choose its address`;
    yield warning(["trustedProxies", index], message, "List only the addresses that your proxies connect from.");
  }
}

function* outsideServer(config: Config): Iterable<Finding> {
  if (config.acceptSandbox) {
    const message = "acceptSandbox lets in sandbox tokens, which no person has approved";
    yield warning(["acceptSandbox"], message, "Remove it in production.");
  }
  if (config.jwksUri === undefined) {
    for (const key of ["issuer", "developers", "grantexApiKey"] as const) {
      if (config[key] === undefined) continue;
      yield error(
        [key],
        `${key} is about an outside server, and there is no jwksUri`,
        `Add jwksUri, or remove ${key}.`,
      );
    }
    return;
  }

  const at = ["jwksUri"];
  if (config.routes.length === 0) yield warning(at, "there are no routes, so every path is public", "Add routes.");
  if (!config.developers) {
    const message = "any account on the jwksUri server can issue tokens for any of your users";
    yield warning(at, message, 'List the accounts that you trust under "developers".');
  }
  if (hasSecretReference(config.jwksUri)) return;
  const { protocol, hostname, pathname } = new URL(config.jwksUri);
  if (config.issuer === undefined && !pathname.endsWith("/.well-known/jwks.json")) {
    const message = "jwksUri does not end in /.well-known/jwks.json, so the issuer is taken to be its origin";
    yield warning(at, message, 'Set "issuer" to the "iss" of its tokens.');
  }
  if (protocol === "http:" && !isLoopbackName(hostname)) {
    yield warning(at, "jwksUri is plain http, so anyone on the network path can swap the keys", "Use https.");
  }
}
