/** Starts the server under test. `deno task test` selects the source, the executable, or the bundle on Node. */

import { spawn } from "node:child_process";
import fs from "node:fs";
import { fileURLToPath } from "node:url";
import { IN_PROCESS, targetsOf } from "../../scripts/test_files.ts";
import { eventually } from "./waiting.ts";

export { TARGET } from "./needs.ts";
export const COMMAND = JSON.parse(Deno.env.get("TAVI_COMMAND") ?? "null") ??
  [Deno.execPath(), "run", "-A", fileURLToPath(new URL("../../main.ts", import.meta.url))];

/** A test file that starts the server needs a `// targets:` line. Otherwise the other passes would silently skip it. */
export function requireTargets() {
  if (Deno.mainModule.endsWith("_test.ts") && targetsOf(new URL(Deno.mainModule)).includes(IN_PROCESS)) {
    throw new Error('this file starts the server, so begin it with a line such as "// targets: deno executable node"');
  }
}

export class Process {
  stdout = "";
  stderr = "";
  status = undefined;

  constructor([program, ...args], { input, keepInput, ...options } = {}) {
    if (COMMAND.every((word) => word === program || args.includes(word))) requireTargets();
    this.child = spawn(program, args, options);
    this.child.stdin?.on("error", () => {});
    if (!keepInput) this.child.stdin?.end(input);
    this.child.stdout?.setEncoding("utf8").on("data", (text) => this.stdout += text);
    this.child.stderr?.setEncoding("utf8").on("data", (text) => this.stderr += text);
    this.exited = new Promise((resolve) =>
      this.child.on("close", (code, signal) => resolve(this.status = code ?? signal))
    );
  }

  get pid() {
    return this.child.pid;
  }

  /** Counts open file descriptors, except the inotify one. The server opens that only once directories are busy. */
  descriptors() {
    const all = `/proc/${this.pid}/fd`;
    const isWatch = (name) => {
      try {
        return fs.readlinkSync(`${all}/${name}`) === "anon_inode:inotify";
      } catch {
        return false; // It has just been closed.
      }
    };
    return fs.readdirSync(all).filter((name) => !isWatch(name)).length;
  }

  /** Waits until the process's stdout or stderr matches the pattern. */
  prints(pattern) {
    return eventually(() => {
      const match = pattern.exec(this.stdout + this.stderr);
      if (!match && this.status !== undefined) throw new Error(`it ended with ${this.status}: ${this.stderr}`);
      return match;
    }, () => `${pattern} in:\n${this.stdout}${this.stderr}`);
  }

  /** Uses `Deno.kill`, because after `child.kill` Deno reports the signal instead of the exit status. */
  signal(name) {
    try {
      if (this.child.exitCode === null && this.child.signalCode === null) Deno.kill(this.pid, name);
    } catch (error) {
      // The process has exited, but the exit event has not arrived yet.
      if (!(error instanceof Deno.errors.NotFound)) throw error;
    }
  }

  stop(signal = "SIGTERM") {
    this.signal(signal);
    const timer = setTimeout(() => this.signal("SIGKILL"), 20_000);
    return this.exited.finally(() => clearTimeout(timer));
  }

  async [Symbol.asyncDispose]() {
    await this.stop("SIGKILL");
  }
}

/** Runs any program to completion. */
export async function execute(words, options = {}) {
  const process = new Process(words, options);
  let timer;
  const late = new Promise((_, reject) =>
    timer = setTimeout(reject, 60_000, new Error(`${words.join(" ")} does not end`))
  );
  await Promise.race([process.exited, late]).finally(() => (clearTimeout(timer), process.signal("SIGKILL")));
  return process;
}

export function tavi(args, options = {}) {
  return execute([...COMMAND, ...args], options);
}
