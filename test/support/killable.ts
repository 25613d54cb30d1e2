// `gatehouse serve` as a user runs it, for tests that give it no chance to stop cleanly.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { stringify } from "yaml";
import { apiClient } from "./api.ts";
import { eventually, runNpm, scratchFolder, stillRunning } from "./command.ts";

/** Gives the way to start it. Every start has the same data folder and the same address, which its tokens name. */
export function killableGatehouse(config = {}) {
  const folder = scratchFolder();
  const file = join(folder, "gatehouse.yaml");
  writeFileSync(file, stringify(config));
  let port = "0";

  return async function start() {
    const flags = ["--json", "--config", file, "--data", join(folder, "data"), "--port", port];
    const run = runNpm(["run", "-s", "gatehouse", "--", "serve", ...flags]);
    await run.printed("\n");
    const { url, authorityUrl, apiKey } = JSON.parse(run.stdout);
    ({ port } = new URL(url));
    const processes = run.descendants();
    const workerd = processes.filter(({ command }) => command.includes("workerd"));
    expect(workerd.length).toBeGreaterThan(0);

    /** workerd dies first, and then the command, which would start another. */
    async function kill() {
      for (const { pid } of new Set([...workerd, ...processes])) {
        try {
          process.kill(pid, "SIGKILL");
        } catch (error) {
          if (error.code !== "ESRCH") throw error;
        }
      }
      await run.closed;
      await eventually(() => expect(stillRunning(processes)).toEqual([]));
    }
    return { url, api: apiClient(authorityUrl, apiKey), kill };
  };
}
