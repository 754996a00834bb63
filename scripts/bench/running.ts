import fs from "node:fs";
import { delay } from "@std/async/delay";

const SERVER_CORE = "0";
export const CLIENT_CORE = "1";

export function freePort(): number {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  return listener.addr.port;
}

/** A server under test, pinned to one CPU core. */
export class RunningServer {
  private static readonly all: RunningServer[] = [];

  private constructor(readonly name: string, readonly port: number, private readonly child: Deno.ChildProcess) {
    RunningServer.all.push(this);
  }

  static async stopAll(): Promise<void> {
    await Promise.all(RunningServer.all.map((server) => server.stop()));
  }

  /** The server's TLS port, or 0 if it has none. */
  securePort = 0;

  static async start(
    name: string,
    port: number,
    command: readonly string[],
    core = SERVER_CORE,
  ): Promise<RunningServer> {
    const args = ["-c", core, ...command];
    const child = new Deno.Command("taskset", { args, stdin: "null", stdout: "null", stderr: "null" }).spawn();
    const running = new RunningServer(name, port, child);
    for (let tries = 0; tries < 200; tries++) {
      const connection = await Deno.connect({ hostname: "127.0.0.1", port }).catch(() => delay(25));
      if (!connection) continue;
      connection.close();
      return running;
    }
    await running.stop();
    throw new Error(`${name} does not start; try: ${command.join(" ")}`);
  }

  /** User and system CPU time in seconds, of all threads and of child processes that have exited. */
  cpuTime(): number {
    const fields = fs.readFileSync(`/proc/${this.child.pid}/stat`, "utf8").split(") ")[1].split(" ");
    return fields.slice(11, 15).reduce((sum, ticks) => sum + Number(ticks), 0) / 100;
  }

  /** Resident memory in MB: current (VmRSS) or peak (VmHWM). */
  memory(field: "VmRSS" | "VmHWM"): number {
    const status = fs.readFileSync(`/proc/${this.child.pid}/status`, "utf8");
    return Number(new RegExp(`${field}:\\s*(\\d+)`).exec(status)![1]) * 1024 / 1e6;
  }

  /** Counts the voluntary context switches of all threads so far. */
  wakeUps(): number {
    const states = fs.globSync(`/proc/${this.child.pid}/task/*/status`).map((path) => fs.readFileSync(path, "utf8"));
    return states.reduce((sum, text) => sum + Number(/^voluntary_ctxt_switches:\s*(\d+)/m.exec(text)![1]), 0);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  async stop(): Promise<void> {
    try {
      this.child.kill("SIGTERM");
    } catch {
      // The process has already exited.
    }
    await this.child.status;
  }
}
