import fs from "node:fs";
import process from "node:process";
import { causeOf, StartError } from "../system_errors.ts";
import { cFunction, hasLibc, lastError } from "../libc.ts";
import { WINDOWS } from "../native_paths.ts";
import { builtin } from "../runtime.ts";
import { findProgram } from "./spawn.ts";

const setgroups = cFunction("setgroups", ["long", "buffer"]);
const setgid = cFunction("setgid", ["int"]);
const setuid = cFunction("setuid", ["int"]);
const setresuid = cFunction("setresuid", ["int", "int", "int"]);

export interface User {
  readonly name: string;
  readonly uid: number;
  readonly gid: number;
  readonly home: string;
}

/** Linux's default IDs for nobody, for a small system without /etc/passwd. */
const NOBODY: User = { name: "nobody", uid: 65534, gid: 65534, home: "/" };

export function isRoot(): boolean {
  return process.geteuid?.() === 0;
}

/** macOS writes nobody's ids as -2. */
function idOf(text: string): number {
  return Number(text) + (text.startsWith("-") ? 2 ** 32 : 0);
}

function parseUsers(text: string): User[] {
  return text.split("\n").map((line) => line.split(":")).filter((fields) => fields.length >= 6)
    .map(([name, , uid, gid, , home]) => ({ name, uid: idOf(uid), gid: idOf(gid), home }));
}

export function localUsers(): User[] {
  return !WINDOWS && fs.existsSync("/etc/passwd") ? parseUsers(fs.readFileSync("/etc/passwd", "utf8")) : [];
}

/** Finds a user by name or number: in /etc/passwd, else in whatever directory service `getent` knows. */
export function findUser(name: string): User | undefined {
  const local = localUsers().find((user) => user.name === name || String(user.uid) === name);
  if (local) return local;
  if (name === NOBODY.name) return NOBODY;
  if (/^\d{1,9}$/.test(name)) return { ...NOBODY, name, uid: Number(name), gid: Number(name) };
  return parseUsers(getent("passwd", name))[0];
}

/** This runs as root, so `getent` is never searched for in the working directory, whatever PATH says. */
function getent(database: string, key: string): string {
  const program = findProgram("getent");
  if (!program) return "";
  return builtin("node:child_process").spawnSync(program, [database, "--", key], { encoding: "utf8" }).stdout ?? "";
}

/** Like `findUser`, but also looks up a numeric ID in the directory service, which may know the user's group. */
export function findAccount(name: string): User | undefined {
  const isRemote = /^\d+$/.test(name) && !localUsers().some(({ uid }) => String(uid) === name);
  return (isRemote ? parseUsers(getent("passwd", name))[0] : undefined) ?? findUser(name);
}

export function findGroup(name: string): number | undefined {
  const gid = /^\d{1,9}$/.test(name) ? name : getent("group", name).split(":")[2];
  return gid ? Number(gid) : undefined;
}

/** Checks that this thread cannot regain root. If /proc is there, also checks the IDs of every other thread. */
function checkIdentity(uid: number, gid: number): void {
  if (process.geteuid!() !== uid || (hasLibc && uid !== 0 && setuid(0) === 0)) {
    throw new Error("root privileges could be regained");
  }
  const expected = new RegExp(`^Uid:(\t${uid}){4}\nGid:(\t${gid}){4}\n.*\nGroups:\t${gid} ?$`, "m");
  for (const status of threadStatuses()) {
    if (!expected.test(status)) throw new Error("a thread has kept its user or group IDs");
  }
}

function threadStatuses(): string[] {
  try {
    return fs.readdirSync("/proc/self/task").map((thread) =>
      fs.readFileSync(`/proc/self/task/${thread}/status`, "utf8")
    );
  } catch {
    // A chroot or a sandbox hides /proc.
    return [];
  }
}

/** Drops privileges permanently. The C library applies each of the three calls to every thread. */
export function becomeUser({ name, uid, gid }: User): void {
  try {
    if (!hasLibc) {
      process.setgroups!([gid]);
      process.setgid!(gid);
      process.setuid!(uid);
    } else if (setgroups(1, Uint32Array.of(gid)) < 0 || setgid(gid) < 0 || setuid(uid) < 0) {
      throw new Error(causeOf(lastError()));
    }
    checkIdentity(uid, gid);
  } catch (error) {
    throw new StartError(`cannot become user ${name}: ${causeOf(error)}; -u root stays root`);
  }
}

/**
 * Drops privileges temporarily. The returned function runs an action as root. A program that is started outside such an
 * action cannot regain root.
 */
export function dropRootTemporarily({ name, uid, gid }: User): <T>(action: () => T) => T {
  function check(result: number): void {
    if (result < 0) throw new StartError(`cannot become user ${name}: ${causeOf(lastError())}; -u root stays root`);
  }
  check(setgroups(1, Uint32Array.of(gid)));
  check(setgid(gid));
  check(setresuid(uid, uid, 0));
  return (action) => {
    check(setresuid(0, 0, 0));
    try {
      return action();
    } finally {
      check(setresuid(uid, uid, 0));
    }
  };
}
