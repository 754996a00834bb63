/** A worker as a process, and the descriptors that tie it to its supervisor. */

import { Buffer } from "node:buffer";
import fs from "node:fs";
import process from "node:process";
import { toByteString } from "../byte_string.ts";
import { channel } from "./channel.ts";
import type { Exit, Sink, Source } from "../child.ts";
import { Opened } from "../descriptors.ts";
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

/** Where a worker finds them: a pipe each way, one for answers that it blocks on, a channel for sockets, and memory. */
export const TIES = { up: 3, down: 4, answers: 5, sockets: 6, memory: 7 } as const;

export interface WorkerLaunch {
  readonly words: readonly string[];
  readonly environment: Readonly<Record<string, string | undefined>>;
  readonly directory: string;
  /** It is not to hold our output open. */
  readonly isSilent: boolean;
}

export interface WorkerProcess {
  readonly pid: number;
  /** It ends when the process does. */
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
  const opened = new Opened();
  const nothing = fs.openSync("/dev/null", "r+");
  try {
    const [up, down, answers, sockets] = [openPipe, openPipe, openPipe, channel].map((open) => open().map(opened.add));
    const given = [nothing, ...isSilent ? [nothing, nothing] : [1, 2], up[1], down[0], answers[0], sockets[1], memory];
    const launch = {
      words: [invokedAs() ?? program, ...ownArguments(), ...words].map(toByteString),
      environment: new Map(Object.entries(environment).map(([name, value]) => [name, toByteString(value ?? "")])),
      directory: toByteString(isGone(directory) ? "/" : directory),
      input: "none",
    } as const;
    // Above the numbers that they are to get, or one could be overwritten before its turn.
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
    fs.closeSync(nothing);
    opened.closeTheRest();
  }
}

/** Whether the ties pass to the next program that this process runs or starts. */
export function passTiesOn(passes: boolean): void {
  for (const descriptor of Object.values(TIES)) fcntl(descriptor, F_SETFD, passes ? 0 : FD_CLOEXEC);
}

/** Also if this process is stuck. A change of user undoes it. */
export function dieWithSupervisor(): void {
  prctl(PR_SET_PDEATHSIG, SIGKILL, 0, 0, 0);
}

/** A worker has nothing left to do once its supervisor has gone. */
function transferred(count: number): number {
  if (count === 0 || (count < 0 && lastError() !== "EINTR")) process.exit(1);
  return Math.max(0, count);
}

/** Blocks while the pipe is full. */
export function sendUp(line: string): void {
  for (let bytes = Buffer.from(line); bytes.length > 0;) {
    bytes = bytes.subarray(transferred(write(TIES.up, bytes, bytes.length)));
  }
}

/** Blocks until a whole line has come. */
export function receiveAnswer(): string {
  const pieces: Buffer[] = [];
  while (pieces.at(-1)?.at(-1) !== 10) {
    const piece = Buffer.allocUnsafe(4000);
    pieces.push(piece.subarray(0, transferred(read(TIES.answers, piece, piece.length))));
  }
  return Buffer.concat(pieces).toString();
}
