/** A launcher's last steps: from root and a runtime, to another user and that user's program. */

import fs from "node:fs";
import type { ByteString } from "../byte_string.ts";
import type { Launch } from "../child.ts";
import { systemError } from "../system_errors.ts";
import { JOB } from "./privileged_helper.ts";
import { cFunction, cString, cStrings, lastError } from "../libc.ts";
import {
  AT_FDCWD,
  AT_SYMLINK_NOFOLLOW,
  dup2,
  execve,
  F_SETFD,
  fcntl,
  FD_CLOEXEC,
  PR_SET_PDEATHSIG,
  prctl,
  SIGKILL,
  signal,
  STATX,
  STATX_BASIC_STATS,
  write,
} from "../linux.ts";
import { becomeUser, type User } from "./users.ts";

const statx = cFunction("syscall", ["int", "int", "buffer", "int", "int", "buffer"]);
const fchown = cFunction("fchown", ["int", "int", "int"]);
const chdir = cFunction("chdir", ["buffer"]);
const sigprocmask = cFunction("sigprocmask", ["int", "buffer", "buffer"]);

const [SIG_DFL, SIG_SETMASK] = [0, 2];

export interface Ownership {
  readonly uid: number;
  readonly gid: number;
  /** With the bits of the type. */
  readonly mode: number;
}

/** Of the name itself, if it is a link. */
export function ownershipOf(path: ByteString): Ownership {
  const words = new Uint32Array(64);
  checked(statx(STATX, AT_FDCWD, cString(path), AT_SYMLINK_NOFOLLOW, STATX_BASIC_STATS, words));
  return { uid: words[5], gid: words[6], mode: words[7] & 0xffff };
}

function checked(result: number): void {
  if (result < 0) throw systemError(lastError());
}

/** The report's pipe stays open until the program has taken this process over. */
export function handOver(user: User, { words, environment, directory }: Omit<Launch, "input">): never {
  const standard = [JOB.input, JOB.output, JOB.errors];
  // Or the program could not open /dev/stderr.
  for (const descriptor of standard) fchown(descriptor, user.uid, user.gid);
  for (const name of fs.readdirSync("/proc/self/fd")) fcntl(Number(name), F_SETFD, FD_CLOEXEC);
  becomeUser(user);
  // If the helper is killed, nobody else could stop the program.
  prctl(PR_SET_PDEATHSIG, SIGKILL, 0, 0, 0);
  checked(chdir(cString(directory)));
  const variables = cStrings(Array.from(environment, ([name, value]) => `${name}=${value}`));
  const [program, all] = [cString(words[0]), cStrings(words)];
  const ignored = BigInt(`0x${/^SigIgn:\s*(\w+)/m.exec(fs.readFileSync("/proc/self/status", "utf8"))![1]}`);
  for (let number = 1; number <= 64; number++) if (ignored >> BigInt(number - 1) & 1n) signal(number, SIG_DFL);
  sigprocmask(SIG_SETMASK, new Uint8Array(128), null);
  standard.forEach((descriptor, number) => checked(dup2(descriptor, number)));
  execve(program, all, variables);
  throw systemError(lastError());
}

/** Tells the server why its program does not run. */
export function report(text: string): void {
  const bytes = new TextEncoder().encode(text);
  write(JOB.report, bytes, bytes.length);
}
