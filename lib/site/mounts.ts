/** Parts of a site that lie outside its directory: aliases, and users' directories. */

import { basename, dirname } from "@std/path";
import { ConfigError } from "../config/errors.ts";
import type { Config } from "../config/layer.ts";
import { type ByteString, toByteString, toText } from "../platform/byte_string.ts";
import { clock } from "../platform/clock.ts";
import { localUsers } from "../platform/users.ts";
import type { Door, Target } from "./door.ts";
import type { Entry } from "./entry.ts";
import type { Roots } from "./root.ts";

/** Resolves a URL path, if it is one of the mount's. */
export type Mount = (url: ByteString) => Target | undefined;

/** Lower ids belong to root and to services, whose homes are places such as /bin. */
const FIRST_PERSON = 500;
const USERS_TRUSTED_MS = 5000;

export function prefixOf(given: string): ByteString {
  return toByteString(given).replace(/\/$/, "");
}

export function isBelow(prefix: ByteString, url: ByteString): boolean {
  return url.startsWith(prefix) && (url.length === prefix.length || url[prefix.length] === "/");
}

function alias(prefix: ByteString, path: string, origin: string | undefined, door: Door, roots: Roots): Mount {
  const found = roots.find(toByteString(path));
  if (found?.stat?.kind !== "file") {
    const root = roots.require(path, origin);
    return (url) => isBelow(prefix, url) ? door.resolve(root.top(), url, prefix.length) : undefined;
  }
  const root = roots.require(toText(dirname(found.realPath)), origin);
  const name = `/${basename(found.realPath)}`;
  return (url) => {
    if (!isBelow(prefix, url)) return undefined;
    const target = door.resolve(root.top(), name + url.slice(prefix.length));
    // Should the file have become a directory, that is not what was meant to be shown.
    const isFile = target.kind === "file" && target.url === name;
    return { ...target, kind: isFile ? "file" : "missing", url: prefix, path: prefix };
  };
}

/** Finds a home by the list of users, or in the directory where `user-directory` has its `*`. */
function homes({ settings, origins }: Config, door: Door, roots: Roots): (user: string) => Entry | undefined {
  if (settings.userDirectory.startsWith("/")) {
    const root = roots.require(settings.userDirectory.split("*")[0], origins.userDirectory);
    return (user) => subdirectory(door, root.top(), `/${user}`);
  }
  let users = localUsers();
  let readAt = clock.now;
  return (name) => {
    if (clock.now - readAt > USERS_TRUSTED_MS) [users, readAt] = [localUsers(), clock.now];
    const user = users.find((user) => user.name === name && user.uid >= FIRST_PERSON);
    const root = user ? roots.open(user.home) : "ENOENT";
    return typeof root === "string" ? undefined : root.top();
  };
}

export function subdirectory(door: Door, base: Entry, path: ByteString): Entry | undefined {
  const target = door.resolve(base, path);
  return target.kind === "directory" ? target.entry : undefined;
}

/** Links are confined twice: the web directory to the home, and what is in it to the web directory. */
function userDirectories(config: Config, door: Door, roots: Roots): Mount {
  const homeOf = homes(config, door, roots);
  const { userDirectory } = config.settings;
  const inHome = toByteString(userDirectory.split("*")[1] ?? `/${userDirectory}`);
  if (door.rules.isHidden(inHome)) {
    throw new ConfigError(config.origins.userDirectory, `${userDirectory} is a hidden name`);
  }
  return (url) => {
    const [prefix, user] = /^\/~(\w[\w.-]*)(?=\/|$)/.exec(url) ?? [];
    const home = prefix ? homeOf(user) : undefined;
    const base = home && subdirectory(door, home, inHome);
    return base && door.resolve(base, url, prefix!.length);
  };
}

/** The longest prefix comes first. */
export function mountsOf(config: Config, door: Door, roots: Roots): Mount[] {
  const { settings, origins } = config;
  const aliases = (["alias", "scriptAlias"] as const)
    .flatMap((key) => settings[key].map(([prefix, path]) => ({ prefix: prefixOf(prefix), path, origin: origins[key] })))
    .sort((a, b) => b.prefix.length - a.prefix.length)
    .map(({ prefix, path, origin }) => alias(prefix, path, origin, door, roots));
  return settings.userDirectory ? [...aliases, userDirectories(config, door, roots)] : aliases;
}
