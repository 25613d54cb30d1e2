// A user's shell: their own Node, their own folders, and nothing of the checkout's.
import { spawn } from "node:child_process";
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { expect, onTestFinished, vi } from "vitest";

const FROM_OUR_NPM = /^(?:npm_(?:package|lifecycle|command|execpath|node_)|npm_config_(?:local_)?prefix$)/;
const FROM_THE_TEST = /^(?:INIT_CWD|NODE|NODE_ENV|NODE_PATH|TEST|VITEST.*|CLOUDFLARE_.*|GATEHOUSE_.*)$/;

const USERS_ENV = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !FROM_OUR_NPM.test(name) && !FROM_THE_TEST.test(name)),
  ),
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.includes("node_modules"))
    .join(delimiter),
  NO_COLOR: "1",
  NEXT_TELEMETRY_DISABLED: "1",
  WRANGLER_SEND_METRICS: "false",
  WRANGLER_HIDE_BANNER: "true",
  CLOUDFLARE_CF_FETCH_ENABLED: "false",
  npm_config_audit: "false",
  npm_config_fund: "false",
  npm_config_update_notifier: "false",
  npm_config_prefer_offline: "true",
  // npm's own default waits five minutes on a silent connection.
  npm_config_fetch_timeout: "60000",
};

const INSTALL_ATTEMPTS = 3;
const INSTALL_MS = 300_000;

export function shellIn(cwd, env = {}) {
  mkdirSync(cwd, { recursive: true });
  const start = (file, ...args) => {
    const child = spawn(file, args, {
      cwd,
      env: { ...USERS_ENV, ...env },
      detached: true,
      stdio: ["ignore", "pipe", "pipe"],
    });
    const run = { child, stdout: "", stderr: "", ended: false };
    for (const stream of ["stdout", "stderr"]) {
      child[stream].setEncoding("utf8").on("data", (text) => {
        run[stream] += text;
      });
    }
    // Once every process that shares the output has gone.
    run.closed = new Promise((done, fail) =>
      child.once("error", fail).once("close", (code) => done(Object.assign(run, { code, ended: true }))),
    );
    return run;
  };
  return {
    cwd,
    attempt: (...command) => start(...command).closed,
    async run(...command) {
      const run = await start(...command).closed;
      expect(run.code, `${command.join(" ")}\n${run.stdout}${run.stderr}`).toBe(0);
      return run;
    },
    /** A download can stall. Those that finished are in npm's cache, so another attempt has less to fetch. */
    async install(...packages) {
      for (let attempt = 1; ; attempt++) {
        const run = start("npm", "install", "--prefix", ".", "--loglevel", "http", ...packages);
        const timer = setTimeout(() => process.kill(-run.child.pid, "SIGKILL"), INSTALL_MS);
        const { code, stderr } = await run.closed.finally(() => clearTimeout(timer));
        if (code === 0) return;
        const how = code === null ? `took over ${INSTALL_MS} ms` : "failed";
        const fault = `Attempt ${attempt} to install ${packages.join(" ")} ${how}:\n${stderr.slice(-3000)}`;
        if (attempt === INSTALL_ATTEMPTS) throw new Error(fault);
        console.warn(fault);
        rmSync(join(cwd, "node_modules"), { recursive: true, force: true });
      }
    },
    /** Runs until the test ends, and resolves once it has printed `text`. */
    async background(text, ...command) {
      const run = start(...command);
      onTestFinished(() => (run.ended ? undefined : process.kill(-run.child.pid, "SIGINT") && run.closed));
      await vi.waitUntil(() => run.ended || run.stdout.includes(text), { timeout: 120_000, interval: 50 });
      expect(run.ended, run.stdout + run.stderr).toBe(false);
      return run;
    },
    write(files) {
      for (const [name, text] of Object.entries(files)) {
        mkdirSync(dirname(join(cwd, name)), { recursive: true });
        writeFileSync(join(cwd, name), text);
      }
    },
  };
}
