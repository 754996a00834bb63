/**
 * Starts programs with `posix_spawn`. The runtimes' own functions re-encode the environment as UTF-8, use sockets for
 * pipes (so `/dev/stderr` cannot be opened), leak inherited descriptors, or fork the whole process.
 */

import type { ByteString } from "../byte_string.ts";
import { type Child, type Exit, type Launch, type Sink, sinkOf, type Source, sourceOf } from "../child.ts";
import { OpenedDescriptors } from "../descriptors.ts";
import { cFunction, close, codeOf, cString, cStrings, hasFunction, orThrow } from "../libc.ts";
import { F_SETFL, fcntl, O_CLOEXEC, O_NONBLOCK, WNOHANG } from "../linux.ts";
import { builtin, runtime } from "../runtime.ts";
import { systemError } from "../system_errors.ts";

declare const Bun: { file(descriptor: number): Blob };

const pipe2 = cFunction("pipe2", ["buffer", "int"]);
const waitpid = cFunction("waitpid", ["int", "buffer", "int"]);
const spawn = cFunction("posix_spawn", ["buffer", "buffer", "buffer", "buffer", "buffer", "buffer"]);
const initAttributes = cFunction("posix_spawnattr_init", ["buffer"]);
const setFlags = cFunction("posix_spawnattr_setflags", ["buffer", "int"]);
const setDefaultSignals = cFunction("posix_spawnattr_setsigdefault", ["buffer", "buffer"]);
const initActions = cFunction("posix_spawn_file_actions_init", ["buffer"]);
const destroyActions = cFunction("posix_spawn_file_actions_destroy", ["buffer"]);
const addDup = cFunction("posix_spawn_file_actions_adddup2", ["buffer", "int", "int"]);
const addClose = cFunction("posix_spawn_file_actions_addclose", ["buffer", "int"]);
const addCloseFrom = cFunction("posix_spawn_file_actions_addclosefrom_np", ["buffer", "int"]);
const addChdir = cFunction("posix_spawn_file_actions_addchdir_np", ["buffer", "buffer"]);
const addFchdir = cFunction("posix_spawn_file_actions_addfchdir_np", ["buffer", "int"]);

const F_GETFD = 1;
const SETSIGDEF = 0x04;
const SETSIGMASK = 0x08;
const SETSID = 0x80;

export function canSpawnNatively(): boolean {
  return hasFunction("posix_spawn_file_actions_addfchdir_np");
}

let shared: { attributes: Uint8Array; inherited: number[] | undefined } | undefined;

/** Attributes for a new session with default signals. If libc has no `closefrom`, also the descriptors to close. */
function sharedSetup(): NonNullable<typeof shared> {
  const attributes = new Uint8Array(512);
  initAttributes(attributes);
  setFlags(attributes, SETSIGDEF | SETSIGMASK | SETSID);
  setDefaultSignals(attributes, new Uint8Array(128).fill(0xff));
  if (hasFunction("posix_spawn_file_actions_addclosefrom_np")) return { attributes, inherited: undefined };
  const inherited = Array.from({ length: 1021 }, (_, n) => n + 3).filter((n) => fcntl(n, F_GETFD, 0) === 0);
  return { attributes, inherited };
}

export function readingEnd(descriptor: number): Source {
  fcntl(descriptor, F_SETFL, O_NONBLOCK);
  if (runtime !== "bun") {
    return sourceOf(new (builtin("node:net").Socket)({ fd: descriptor, readable: true, writable: false }));
  }
  const reader = Bun.file(descriptor).stream().getReader();
  let closing: Promise<unknown> | undefined;
  return {
    read: () => reader.read().then(({ value }) => value, () => undefined),
    close: () => void (closing ??= Promise.allSettled([reader.cancel()]).then(() => close(descriptor))),
  };
}

export function writingEnd(descriptor: number): Sink {
  fcntl(descriptor, F_SETFL, O_NONBLOCK);
  return sinkOf(new (builtin("node:net").Socket)({ fd: descriptor, readable: false, writable: true }));
}

export function openPipe(): [number, number] {
  const ends = new Int32Array(2);
  orThrow(pipe2(ends, O_CLOEXEC));
  return [ends[0], ends[1]];
}

/** The program gets the `standard` descriptors as 0, 1, 2 and so on, and no others. Returns its PID. */
export function startWith(
  { words, environment, directory, directoryDescriptor }: Launch,
  standard: readonly number[],
  program: ByteString = words[0],
): number {
  const { attributes, inherited } = shared ??= sharedSetup();
  const actions = new Uint8Array(new ArrayBuffer(128));
  const pid = new Int32Array(1);
  initActions(actions);
  if (directoryDescriptor === undefined) addChdir(actions, cString(directory));
  else addFchdir(actions, directoryDescriptor);
  standard.forEach((descriptor, number) => addDup(actions, descriptor, number));
  if (inherited) inherited.forEach((descriptor) => descriptor < standard.length || addClose(actions, descriptor));
  else addCloseFrom(actions, standard.length);
  const variables = cStrings(Array.from(environment, ([name, value]) => `${name}=${value}`));
  const errno = spawn(pid, cString(program), actions, attributes, cStrings(words), variables);
  destroyActions(actions);
  if (errno !== 0) throw systemError(codeOf(errno));
  return pid[0];
}

export function spawnNatively(launch: Launch): Child {
  const opened = new OpenedDescriptors();
  const pipe = (): number[] => openPipe().map(opened.add);
  try {
    const [input, output, errors] = [typeof launch.input === "number" ? [launch.input] : pipe(), pipe(), pipe()];
    const pid = startWith(launch, [input[0], output[1], errors[1]]);
    let exit: Exit | undefined;
    return {
      pid,
      input: launch.input === "pipe" ? writingEnd(opened.keep(input[1])) : undefined,
      output: readingEnd(opened.keep(output[0])),
      errors: readingEnd(opened.keep(errors[0])),
      poll: () => exit ??= reap(pid),
    };
  } finally {
    opened.closeTheRest();
  }
}

export function reap(pid: number): Exit | undefined {
  const status = new Int32Array(1);
  if (waitpid(pid, status, WNOHANG) === 0) return undefined;
  return { code: status[0] >> 8 & 0xff, signalled: (status[0] & 0x7f) !== 0 };
}
