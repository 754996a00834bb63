/** The last steps of a `run-as` launcher: it drops root, and executes the user's program. */

import fs from "node:fs";
import type { ByteString } from "../byte_string.ts";
import type { Launch } from "../child.ts";
import { cFunction, cString, cStrings, lastError, orThrow } from "../libc.ts";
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
  statx,
  STATX_BASIC_STATS,
  write,
} from "../linux.ts";
import { systemError } from "../system_errors.ts";
import { JOB } from "./privileged_helper.ts";
import { becomeUser, type User } from "./users.ts";

const fchown = cFunction("fchown", ["int", "int", "int"]);
const chdir = cFunction("chdir", ["buffer"]);
const sigprocmask = cFunction("sigprocmask", ["int", "buffer", "buffer"]);

const [SIG_DFL, SIG_SETMASK] = [0, 2];

export interface Ownership {
  readonly uid: number;
  readonly gid: number;
  /** Includes the file type bits. */
  readonly mode: number;
}

/** Does not follow a symbolic link. */
export function ownershipOf(path: ByteString): Ownership {
  const words = new Uint32Array(64);
  orThrow(statx(STATX, AT_FDCWD, cString(path), AT_SYMLINK_NOFOLLOW, STATX_BASIC_STATS, words));
  return { uid: words[5], gid: words[6], mode: words[7] & 0xffff };
}

/** The report pipe stays open until `execve` succeeds. */
export function execAsUser(user: User, { words, environment, directory }: Omit<Launch, "input">): never {
  const standard = [JOB.input, JOB.output, JOB.errors];
  // Without this, the program could not open /dev/stderr.
  for (const descriptor of standard) fchown(descriptor, user.uid, user.gid);
  for (const name of fs.readdirSync("/proc/self/fd")) fcntl(Number(name), F_SETFD, FD_CLOEXEC);
  becomeUser(user);
  // If the helper is killed, nobody else could stop the program.
  prctl(PR_SET_PDEATHSIG, SIGKILL, 0, 0, 0);
  orThrow(chdir(cString(directory)));
  const variables = cStrings(Array.from(environment, ([name, value]) => `${name}=${value}`));
  const [program, all] = [cString(words[0]), cStrings(words)];
  const ignored = BigInt(`0x${/^SigIgn:\s*(\w+)/m.exec(fs.readFileSync("/proc/self/status", "utf8"))![1]}`);
  for (let number = 1; number <= 64; number++) if (ignored >> BigInt(number - 1) & 1n) signal(number, SIG_DFL);
  sigprocmask(SIG_SETMASK, new Uint8Array(128), null);
  standard.forEach((descriptor, number) => orThrow(dup2(descriptor, number)));
  execve(program, all, variables);
  throw systemError(lastError());
}

/** Tells the server why the program could not be started. */
export function report(text: string): void {
  const bytes = new TextEncoder().encode(text);
  write(JOB.report, bytes, bytes.length);
}
