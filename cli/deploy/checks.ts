// What would deploy without complaint, and then fail in front of visitors.
import { isIP } from "node:net";
import { stringify } from "smol-toml";
import type { Config } from "../../shared/config/schema.ts";
import { CommandError } from "../errors.ts";
import { type Project, WRANGLER } from "../project.ts";
import type { WranglerFile } from "../runtime/bundle.ts";

/** A newer version may need a store that the project's file, written by an older one, does not have. */
export function requireBindings(project: Project, ours: WranglerFile): void {
  const lacking = <Store extends { binding: string }>(needed: Store[], present: { binding: string }[]): Store[] =>
    needed.filter(({ binding }) => !present.some((each) => each.binding === binding));
  const objects = ours.durable_objects.bindings.filter(
    ({ name }) => !project.durable_objects.bindings.some((each) => each.name === name),
  );
  const databases = lacking(ours.d1_databases, project.d1_databases);
  const namespaces = lacking(ours.kv_namespaces, project.kv_namespaces);
  if (objects.length + databases.length + namespaces.length === 0) return;

  const inPackage = (database: object): object => ({
    ...database,
    migrations_dir: "node_modules/gatehouse/migrations",
  });
  const declared = objects.map(({ class_name }) => [class_name, { type: "durable-object", storage: "sqlite" }]);
  const lines = stringify({
    ...(databases.length > 0 && { d1_databases: databases.map(inPackage) }),
    ...(namespaces.length > 0 && { kv_namespaces: namespaces }),
    ...(objects.length > 0 && { durable_objects: { bindings: objects }, exports: Object.fromEntries(declared) }),
  });
  throw new CommandError(`${WRANGLER} lacks bindings that this version needs. Add:\n\n${lines}`, {
    code: "BINDINGS_MISSING",
  });
}

function isOutOfReach(address: string | undefined): boolean {
  const host = URL.parse(address ?? "")?.hostname ?? "";
  return /(?:^|\.)localhost$|^\[/.test(host) || isIP(host) !== 0;
}

function isRouted(address: string | undefined, patterns: string[]): boolean {
  const host = URL.parse(address ?? "")?.hostname;
  if (host === undefined || host.endsWith(".workers.dev")) return true;
  return patterns
    .map((pattern) => pattern.replace(/^https?:\/\//, "").replace(/\/.*/, ""))
    .some((each) => (each.startsWith("*") ? host.endsWith(each.slice(1)) : host === each));
}

export const NO_BUCKET = `\`authority.audit.archiveAfter\` will archive nothing: add [[r2_buckets]] with binding = "AUDIT_ARCHIVE" to ${WRANGLER}.`;

export function lacksBucket({ authority }: Config, { r2_buckets }: Project): boolean {
  return authority.audit.archiveAfter !== undefined && !r2_buckets.some(({ binding }) => binding === "AUDIT_ARCHIVE");
}

/** `faults` stop a deployment. */
export function review(config: Config, project: Project): { faults: string[]; warnings: string[] } {
  const { publicUrl, upstream, authority } = config;
  const routes = project.routes ?? (project.route ? [project.route] : []);
  const patterns = routes.map(({ pattern }) => pattern);
  const onZone = routes.some((route) => !route.custom_domain);
  const faults = [
    !upstream && !onZone && `There is no origin: set \`upstream\`, or add a zone route to ${WRANGLER}.`,
    isOutOfReach(upstream) &&
      "`upstream` is loopback or a bare IP address, which a Worker cannot fetch. Give a hostname.",
  ];
  const warnings = [
    !publicUrl && !authority.url && "`publicUrl` is not set, so the authority will answer 503 and issue no grants.",
    !isRouted(publicUrl, patterns) &&
      `No route in ${WRANGLER} covers \`publicUrl\`: its visitors will go round Gatehouse.`,
    !isRouted(authority.url, patterns) && `No route in ${WRANGLER} covers \`authority.url\`.`,
    lacksBucket(config, project) && NO_BUCKET,
  ];
  return { faults: faults.filter((each) => each !== false), warnings: warnings.filter((each) => each !== false) };
}
