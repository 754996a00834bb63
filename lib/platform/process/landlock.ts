/** The Landlock sandbox. It restricts only the calling thread and its children, so the caller must then re-execute. */

import { Buffer } from "node:buffer";
import fs from "node:fs";
import { toByteString } from "../byte_string.ts";
import { O_PATH } from "../fs/disk.ts";
import { causeOf, StartError } from "../system_errors.ts";
import { cFunction, close, cString, hasLibc, lastError } from "../libc.ts";
import { prctl } from "../linux.ts";

const createRuleset = cFunction("syscall", ["int", "buffer", "size", "int"]);
const addRule = cFunction("syscall", ["int", "int", "int", "buffer", "int"]);
const restrictSelf = cFunction("syscall", ["int", "int", "int"]);
const open = cFunction("open", ["buffer", "int"]);

const [CREATE_RULESET, ADD_RULE, RESTRICT_SELF] = [444, 445, 446];
const ASK_VERSION = 1;
const PATH_BENEATH = 1;
const PR_SET_NO_NEW_PRIVS = 38;

const [EXECUTE, WRITE_FILE, READ_FILE, READ_DIR, REMOVE_DIR, REMOVE_FILE] = [1, 2, 4, 8, 16, 32];
const [MAKE_DIR, MAKE_REG, MAKE_SOCK, MAKE_FIFO] = [1 << 7, 1 << 8, 1 << 9, 1 << 10];
const [MAKE_SYM, REFER, TRUNCATE] = [1 << 12, 1 << 13, 1 << 14];
const FOR_FILES = EXECUTE | WRITE_FILE | READ_FILE | TRUNCATE;

const RIGHTS = {
  read: EXECUTE | READ_FILE | READ_DIR,
  write: READ_FILE | READ_DIR | WRITE_FILE | TRUNCATE | REMOVE_DIR | REMOVE_FILE | MAKE_DIR | MAKE_REG | MAKE_FIFO |
    MAKE_SYM | REFER,
  /** Writing without reading, for logs. */
  log: WRITE_FILE | TRUNCATE | MAKE_REG | REMOVE_FILE,
  socket: MAKE_SOCK,
};

export type Grants = Readonly<Record<keyof typeof RIGHTS, readonly string[]>>;

/** Denies all file system access except the grants. A path that does not exist is skipped. */
export function restrictThread(grants: Grants): void {
  const version = hasLibc ? createRuleset(CREATE_RULESET, null, 0, ASK_VERSION) : -1;
  if (version < 1) {
    throw new StartError("--sandbox needs Linux 5.13 or later with Landlock switched on, and Deno or Bun");
  }
  const handled = (version >= 3 ? 2 * TRUNCATE : version === 2 ? 2 * REFER : REFER) - 1;
  const ruleset = checked(createRuleset(CREATE_RULESET, BigUint64Array.of(BigInt(handled)), 8, 0));
  for (const [kind, paths] of Object.entries(grants)) {
    for (const path of paths) grant(ruleset, path, RIGHTS[kind as keyof Grants] & handled);
  }
  checked(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
  checked(restrictSelf(RESTRICT_SELF, ruleset, 0));
  close(ruleset);
}

function grant(ruleset: number, path: string, rights: number): void {
  const descriptor = open(cString(toByteString(path)), O_PATH);
  if (descriptor < 0) return;
  const stat = fs.statSync(path);
  const rule = Buffer.alloc(12);
  rule.writeUInt32LE(stat.isDirectory() ? rights : rights & FOR_FILES, 0);
  rule.writeInt32LE(descriptor, 8);
  // Landlock does not apply to pipes and sockets, and /dev/stdout may be one.
  if (!stat.isFIFO() && !stat.isSocket()) checked(addRule(ADD_RULE, ruleset, PATH_BENEATH, rule, 0));
  close(descriptor);
}

function checked(result: number): number {
  if (result < 0) throw new StartError(`cannot set up the sandbox: ${causeOf(lastError())}`);
  return result;
}

/** Whether the sandbox is active. No grant allows listing `/`, so this tries that. */
export function isRestricted(): boolean {
  const descriptor = hasLibc ? open(cString("/"), 0) : 0;
  if (descriptor > 0) close(descriptor);
  return descriptor < 0;
}
