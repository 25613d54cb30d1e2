import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { build } from "esbuild";
import { parse } from "smol-toml";

/** The checkout, or the installed package. */
export const PACKAGE_ROOT = join(import.meta.dirname, "..", "..");

/** The module that holds the compiled configuration. It stays outside the bundle, so one bundle serves any file. */
export const CONFIG_MODULE = "gatehouse:config";

/** The parts of wrangler.toml that a local run follows, so that it runs what a deployment would. */
export interface WranglerFile {
  name: string;
  main: string;
  compatibility_date: string;
  compatibility_flags?: string[];
  d1_databases: { binding: string; migrations_dir: string }[];
  kv_namespaces: { binding: string }[];
  durable_objects: { bindings: { name: string; class_name: string }[] };
}

export async function readWranglerFile(): Promise<WranglerFile> {
  return parse(await readFile(join(PACKAGE_ROOT, "wrangler.toml"), "utf8")) as unknown as WranglerFile;
}

/** Bundles a Worker with the settings that Wrangler uses. */
export async function bundleWorker(entry: string): Promise<string> {
  const { outputFiles } = await build({
    absWorkingDir: PACKAGE_ROOT,
    entryPoints: [entry],
    bundle: true,
    write: false,
    format: "esm",
    target: "es2024",
    conditions: ["workerd", "worker", "browser"],
    external: ["cloudflare:*", CONFIG_MODULE],
    logLevel: "silent",
  });
  return outputFiles.map((file) => file.text).join("");
}
