/** Starts a worker process, and connects it to its supervisor. */

import { Buffer } from "node:buffer";
import fs from "node:fs";
import process from "node:process";
import { toByteString } from "../byte_string.ts";
import { channel } from "./channel.ts";
import type { Exit, Sink, Source } from "../child.ts";
import { OpenedDescriptors } from "../descriptors.ts";
import { requireExecutablePath } from "./executable_path.ts";
import { close, lastError } from "../libc.ts";
import {
  F_DUPFD_CLOEXEC,
  F_SETFD,
  fcntl,
  FD_CLOEXEC,
  PR_SET_PDEATHSIG,
  prctl,
  read,
  SIGKILL,
  write,
} from "../linux.ts";
import { openPipe, readingEnd, reap, startWith, writingEnd } from "./linux_spawn.ts";
import { invokedAs, ownArguments } from "./self.ts";
import { disk } from "../fs/system_disk.ts";

/** What a worker inherits: a pipe each way, a pipe for blocking calls, a channel for sockets, and shared memory. */
export const WORKER_FDS = { up: 3, down: 4, answers: 5, sockets: 6, memory: 7 } as const;

export interface WorkerLaunch {
  readonly words: readonly string[];
  readonly environment: Readonly<Record<string, string | undefined>>;
  readonly directory: string;
  /** Whether its output goes to /dev/null, so that it does not keep the supervisor's output open. */
  readonly isSilent: boolean;
}

export interface WorkerProcess {
  readonly pid: number;
  /** The worker's messages. The stream ends when the process does. */
  readonly up: Source;
  readonly down: Sink;
  readonly answers: Sink;
  readonly sockets: number;
  poll(): Exit | undefined;
  close(): void;
}

function isGone(directory: string): boolean {
  return disk.stat(toByteString(directory)) === "ENOENT";
}

export function startWorker({ words, environment, directory, isSilent }: WorkerLaunch, memory: number): WorkerProcess {
  const program = requireExecutablePath();
  const opened = new OpenedDescriptors();
  const devNull = fs.openSync("/dev/null", "r+");
  try {
    const [up, down, answers, sockets] = [openPipe, openPipe, openPipe, channel].map((open) => open().map(opened.add));
    const given = [devNull, ...isSilent ? [devNull, devNull] : [1, 2], up[1], down[0], answers[0], sockets[1], memory];
    const launch = {
      words: [invokedAs() ?? program, ...ownArguments(), ...words].map(toByteString),
      environment: new Map(Object.entries(environment).map(([name, value]) => [name, toByteString(value ?? "")])),
      directory: toByteString(isGone(directory) ? "/" : directory),
      input: "none",
    } as const;
    // Duplicate them above their target numbers, or one could be overwritten before it is moved.
    const copies = given.map((descriptor) => opened.add(fcntl(descriptor, F_DUPFD_CLOEXEC, given.length)));
    const pid = startWith(launch, copies, toByteString(program));
    const ends = {
      up: readingEnd(opened.keep(up[0])),
      down: writingEnd(opened.keep(down[1])),
      answers: writingEnd(opened.keep(answers[1])),
    };
    return {
      ...ends,
      pid,
      sockets: opened.keep(sockets[0]),
      poll: () => reap(pid),
      close(): void {
        for (const end of Object.values(ends)) end.close();
        close(sockets[0]);
      },
    };
  } finally {
    fs.closeSync(devNull);
    opened.closeTheRest();
  }
}

/** Sets whether the worker's descriptors are inherited by programs that this process executes. */
export function setWorkerFdsInheritable(passes: boolean): void {
  for (const descriptor of Object.values(WORKER_FDS)) fcntl(descriptor, F_SETFD, passes ? 0 : FD_CLOEXEC);
}

/** Has the kernel kill this process when the supervisor dies, even if it is stuck. Changing user cancels this. */
export function dieWithSupervisor(): void {
  prctl(PR_SET_PDEATHSIG, SIGKILL, 0, 0, 0);
}

/** Checks the result of a read or a write. A worker exits once its supervisor has gone. */
function transferred(count: number): number {
  if (count === 0 || (count < 0 && lastError() !== "EINTR")) process.exit(1);
  return Math.max(0, count);
}

/** Blocks while the pipe is full. */
export function sendToSupervisor(line: string): void {
  for (let bytes = Buffer.from(line); bytes.length > 0;) {
    bytes = bytes.subarray(transferred(write(WORKER_FDS.up, bytes, bytes.length)));
  }
}

/** Blocks until a whole line has arrived. */
export function receiveAnswer(): string {
  const chunks: Buffer[] = [];
  while (chunks.at(-1)?.at(-1) !== 10) {
    const chunk = Buffer.allocUnsafe(4000);
    chunks.push(chunk.subarray(0, transferred(read(WORKER_FDS.answers, chunk, chunk.length))));
  }
  return Buffer.concat(chunks).toString();
}
