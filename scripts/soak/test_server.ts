/** The server under test. It runs in its own directory, under a memory cap. */

import fs from "node:fs";
import { dirname, join } from "node:path";
import { delay } from "@std/async/delay";
import { ensureDirSync } from "@std/fs";
import { freePort } from "../bench/running.ts";

const WATCH_MS = 50;

export interface Build {
  readonly executable: string;
  /** Resident memory, in MB. A server that exceeds it is killed, which fails the run. */
  readonly memoryCap: number;
}

/** File contents by path below the document root. A file that starts with `#!` is made executable. */
export type Files = Readonly<Record<string, string | Uint8Array>>;

export interface Footprint {
  readonly descriptors: number;
  readonly children: number;
  readonly memory: number;
}

export class TestServer implements AsyncDisposable {
  static readonly running = new Set<TestServer>();
  readonly directory: string = Deno.makeTempDirSync({ prefix: "tavi-soak-" });
  readonly port: number = freePort();
  readonly securePort: number = freePort();
  /** From the start of the process to its first accepted connection, in milliseconds. */
  startTime = 0;
  private child: Deno.ChildProcess | undefined;
  private watchdog: ReturnType<typeof setInterval> | undefined;
  private fault: string | undefined;
  private ended = false;

  static async start(build: Build, files: Files, config = ""): Promise<TestServer> {
    const server = new TestServer();
    TestServer.running.add(server);
    try {
      server.writeFiles(files, config);
      await server.launch(build);
      return server;
    } catch (error) {
      await server.stop();
      throw error;
    }
  }

  path(name: string): string {
    return join(this.directory, name);
  }

  private writeFiles(files: Files, config: string): void {
    fs.chmodSync(this.directory, 0o755);
    for (const name of ["www", "logs", "www/uploads"]) fs.mkdirSync(this.path(name));
    for (const name of ["logs", "www/uploads"]) fs.chmodSync(this.path(name), 0o777);
    for (const [name, content] of Object.entries(files)) {
      const path = this.path(`www/${name}`);
      ensureDirSync(dirname(path));
      fs.writeFileSync(path, content, {
        mode: typeof content === "string" && content.startsWith("#!") ? 0o755 : 0o644,
      });
    }
    for (const name of ["logs/access", "logs/error"]) {
      fs.writeFileSync(this.path(name), "");
      fs.chmodSync(this.path(name), 0o666);
    }
    fs.writeFileSync(
      this.path("tavi.conf"),
      `directory = www\nhostname = 127.0.0.1\naccess-log = logs/access\nerror-log = logs/error\ngrace-time = 1
      server plain { port = ${this.port} }\nserver secure { port = ${this.securePort} tls = true }\n${config}\n`,
    );
  }

  private async launch({ executable, memoryCap }: Build): Promise<void> {
    const start = performance.now();
    const args = ["-f", this.path("tavi.conf")];
    this.child = new Deno.Command(executable, { args, stdin: "null", stdout: "null" }).spawn();
    this.child.status.then(() => this.ended = true);
    this.watchdog = setInterval(() => {
      if (this.ended || this.memory("VmHWM") <= memoryCap) return;
      this.fault = `the server exceeded the memory cap of ${memoryCap} MB`;
      this.signal("SIGKILL");
    }, WATCH_MS);
    while (!this.ended && performance.now() - start < 60_000) {
      const connection = await Deno.connect({ hostname: "127.0.0.1", port: this.securePort }).catch(() => delay(10));
      if (!connection) continue;
      connection.close();
      this.startTime = performance.now() - start;
      return;
    }
    throw new Error(`the server does not start: ${this.messages()}`);
  }

  messages(): string {
    return fs.readFileSync(this.path("logs/error"), "utf8");
  }

  signal(name: Deno.Signal): void {
    if (!this.ended) this.child?.kill(name);
  }

  /** Resident memory in MB: current (VmRSS) or peak (VmHWM). */
  memory(field: "VmRSS" | "VmHWM" = "VmRSS"): number {
    return Number(new RegExp(`${field}:\\s*(\\d+)`).exec(processFile(this.child!.pid, "status"))?.[1] ?? 0) * 1024 /
      1e6;
  }

  /** Counts open file descriptors, except the inotify one. The server opens that only once directories are busy. */
  descriptors(): number {
    const watches = fs.readdirSync(`/proc/${this.child!.pid}/fd`).map((name) =>
      processFile(this.child!.pid, `fdinfo/${name}`).includes("inotify wd:")
    );
    return watches.filter((isWatch) => !isWatch).length;
  }

  /** Zombies count as children. */
  footprint(): Footprint {
    const isChild = (name: string): boolean =>
      /^\d+$/.test(name) && processFile(name, "stat").split(") ")[1]?.split(" ")[1] === String(this.child!.pid);
    const children = fs.readdirSync("/proc").filter(isChild).length;
    return { descriptors: this.descriptors(), children, memory: this.memory() };
  }

  /** Polls until the footprint satisfies `isGood` or the time runs out. Returns the last footprint. */
  async settle(isGood: (footprint: Footprint) => boolean, seconds: number): Promise<Footprint> {
    for (const end = Date.now() + seconds * 1000;; await delay(250)) {
      const footprint = this.footprint();
      if (isGood(footprint) || Date.now() > end) return footprint;
    }
  }

  async stop(): Promise<void> {
    clearInterval(this.watchdog);
    this.signal("SIGTERM");
    const timer = setTimeout(() => (this.fault ??= "the server does not stop", this.signal("SIGKILL")), 10_000);
    await this.child?.status;
    clearTimeout(timer);
    fs.rmSync(this.directory, { recursive: true, force: true });
    TestServer.running.delete(this);
  }

  /** Throws if the server has died, exceeded its memory cap, or logged an unexpected error. */
  async [Symbol.asyncDispose](): Promise<void> {
    if (this.ended) this.fault ??= "the server has died";
    this.fault ??= /.*unexpected.*/.exec(this.messages())?.[0];
    await this.stop();
    if (this.fault) throw new Error(this.fault);
  }
}

function processFile(pid: number | string, name: string): string {
  try {
    return fs.readFileSync(`/proc/${pid}/${name}`, "utf8");
  } catch {
    // The process has ended.
    return "";
  }
}
