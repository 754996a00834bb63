import fs from "node:fs";
import process from "node:process";
import { dirname, isAbsolute } from "@std/path";
import { ConfigError } from "../config/config_errors.ts";
import { type Config, valuesAnywhere } from "../config/layer.ts";
import { enterChroot } from "../platform/process/self.ts";
import { findUser, isRoot, type User } from "../platform/process/users.ts";
import { StartError } from "../platform/system_errors.ts";
import type { ProcessState } from "../server/process_state.ts";

/** The user to drop privileges to, if any. Throws if the configured user cannot be used. */
export function userToBecome({ settings, origins }: Config): User | undefined {
  if (!isRoot() && origins.username === undefined) return undefined;
  const user = findUser(settings.username);
  if (!user) throw new ConfigError(origins.username, `there is no user "${settings.username}"`);
  if (user.uid === process.geteuid?.()) return undefined;
  if (!isRoot()) throw new StartError(`only root can become user ${user.name}; start as root, or as ${user.name}`);
  return user;
}

/** Enters the chroot. Open directories are closed first, since any of them would allow an escape. */
export function confineTo(directory: string, { roots, log }: ProcessState): void {
  roots.close();
  enterChroot(directory);
  roots.jail = directory;
  log.pathInChroot = (path) => roots.isInChroot(path) ? roots.within(path) : undefined;
}

/** Checks that the logs can be rotated. Call it after dropping privileges. */
export function checkRotation(config: Config, { log }: ProcessState): void {
  const { settings } = config;
  if (settings.logRotate === "never") return;
  for (const path of [...valuesAnywhere(config, "accessLog"), settings.errorLog]) {
    if (!isAbsolute(path)) continue;
    const pathInChroot = log.pathInChroot(path);
    if (pathInChroot === undefined || !isWritable(dirname(pathInChroot))) {
      throw new StartError(
        `log-rotate needs ${dirname(path)} to be writable by the server's user, and inside any chroot`,
      );
    }
  }
}

function isWritable(directory: string): boolean {
  try {
    fs.accessSync(directory, fs.constants.W_OK);
    return true;
  } catch {
    return false;
  }
}
