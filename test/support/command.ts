// Long-running commands, started and stopped as a user would.
import { execFileSync, spawn } from "node:child_process";
import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { onTestFinished, vi } from "vitest";

export const ROOT = resolve(import.meta.dirname, "../..");

export const eventually = (check) => vi.waitFor(check, { timeout: 40_000, interval: 50 });

/** A folder that lasts as long as the test. */
export function scratchFolder(prefix = "gatehouse-") {
  const path = realpathSync(mkdtempSync(join(tmpdir(), prefix)));
  onTestFinished(() => rmSync(path, { recursive: true, force: true }));
  return path;
}

function liveProcesses() {
  return execFileSync("ps", ["-A", "-o", "pid=,ppid=,stat=,args="], { encoding: "utf8" })
    .trim()
    .split("\n")
    .map((line) => line.trim().split(/\s+/))
    .filter(([, , state]) => !state.startsWith("Z"))
    .map(([pid, parent, , ...args]) => ({ pid: Number(pid), parent: Number(parent), command: args.join(" ") }));
}

export function stillRunning(processes) {
  return liveProcesses().filter(({ pid }) => processes.some((each) => each.pid === pid));
}

/** Runs npm in a process group of its own, as a terminal does. Whatever is left of it ends with the test. */
export function runNpm(args, env = {}) {
  const child = spawn("npm", args, { cwd: ROOT, env: { ...process.env, ...env }, detached: true });
  const run = {
    pid: child.pid,
    stdout: "",
    stderr: "",
    ended: false,
    /** The exit code, once every process that shares the output has gone. */
    closed: new Promise((done) => child.once("close", done)).finally(() => {
      run.ended = true;
    }),
    descendants() {
      const all = liveProcesses();
      const under = (pid) => all.filter(({ parent }) => parent === pid).flatMap((each) => [each, ...under(each.pid)]);
      return under(child.pid);
    },
    async printed(text) {
      await vi.waitUntil(() => run.ended || run.stdout.includes(text), { timeout: 40_000, interval: 50 });
      if (!run.stdout.includes(text)) throw new Error(`It ended early:\n${run.stdout}${run.stderr}`);
    },
    /** Ctrl-C reaches the whole group. */
    interrupt() {
      process.kill(-child.pid, "SIGINT");
      return run.closed;
    },
  };
  for (const stream of ["stdout", "stderr"]) {
    child[stream].setEncoding("utf8").on("data", (text) => {
      run[stream] += text;
    });
  }
  onTestFinished(() => (run.ended ? undefined : run.interrupt()));
  return run;
}
