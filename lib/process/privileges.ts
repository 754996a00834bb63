import fs from "node:fs";
import process from "node:process";
import { dirname, isAbsolute } from "@std/path";
import { ConfigError } from "../config/config_errors.ts";
import { type Config, valuesAnywhere } from "../config/layer.ts";
import { writableDirectories } from "../features/webdav/writable_places.ts";
import { scrapName } from "../features/webdav/storage.ts";
import { toByteString } from "../platform/byte_string.ts";
import { StartError } from "../platform/system_errors.ts";
import { Folder } from "../platform/fs/directory_handle.ts";
import { enterChroot } from "../platform/process/self.ts";
import { findUser, isRoot, type User } from "../platform/process/users.ts";
import type { Entry } from "../fs/entry.ts";
import type { Setup } from "../cli/command_line.ts";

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
export function confineTo(directory: string, { roots, log }: Setup): void {
  roots.close();
  enterChroot(directory);
  roots.jail = directory;
  log.place = (path) => roots.holds(path) ? roots.within(path) : undefined;
}

/** A warning for each directory that clients may write and the server cannot. To be asked as the user that serves. */
export function unwritableDirectories(config: Config, { roots }: Setup, user: User | undefined): string[] {
  const tops = [...valuesAnywhere(config, "directory"), ...valuesAnywhere(config, "davRoot")].filter(Boolean);
  return writableDirectories(config).filter((path) => {
    // From the site's own directory, whose parents may be closed by now.
    const top = tops.find((top) => `${path}/`.startsWith(`${top}/`)) ?? path;
    const root = roots.open(top);
    const directory = typeof root === "string"
      ? undefined
      : roots.find(toByteString(`.${path.slice(top.length)}`), root.top());
    return !directory || !mayWrite(directory);
  }).map((path) =>
    `${user?.name ?? "this user"} cannot write ${path}, so uploads will fail; change its owner${
      user ? ", or use -u" : ""
    }`
  );
}

/** By trying, since modes do not tell of read-only disks, ACLs or a sandbox. */
function mayWrite(directory: Entry): boolean {
  let folder: Folder | undefined;
  try {
    const name = scrapName();
    folder = new Folder(directory.open(), directory.realPath);
    folder.createFile(name).close();
    folder.remove(name, false);
    return true;
  } catch {
    return false;
  } finally {
    folder?.close();
  }
}

/** To be asked as the user that serves. */
export function checkRotation(config: Config, { log }: Setup): void {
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
