// Servers on loopback that stand where the origin and other people's services would.
import { createServer } from "node:http";
import { exportJWK, generateKeyPair, SignJWT } from "jose";

/** Records every request in `seen`. `handler` may be replaced at any time; by default it echoes. */
export async function startServer(handler = echo, { port = 0, buffer = true } = {}) {
  const server = createServer(async (request, response) => {
    const { method, url, headers, rawHeaders } = request;
    const entry = { method, url, headers, rawHeaders, body: Buffer.alloc(0) };
    if (buffer) entry.body = Buffer.concat(await request.toArray().catch(() => []));
    self.seen.push(entry);
    await self.handler(entry, response, request);
  });
  await new Promise((resolve, reject) => server.once("error", reject).listen(port, "127.0.0.1", resolve));
  const self = {
    server,
    handler,
    seen: [],
    url: `http://127.0.0.1:${server.address().port}`,
    stop() {
      server.closeAllConnections();
      return new Promise((resolve) => server.close(resolve));
    },
  };
  return self;
}

export function echo({ method, url, headers, body }, response) {
  sendJson(response, { method, url, headers, body: body.toString() });
}

export function sendJson(response, value, status = 200) {
  const body = JSON.stringify(value);
  response
    .writeHead(status, { "content-type": "application/json", "content-length": Buffer.byteLength(body) })
    .end(body);
}

export async function newSigningKey(kid) {
  const { publicKey, privateKey } = await generateKeyPair("RS256");
  return { kid, privateKey, jwk: { ...(await exportJWK(publicKey)), kid, alg: "RS256", use: "sig" } };
}

/** Another Grantex server: its key set, online verification and audit log. */
export async function startOutsideIssuer({ port = 0 } = {}) {
  const server = await startServer(
    ({ url, body }, response) => {
      if (self.failWith) return sendJson(response, { message: "down" }, self.failWith);
      if (url === "/.well-known/jwks.json") return sendJson(response, { keys: self.keys.map((key) => key.jwk) });
      if (url === "/v1/tokens/verify") return sendJson(response, { valid: !self.revoked.has(JSON.parse(body).token) });
      self.audit.push(JSON.parse(body));
      return sendJson(response, {}, 201);
    },
    { port },
  );
  const self = Object.assign(server, {
    jwksUri: `${server.url}/.well-known/jwks.json`,
    keys: [await newSigningKey("first")],
    revoked: new Set(),
    audit: [],
    failWith: undefined,
    mint(claims = {}, key = self.keys[0]) {
      const iat = Math.floor(Date.now() / 1000);
      const ids = { sub: "user_1", agt: "did:grantex:ag_1", dev: "dev_1", grnt: "grnt_1", jti: crypto.randomUUID() };
      return new SignJWT({ iss: server.url, ...ids, scp: ["calendar:read"], iat, exp: iat + 3600, ...claims })
        .setProtectedHeader({ alg: "RS256", kid: key.kid })
        .sign(key.privateKey);
    },
  });
  return self;
}
