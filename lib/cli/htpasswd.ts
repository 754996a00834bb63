/** `--htpasswd` and `--htdigest`: add a user to a password file, or change a user's password. */

import fs from "node:fs";
import { delay } from "@std/async/delay";
import { basename, dirname, join } from "@std/path";
import { hexDigest } from "../features/auth/credentials.ts";
import { hashPassword } from "../formats/hashes/password_hash.ts";
import { PasswordFile } from "../features/auth/password_file.ts";
import { ConfigError } from "../config/config_errors.ts";
import { readTextFile } from "../config/text_file.ts";
import { toByteString } from "../platform/byte_string.ts";
import { causeOf, errorCode } from "../platform/system_errors.ts";
import { isRoot } from "../platform/process/users.ts";
import { readPassword } from "./password_prompt.ts";

const LOCK_WAIT_MS = 5000;

function checkUserName(user: string): void {
  if (/^[^\s#:](?:[^:]*[^\s:])?$/.test(user) && !/\p{Cc}/u.test(user)) return;
  throw new ConfigError(
    undefined,
    `${JSON.stringify(user)} is not a valid user name: it cannot contain a colon, or start with a space or #`,
  );
}

/** Creates the temporary file for the new content. It is a dotfile, so it is never served. It also acts as a lock. */
async function createTemporary(temporary: string): Promise<number> {
  for (let waited = 0;; waited += 50) {
    try {
      return fs.openSync(temporary, "wx", 0o600);
    } catch (error) {
      if (errorCode(error) !== "EEXIST") throw new Error(`cannot write ${temporary}: ${causeOf(error)}`);
      if (waited >= LOCK_WAIT_MS) {
        throw new Error(`${temporary} already exists; remove it if nobody else is changing passwords`);
      }
      await delay(50);
    }
  }
}

/** Atomically replaces the matching lines with `line`, or appends it. Keeps the file's mode and owner. */
async function replaceLine(
  file: string,
  replaces: (line: string) => boolean,
  line: string,
): Promise<"added" | "changed"> {
  const path = fs.existsSync(file) ? fs.realpathSync(file) : file;
  const temporary = join(dirname(path), `.${basename(path)}.new`);
  const descriptor = await createTemporary(temporary);
  try {
    const stat = fs.statSync(path, { throwIfNoEntry: false });
    const old = stat ? readTextFile(path).replace(/\n$/, "") : "";
    const lines = old === "" ? [] : old.split("\n");
    const isOurs = (line: string): boolean => replaces(line.trimStart());
    const first = lines.findIndex(isOurs);
    const kept = lines.filter((line) => !isOurs(line));
    kept.splice(first < 0 ? kept.length : first, 0, line);
    fs.writeFileSync(descriptor, `${kept.join("\n")}\n`);
    // The server must be able to read a new file after it drops privileges.
    fs.fchmodSync(descriptor, stat ? stat.mode & 0o777 : 0o644);
    if (stat) keepOwner(descriptor, stat);
    fs.fsyncSync(descriptor);
    fs.renameSync(temporary, path);
    return first < 0 ? "added" : "changed";
  } catch (error) {
    fs.rmSync(temporary, { force: true });
    throw error instanceof ConfigError ? error : new Error(`cannot write ${path}: ${causeOf(error)}`);
  } finally {
    fs.closeSync(descriptor);
  }
}

function keepOwner(descriptor: number, { uid, gid }: fs.Stats): void {
  const temporary = fs.fstatSync(descriptor);
  if (temporary.gid !== gid || (isRoot() && temporary.uid !== uid)) {
    fs.fchownSync(descriptor, isRoot() ? uid : temporary.uid, gid);
  }
}

/** An empty realm means the default realm of mongoose and shttpd. */
export async function htdigest(file: string, realm: string, user: string, password: string): Promise<string> {
  checkUserName(user);
  if (/\p{Cc}/u.test(realm)) throw new ConfigError(undefined, "a realm cannot contain control characters");
  const start = `${user}:${realm || "mydomain.com"}:`;
  const line = start + hexDigest("MD5", toByteString(start + password));
  // Also remove the user's Basic line, or the old password would still work.
  const replaces = (old: string): boolean =>
    old.startsWith(start) || (old.startsWith(`${user}:`) && !/:.*:[\da-f]{32,64}\s*$/i.test(old));
  return `${await replaceLine(file, replaces, line)} ${user} in ${file}\n`;
}

export async function htpasswd(file: string, user: string): Promise<string> {
  checkUserName(user);
  const password = await readPassword();
  let hash: string;
  try {
    hash = hashPassword(password);
  } catch (error) {
    throw new ConfigError(undefined, causeOf(error));
  }
  if (fs.existsSync(file) && new PasswordFile(readTextFile(file), file).scheme === "Digest") {
    throw new ConfigError(undefined, `${file} is a Digest file, and this would turn it into a Basic one; use -A`);
  }
  return `${await replaceLine(file, (old) => old.startsWith(`${user}:`), `${user}:${hash}`)} ${user} in ${file}\n`;
}
