/** Keeps one FastCGI program running. Its socket stays open across restarts, so requests queue and are not lost. */

import fs from "node:fs";
import { delay } from "@std/async/delay";
import { Backoff } from "../../base/backoff.ts";
import { withLimits } from "../../gateway/script_limits.ts";
import { relayLines, stopGroup, waitUntil } from "../../gateway/script_process.ts";
import type { Log } from "../../log/log.ts";
import { toByteString } from "../../platform/byte_string.ts";
import type { Child } from "../../platform/child.ts";
import { close } from "../../platform/libc.ts";
import { removeStaleSocket } from "../../platform/net/listen.ts";
import { listenForProgram } from "../../platform/net/program_socket.ts";
import { spawn, STANDARD_PATH } from "../../platform/process/spawn.ts";
import { causeOf, StartError } from "../../platform/system_errors.ts";
import type { HelperClient } from "./helper_client.ts";
import type { SupervisedProgram } from "./policy.ts";

/** After a clean exit, a much shorter run counts as healthy. */
const CLEAN_AFTER_MS = 500;
/** How long to wait for the last output of a program that has ended. */
const LAST_OUTPUT_MS = 100;

export class ProgramSupervisor {
  private readonly stopping = new AbortController();
  private socket: number | undefined;
  private watching: Promise<void> | undefined;

  constructor(
    private readonly program: SupervisedProgram,
    private readonly helper: HelperClient | undefined,
    private readonly log: Log,
  ) {}

  /** Call this after dropping privileges. Unlike a restart, the first start must succeed. */
  async start(): Promise<void> {
    const { path, socket } = this.program;
    let step = `listen at ${socket} as the server's user`;
    try {
      await removeStaleSocket(socket);
      this.socket = listenForProgram(socket);
      step = `start ${path}`;
      this.watching = this.watch(await this.launch());
    } catch (error) {
      throw new StartError(`cannot ${step}: ${causeOf(error)}`);
    }
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await this.watching;
    if (this.socket === undefined) return;
    close(this.socket);
    fs.rmSync(this.program.socket, { force: true });
  }

  /** A FastCGI program accepts connections on its standard input. */
  private launch(): Promise<Child> {
    const { path, runAs, limits, setenv } = this.program;
    const file = toByteString(path);
    const variables = setenv.map(toByteString);
    if (runAs) return this.helper!.spawn({ runAs, file, variables, limits }, this.socket!);
    const pairs = variables.map((line) => line.split(/=(.*)/s, 2) as [string, string]);
    return spawn({
      words: withLimits([file], limits),
      environment: new Map([["PATH", STANDARD_PATH], ...pairs]),
      directory: file.slice(0, file.lastIndexOf("/")) || "/",
      input: this.socket!,
    });
  }

  private async watch(first: Child): Promise<void> {
    const { signal } = this.stopping;
    const backoff = new Backoff();
    for (let child: Child | undefined = first;; child = undefined) {
      const startedAt = performance.now();
      const outcome = await this.runOnce(child).catch((error) => `cannot be started: ${causeOf(error)}`);
      if (signal.aborted) return;
      const pause = backoff.next(performance.now() - startedAt, outcome ? undefined : CLEAN_AFTER_MS);
      this.warn(`${outcome ?? "has ended"}; next start in ${pause / 1000} s`);
      await Promise.allSettled([delay(pause, { signal })]);
      if (signal.aborted) return;
    }
  }

  /** Returns what went wrong, if anything. Child processes that the program leaves behind are killed. */
  private async runOnce(started: Child | undefined): Promise<string | undefined> {
    const child = started ?? await this.launch();
    const streams = [child.output, child.errors];
    const relayed = Promise.all(streams.map((stream) => relayLines(stream, (line) => this.warn(line))));
    await waitUntil(() => this.stopping.signal.aborted || child.poll(), Infinity);
    await stopGroup(child);
    await Promise.race([relayed, delay(LAST_OUTPUT_MS)]);
    for (const stream of streams) stream.close();
    const { code, signalled } = child.poll()!;
    return signalled ? "was killed by a signal" : code === 0 ? undefined : `has ended with status ${code}`;
  }

  private warn(message: string): void {
    this.log.write("warning", `${this.program.path}: ${message}`);
  }
}
