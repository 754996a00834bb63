/** The helper's security checks. They run as root, on an order from a server that may be compromised. */

import { type LaunchOrder, LaunchRefused } from "../../gateway/launch_order.ts";
import { LIMIT_KEYS, withLimits } from "../../gateway/script_limits.ts";
import { pinProgram, startOf } from "../../gateway/script_pinning.ts";
import { type ByteString, toText } from "../../platform/byte_string.ts";
import type { Launch } from "../../platform/child.ts";
import { type Ownership, ownershipOf } from "../../platform/process/exec_as_user.ts";
import { STANDARD_PATH } from "../../platform/process/spawn.ts";
import { findAccount, type User } from "../../platform/process/users.ts";
import { causeOf } from "../../platform/system_errors.ts";
import type { Policy } from "./policy.ts";

const [TYPE, DIRECTORY, FILE] = [0o170000, 0o040000, 0o100000];
const [SET_ID, STICKY, GROUP_WRITE, WORLD_WRITE] = [0o6000, 0o1000, 0o020, 0o002];

/** The variables that describe a request. Any other could affect the dynamic loader or an interpreter. */
const REQUEST_VARIABLE = new RegExp(`^(${
  [
    "GATEWAY_INTERFACE|AUTH_TYPE|HTTPS|QUERY_STRING|DOCUMENT_ROOT",
    "SERVER_(SOFTWARE|PROTOCOL|NAME|ADDR|PORT)|REMOTE_(ADDR|HOST|PORT|USER)|REQUEST_(METHOD|SCHEME|URI)",
    "SCRIPT_(NAME|FILENAME)|PATH_(INFO|TRANSLATED)|CONTENT_(LENGTH|TYPE)|REDIRECT_(STATUS|URL|QUERY_STRING)",
    "SSL_(PROTOCOL|CIPHER|CLIENT_\\w+)|HTTP_(?!PROXY=)[A-Z\\d_]+",
  ].join("|")
})=`);

function demand(condition: unknown, refusal: string): asserts condition {
  if (!condition) throw new LaunchRefused(refusal);
}

/** A character above 0xFF would lose its high byte when passed to C, and might become a slash. */
function isBytes(value: unknown): value is ByteString {
  return typeof value === "string" && !value.includes("\0") && !/[\u0100-\uffff]/.test(value);
}

function environmentOf({ variables, file }: LaunchOrder, policy: Policy): Map<string, ByteString> {
  const environment = new Map([["PATH", STANDARD_PATH]]);
  for (const line of variables) {
    demand(isBytes(line), "a variable is malformed");
    const [name] = line.split("=", 1);
    demand(REQUEST_VARIABLE.test(line) || policy.variables.includes(line), `the variable ${name} is not allowed`);
    environment.set(name, line.slice(name.length + 1));
  }
  // php-cgi runs SCRIPT_FILENAME, whatever its argument is.
  return environment.set("SCRIPT_FILENAME", file);
}

function inspect(path: ByteString): Ownership {
  try {
    return ownershipOf(path);
  } catch (error) {
    throw new LaunchRefused(`${toText(path)}: ${causeOf(error)}`);
  }
}

function checkWriters(path: ByteString, { uid, gid, mode }: Ownership, user: User, policy: Policy): void {
  const isShared = policy.sharesWithGroup && gid === user.gid;
  const isOwned = uid === user.uid || isShared || (uid === 0 && (mode & TYPE) === DIRECTORY);
  demand(!(mode & WORLD_WRITE), `${toText(path)} is writable by everyone`);
  demand(isOwned, `${toText(path)} belongs to user ${uid}, not to ${user.name}`);
  demand(!(mode & GROUP_WRITE) || isShared, `${toText(path)} is writable by its group`);
}

/**
 * Checks that no path component is a symbolic link, and that only root and the user can replace it. So the path still
 * leads to the checked file when the kernel opens it, and when an interpreter opens it again.
 */
function checkPath(file: ByteString, user: User, policy: Policy): void {
  const names = file.split("/");
  for (let depth = 1; depth < names.length; depth++) {
    const path = names.slice(0, depth).join("/") || "/";
    const found = inspect(path);
    demand((found.mode & TYPE) === DIRECTORY, `${toText(path)} is a symbolic link, or not a directory`);
    // In a sticky directory like /tmp, nobody else can replace a subdirectory. A file could be anyone's hard link.
    const isSticky = found.mode & STICKY && found.uid === 0 && depth < names.length - 1;
    if (!isSticky) checkWriters(path, found, user, policy);
  }
  const found = inspect(file);
  demand((found.mode & TYPE) === FILE, `${toText(file)} is a symbolic link, or not a regular file`);
  demand(!(found.mode & SET_ID), `${toText(file)} is setuid or setgid`);
  checkWriters(file, found, user, policy);
}

/** Returns the user and the command to run, or throws `LaunchRefused`. */
export function approve(order: LaunchOrder, policy: Policy): { user: User; launch: Omit<Launch, "input"> } {
  const { file, interpreter, limits } = order;
  demand(isBytes(file) && /^(\/(?!\.\.?(\/|$))[^/]+)+$/.test(file), "the path is not absolute and normalised");
  demand(policy.prefixes.some((prefix) => file.startsWith(prefix)), `${toText(file)} is outside run-as-prefix`);
  demand(
    interpreter === undefined ||
      policy.interpreters.some(([path, suffix]) => path === interpreter && file.toLowerCase().endsWith(suffix)),
    "the settings do not name this interpreter for such a file",
  );
  demand(LIMIT_KEYS.every((key) => policy.limits[key].includes(limits[key])), "the settings do not have these limits");
  const environment = environmentOf(order, policy);

  const identity = policy.identities.find(({ runAs }) => runAs === order.runAs);
  demand(identity, "the settings do not name this user");
  const user = identity.user ?? findAccount(String(inspect(file).uid));
  demand(user, `the owner of ${toText(file)} is unknown`);
  demand(user.uid >= policy.minUid, `user ${user.uid} is below run-as-min-uid`);
  demand(user.gid >= policy.minGid, `group ${user.gid} is below run-as-min-gid`);
  checkPath(file, user, policy);

  const command = interpreter === undefined ? [file] : [interpreter, file];
  const setenv = order.variables.filter((line) => policy.variables.includes(line));
  pinProgram(command, environment, setenv, () => startOf(file));
  const words = withLimits(command, limits);
  return { user, launch: { words, environment, directory: file.slice(0, file.lastIndexOf("/")) || "/" } };
}
