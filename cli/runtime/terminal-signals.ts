import { createRequire } from "node:module";
import { join } from "node:path";
import { PACKAGE_ROOT } from "./bundle.ts";

/**
 * A terminal sends Ctrl-C to every process in the group, and workerd would die of it with its buffers unwritten.
 * This has Miniflare start it through a script that ignores the signal, so that we stop it afterwards.
 */
export function shieldWorkerdFromTerminal(): void {
  if (process.platform === "win32" || process.env.MINIFLARE_WORKERD_PATH) return;
  const workerd: { default: string } = createRequire(import.meta.resolve("miniflare"))("workerd");
  process.env.GATEHOUSE_WORKERD = workerd.default;
  process.env.MINIFLARE_WORKERD_PATH = join(PACKAGE_ROOT, "bin", "shielded-workerd.sh");
}
