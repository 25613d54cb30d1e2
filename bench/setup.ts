// Gatehouse and a bare pass-through Worker on one workerd, in front of one origin.
import { createServer } from "node:net";
import { type LocalGatehouse, startLocal } from "../cli/runtime/local.ts";
import { claimPort, LOOPBACK, workerOptions } from "../cli/runtime/workerd.ts";
import { configSchema } from "../shared/config/schema.ts";

const PAGE = `HTTP/1.1 200 OK\r\nContent-Type: text/html\r\nContent-Length: 1024\r\n\r\n${"x".repeat(1024)}`;

/** Plain TCP, so that the origin is never what limits a round. Each request is one small packet. */
async function startOrigin(): Promise<string> {
  const port = await claimPort(0);
  const server = createServer({ noDelay: true }, (socket) => {
    socket.on("data", () => socket.write(PAGE)).on("error", () => socket.destroy());
    socket.unref();
  });
  await new Promise<void>((resolve) => server.listen(port, LOOPBACK, resolve).unref());
  return `http://${LOOPBACK}:${port}`;
}

export async function startBoth(dataDir: string): Promise<{ gatehouse: LocalGatehouse; bareUrl: string }> {
  const upstream = await startOrigin();
  const others = Array.from({ length: 48 }, (_, at) => ({
    path: `/api/part${at}/**`,
    requiredScopes: `part${at}:read`,
  }));
  const config = configSchema.parse({
    upstream,
    routes: [...others, { path: "/api/calendar/**", requiredScopes: "calendar:read" }, { path: "/**", public: true }],
    crawlers: {
      rules: [
        { purpose: "training", action: "block" },
        { purpose: "search", action: "allow" },
      ],
    },
  });
  const script = `export default {
    fetch: (request) => fetch("${upstream}" + request.url.slice(request.url.indexOf("/", 8)), request),
  };`;
  const port = await claimPort(0);
  const gatehouse = await startLocal({
    config,
    secrets: {},
    port: 0,
    dataDir,
    onLog: (_level, message) => console.error(message),
    workers: (spec) => [workerOptions(spec), workerOptions({ ...spec, script, port }, "bare")],
  });
  return { gatehouse, bareUrl: `http://${LOOPBACK}:${port}` };
}
