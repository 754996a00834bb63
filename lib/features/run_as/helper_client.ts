/** The server's connection to the helper. It survives when the monitor restarts the helper. */

import { type LaunchOrder, LaunchRefused } from "../../gateway/launch_order.ts";
import { relayLines, waitUntil } from "../../gateway/script_process.ts";
import type { Log } from "../../log/log.ts";
import type { Child, Launch, Source } from "../../platform/child.ts";
import { close } from "../../platform/libc.ts";
import { channel, hangUp } from "../../platform/process/channel.ts";
import { spawnThrough } from "../../platform/process/delegated_spawn.ts";
import { spawn } from "../../platform/process/spawn.ts";
import { readAll } from "../../platform/read_all.ts";
import { errorCode, StartError } from "../../platform/system_errors.ts";
import { type LaunchFailure, launchOf } from "./helper.ts";
import type { Policy } from "./policy.ts";

/** A launcher can hang on a disk, or get SIGSTOP from the user that it has become. */
const LAUNCH_MS = 30_000;
const GONE = "the helper for run-as has ended, and so has its monitor; restart the server";

async function textOf(source: Source): Promise<string> {
  const bytes = await readAll(source);
  source.close();
  return bytes.toString();
}

export class HelperClient {
  private isStopping = false;
  /** Resolves once both the helper and its monitor have exited. */
  readonly ended: Promise<void>;

  private constructor(private readonly socket: number, helper: Child, log: Log) {
    relayLines(helper.errors, (line) => log.write("err", `run-as: ${line}`));
    this.ended = textOf(helper.output).then(async () => {
      await waitUntil(() => helper.poll(), Infinity);
      if (!this.isStopping) log.write("err", GONE);
    });
  }

  /** Call this as root. */
  static async start(policy: Policy, log: Log): Promise<HelperClient> {
    const [ours, theirs] = channel();
    const helper = await spawn(launchOf("monitor", policy, theirs)).finally(() => close(theirs));
    if (await helper.output.read()) return new HelperClient(ours, helper, log);
    throw new StartError(`the helper for run-as does not start: ${(await textOf(helper.errors)).trim()}`);
  }

  async spawn(order: LaunchOrder, input: Launch["input"]): Promise<Child> {
    let job;
    try {
      job = spawnThrough(this.socket, JSON.stringify(order), input);
    } catch (error) {
      throw errorCode(error) === "EPIPE" ? new Error(GONE) : error;
    }
    const { child } = job;
    const timer = setTimeout(() => child.stop!(), LAUNCH_MS);
    const report = await textOf(job.report);
    clearTimeout(timer);
    if (report === "") return child;
    for (const end of [child.input, child.output, child.errors]) end?.close();
    await waitUntil(() => child.poll(), Infinity);
    const { isRefusal, code, message }: LaunchFailure = JSON.parse(report);
    throw isRefusal ? new LaunchRefused(message) : Object.assign(new Error(message), { code });
  }

  /** Resolves when the helper and everything that it started have exited. */
  stop(): Promise<void> {
    this.isStopping = true;
    hangUp(this.socket);
    return this.ended;
  }
}
