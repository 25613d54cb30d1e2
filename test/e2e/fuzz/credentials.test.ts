// Signatures and tokens, which are read before anything is known of their sender.
import { CompactSign, exportJWK, generateKeyPair } from "jose";
import { generatePrivateKey, importSigningKey } from "../../../client/signing.ts";
import { ConnectError } from "../../../shared/agentpi/errors.ts";
import { fingerprintOf, readConnectGrant } from "../../../shared/agentpi/grant.ts";
import { directoryOf, VESTAUTH_DIRECTORY } from "../../../shared/agentpi/subjects.ts";
import { readGrant, readLineage } from "../../../shared/grants/claims.ts";
import { checkTrust } from "../../../shared/grants/trust.ts";
import { bearerToken, peekClaims } from "../../../shared/grants/verify.ts";
import { checkDpopProof } from "../../../shared/oauth/dpop.ts";
import { cacheLifetimeMs, retryDelayMs } from "../../../shared/signatures/freshness.ts";
import { verifyRequest } from "../../../shared/signatures/verify.ts";
import { fill, fuzz, headersOf } from "../../support/fuzz.ts";

const NOW = 1_800_000_000;
const { publicJwk } = await importSigningKey(generatePrivateKey());
const verifier = {
  now: () => NOW * 1000,
  keysOf: async () => ({ ok: true, identity: {}, keys: [{ ids: ["k", "did:web:a.example#k"], jwk: publicJwk }] }),
};

const DIGEST = `content-digest: sha-256=:${"A".repeat(43)}=:`;
const request = (target, components, keyId, ...headers) =>
  [
    target,
    `signature-input: a=("@authority" ${components});created=${NOW};expires=${NOW + 9};keyid="${keyId}";tag="web-bot-auth"`,
    "signature: a=:AAAA:",
    ...headers,
  ].join("\n");
const byDid = (...rest) => request(rest[0], rest[1], "did:web:a.example#k", ...rest.slice(2));

fuzz("a signed request", {
  async read(text) {
    const [target, ...lines] = text.split("\n");
    const message = { method: "POST", url: `https://site.example/${target}`, headers: headersOf(lines) };
    // Everything has been read by the time that the signature proves wrong.
    return (await verifyRequest(message, verifier)).reason === "signature_mismatch";
  },
  valid: [
    request(
      "p?x=1",
      '"signature-agent";key="a" "@query-param";name="x"',
      "k",
      'signature-agent: a="https://a.example"',
    ),
    request("p", '"signature-agent" "content-digest";sf', "k", 'signature-agent: "https://a.example/keys?a"', DIGEST),
    byDid("p?q", '"@target-uri" "@method" "x";key="b"', "x: b=(1 2);c=?0, d=:AA==:"),
    byDid(
      "p",
      '"@request-target" "host" "date" "content-digest" "x-request-nonce"',
      "signature-agent: did:web:a.example",
      `date: ${new Date(NOW * 1000).toUTCString()}`,
      "x-request-nonce: 1",
      DIGEST,
    ),
  ],
  size: 7680,
  shapes: {
    "each parameter of a long query": (size) =>
      byDid(
        `?${fill(2 * size, (index) => `${index}&`)}`,
        fill(size, (index) => `"@query-param";name="${index}" `),
      ),
    "each member of a long dictionary": (size) =>
      byDid(
        "",
        fill(size, (index) => `"x";key="k${index}" `),
        `x: ${fill(8 * size, (index) => `k${index},`)}z`,
      ),
    "one long member under many names": (size) =>
      byDid(
        "",
        fill(size, (index) => `"x";key="k";sf=${index} `),
        `x: k=(${fill(8 * size, "1 ")})`,
      ),
    "many covered signatures": (size) =>
      byDid(
        "",
        fill(size * 0.8, (index) => `"signature";key="k${index}" "signature-input";key="k${index}" `),
        `signature-input: ${fill(size / 8, (index) => `k${index}=(),`)}z`,
        `signature: ${fill(size, (index) => `k${index},`)}z`,
      ),
  },
});

fuzz("the cache headers of a key directory", {
  read(text) {
    const headers = headersOf(text.split("\n"));
    return retryDelayMs(1, headers.get("retry-after"), 0) && cacheLifetimeMs(headers, 0);
  },
  valid: ['cache-control: public, max-age="60"\nage: 1\nretry-after: 9', "expires: Fri, 18 Dec 2026 00:00:00 GMT"],
});

const unsigned = (claims) => `e30.${Buffer.from(claims).toString("base64url")}.AA`;
const ids = { iss: "https://a.example", jti: "t", sub: "u", aud: ["tool"], iat: NOW, exp: NOW + 60 };

fuzz("a bearer token", { read: (text) => peekClaims(bearerToken(text) ?? ""), valid: [`Bearer ${unsigned("{}")}`] });

fuzz("a grant's claims", {
  read(text) {
    const claims = peekClaims(unsigned(text));
    const grant = claims && readLineage(claims) && readGrant(claims);
    return grant && !checkTrust({ audience: "tool", developers: ["d"] }, grant, claims);
  },
  valid: [JSON.stringify({ ...ids, agt: "a", dev: "d", scp: ["s"], gh: { root: "g", handles: ["g"] } })],
});

const agentpi = { org_id: "o", scopes: ["read"], limits: { rpm: 1 }, workspace: { name: "w", more: {} } };

fuzz("a connect grant's claims", {
  read(text) {
    const claims = peekClaims(unsigned(text));
    return claims && fingerprintOf(readConnectGrant(claims, ids.iss, "tool", NOW * 1000));
  },
  valid: [JSON.stringify({ ...ids, nbf: NOW, agentpi })],
  refusal: ConnectError,
});

fuzz("an AgentPI subject", {
  read: (text) => directoryOf(VESTAUTH_DIRECTORY, text),
  valid: ["agent-4b94ccd425e939fac5016b6b"],
});

const { publicKey, privateKey } = await generateKeyPair("Ed25519");
const header = { alg: "Ed25519", typ: "dpop+jwt", jwk: await exportJWK(publicKey) };
const asked = { method: "GET", url: "https://site.example/mcp" };

// Anyone can sign a proof, so its claims are a stranger's.
fuzz("a DPoP proof's claims", {
  async read(text) {
    const proof = await new CompactSign(Buffer.from(text)).setProtectedHeader(header).sign(privateKey);
    return (await checkDpopProof(proof, asked, NOW * 1000)).ok;
  },
  valid: [JSON.stringify({ jti: "1", iat: NOW, htm: asked.method, htu: asked.url })],
  size: 5120,
});
