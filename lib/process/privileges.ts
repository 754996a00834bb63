import fs from "node:fs";
import process from "node:process";
import { dirname, isAbsolute } from "@std/path";
import { ConfigError } from "../config/config_errors.ts";
import { type Config, valuesAnywhere } from "../config/layer.ts";
import { enterChroot } from "../platform/process/self.ts";
import { findUser, isRoot, type User } from "../platform/process/users.ts";
import { StartError } from "../platform/system_errors.ts";
import type { ProcessState } from "../server/process_state.ts";

/** The user to become, if any. One that was asked for and cannot be had stops the start. */
export function userToBecome({ settings, origins }: Config): User | undefined {
  if (!isRoot() && origins.username === undefined) return undefined;
  const user = findUser(settings.username);
  if (!user) throw new ConfigError(origins.username, `there is no user "${settings.username}"`);
  if (user.uid === process.geteuid?.()) return undefined;
  if (!isRoot()) throw new StartError(`only root can become user ${user.name}; start as root, or as ${user.name}`);
  return user;
}

/** Every directory that was held open is closed first: any of them would be a way out. */
export function confineTo(directory: string, { roots, log }: ProcessState): void {
  roots.close();
  enterChroot(directory);
  roots.jail = directory;
  log.place = (path) => roots.holds(path) ? roots.within(path) : undefined;
}

/** To be asked as the user that serves. */
export function checkRotation(config: Config, { log }: ProcessState): void {
  const { settings } = config;
  if (settings.logRotate === "never") return;
  for (
    const path of [...valuesAnywhere(config, "accessLog"), settings.errorLog].filter((path) => isAbsolute(path))
  ) {
    try {
      fs.accessSync(dirname(log.place(path)!), fs.constants.W_OK); // Throws for a path outside the chroot.
    } catch {
      throw new StartError(
        `log-rotate needs ${dirname(path)} to be writable by the server's user, and inside any chroot`,
      );
    }
  }
}
