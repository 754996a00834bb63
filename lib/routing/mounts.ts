/** The parts of a site outside its document root: aliases and user directories. */

import { basename, dirname } from "@std/path/posix";
import { ConfigError } from "../config/config_errors.ts";
import { type Config, sectionsOf } from "../config/layer.ts";
import { type ByteString, toByteString, toText } from "../platform/byte_string.ts";
import { clock } from "../platform/clock.ts";
import { isBelow, withoutLastSlash } from "../base/slashes.ts";
import { localUsers } from "../platform/process/users.ts";
import { PathResolver, type Target } from "../fs/path_resolver.ts";
import type { Entry } from "../fs/entry.ts";
import { literalStart, type Matcher, pathPattern } from "./pattern.ts";
import type { Root, Roots } from "../fs/root.ts";

export interface Mount {
  /** Whether a URL path could belong to the mount. It needs no disk access. */
  readonly covers: Matcher;
  /** Resolves a URL path that it covers. Undefined passes the URL to the next mount, or to the document root. */
  resolve(url: ByteString): Target | undefined;
  /** Where it is on the disk now. */
  points(): MountPoint[];
}

/** Maps real paths back to URLs. */
export interface MountPoint {
  readonly realPath: ByteString;
  /** Takes what follows `realPath` in a file's real path. */
  urlOf(rest: ByteString): ByteString | undefined;
}

export function mountPoint(realPath: ByteString, prefix: ByteString): MountPoint {
  return { realPath: withoutLastSlash(realPath), urlOf: (rest) => prefix + rest || "/" };
}

/** Lower ids belong to root and to services, whose homes are places such as /bin. */
const MIN_USER_UID = 500;
const USERS_TTL_MS = 5000;

interface Alias {
  /** The URL's prefix or pattern, as it was written. */
  readonly given: string;
  readonly path: string;
  readonly origin: string | undefined;
}

/** A location with a `path`. */
interface Relocation {
  readonly patterns: readonly string[];
  /** Relative to the document root, with one leading slash. */
  readonly path: ByteString;
}

function aliasesOf({ settings, origins }: Config): Alias[] {
  return (["alias", "scriptAlias"] as const)
    .flatMap((key) => settings[key].map(([given, path]) => ({ given, path, origin: origins[key] })));
}

function relocationsOf(config: Config): Relocation[] {
  return sectionsOf(config, "location").filter(({ layer }) => layer.values.path).map(({ title, layer }) => ({
    patterns: title.split("|"),
    path: `/${toByteString(layer.values.path as string).replace(/^\/+/, "")}`,
  }));
}

export function prefixOf(given: string): ByteString {
  return withoutLastSlash(toByteString(given));
}

/** Resolves `name + rest` in a directory, for a URL that reads `prefix + rest`. Patterns still see the real name. */
function renamed(resolver: PathResolver, base: Entry, name: ByteString, prefix: ByteString, rest: ByteString): Target {
  const target = resolver.resolve(base, name + rest);
  const url = prefix + target.url.slice(name.length);
  const path = name === "/" ? prefix + target.path.slice(1) : withoutLastSlash(prefix) + target.path;
  return { ...target, url, path, pathInRoot: path };
}

function alias({ given, path, origin }: Alias, resolver: PathResolver, roots: Roots): Mount {
  const prefix = prefixOf(given);
  const matches = /[*?|]/.test(given) ? pathPattern(given) : undefined;
  const found = roots.find(roots.placeOf(path));
  if (found?.stat?.kind !== "file") {
    if (matches) throw new ConfigError(origin, `an alias with a pattern must point to a file, and ${path} is not one`);
    const root = roots.require(path, origin);
    return {
      covers: (url) => isBelow(prefix, url),
      resolve: (url) => resolver.resolve(root.top(), url, prefix.length),
      points: () => [mountPoint(root.top().realPath, prefix)],
    };
  }
  const root = roots.require(toText(dirname(found.realPath)), origin);
  const name = `/${basename(found.realPath)}`;
  return {
    covers: matches ?? ((url) => isBelow(prefix, url)),
    resolve(url) {
      const target = matches
        ? { ...resolver.resolve(root.top(), name), url }
        : renamed(resolver, root.top(), name, prefix, url.slice(prefix.length));
      // If the file has been replaced by a directory, do not expose that directory.
      const isOther = target.kind === "directory" || target.entry.parent !== root.top();
      return isOther ? { ...target, kind: "missing" } : target;
    },
    points: () => [mountPoint(withoutLastSlash(root.top().realPath) + name, prefix)],
  };
}

/**
 * merecat's `path` in a location replaces the pattern's literal prefix. It is resolved for each request, since certbot
 * creates and removes its directory. It may be in a dot directory, since the settings name it explicitly.
 */
function relocation({ patterns, path }: Relocation, root: Root, resolver: PathResolver): Mount[] {
  const [directory, name] = [path.slice(0, path.lastIndexOf("/")), path.slice(path.lastIndexOf("/"))];
  const resolverWithDotfiles = new PathResolver({ ...resolver.rules, isHidden: () => false });
  return patterns.map((part): Mount => {
    const prefix = literalStart(part);
    return {
      covers: pathPattern(part),
      resolve(url) {
        const base = subdirectory(resolverWithDotfiles, root.top(), directory);
        const rest = url.slice(prefix.length);
        // Joined to the name, the rest could form `..`, which the check for hidden names lets through.
        if (!base || /\/\.\.?(\/|$)/.test(name + rest)) return undefined;
        const slash = name === "/" ? !rest.startsWith("/") : prefix.endsWith("/") && rest !== "";
        return renamed(resolver, base, withoutLastSlash(name) + (slash ? "/" : ""), prefix, rest);
      },
      points: () => [mountPoint(withoutLastSlash(root.top().realPath) + path, withoutLastSlash(prefix))],
    };
  });
}

interface Homes {
  of(user: string): Entry | undefined;
  /** Takes the path of the web directory within a home. */
  points(inHome: ByteString): MountPoint[];
}

/** The homes in the directory where `user-directory` has its `*`. */
function homesIn(root: Root, resolver: PathResolver): Homes {
  return {
    of: (user) => subdirectory(resolver, root.top(), `/${user}`),
    points: (inHome) => [{
      realPath: withoutLastSlash(root.top().realPath),
      urlOf(rest) {
        const [, user, path] = /^\/([^/]+)(.*)$/s.exec(rest) ?? [];
        return user && isBelow(inHome, path) ? `/~${user}${path.slice(inHome.length)}` : undefined;
      },
    }],
  };
}

/** The homes in the system's list of users. */
function listedHomes(roots: Roots): Homes {
  let users = localUsers();
  let readAt = clock.now;

  function regularUsers(): typeof users {
    if (clock.now - readAt > USERS_TTL_MS) [users, readAt] = [localUsers(), clock.now];
    return users.filter(({ uid }) => uid >= MIN_USER_UID);
  }

  return {
    of(name) {
      const user = regularUsers().find((user) => user.name === name);
      const root = user ? roots.open(user.home) : "ENOENT";
      return typeof root === "string" ? undefined : root.top();
    },
    points: (inHome) => regularUsers().map(({ name, home }) => mountPoint(roots.placeOf(home) + inHome, `/~${name}`)),
  };
}

export function subdirectory(resolver: PathResolver, base: Entry, path: ByteString): Entry | undefined {
  const target = resolver.resolve(base, path);
  return target.kind === "directory" ? target.entry : undefined;
}

/** Symbolic links are confined twice: the web directory to the home, and its content to the web directory. */
function userDirectories(config: Config, resolver: PathResolver, roots: Roots): Mount {
  const { userDirectory } = config.settings;
  const homes = userDirectory.startsWith("/")
    ? homesIn(roots.require(userDirectory.split("*")[0], config.origins.userDirectory), resolver)
    : listedHomes(roots);
  const inHome = toByteString(userDirectory.split("*")[1] ?? `/${userDirectory}`);
  if (resolver.rules.isHidden(inHome)) {
    throw new ConfigError(config.origins.userDirectory, `${userDirectory} is a hidden name`);
  }
  return {
    covers: (url) => url.startsWith("/~"),
    resolve(url) {
      const [prefix, user] = /^\/~(\w[\w.-]*)(?=\/|$)/.exec(url) ?? [];
      const home = prefix ? homes.of(user) : undefined;
      const base = home && subdirectory(resolver, home, inHome);
      return base && resolver.resolve(base, url, prefix!.length);
    },
    points: () => homes.points(withoutLastSlash(inHome)),
  };
}

/** Locations with a `path` come first, then aliases: those with a pattern, and the rest by their longest prefix. */
export function mountsOf(config: Config, root: Root, resolver: PathResolver, roots: Roots): Mount[] {
  const { settings, origins } = config;
  const rank = (given: string): number => /[*?|]/.test(given) ? Number.MAX_SAFE_INTEGER : prefixOf(given).length;
  const aliases = aliasesOf(config).sort((a, b) => rank(b.given) - rank(a.given));
  if (settings.path) throw new ConfigError(origins.path, "path belongs in a location section");
  return [
    ...relocationsOf(config).flatMap((one) => relocation(one, root, resolver)),
    ...aliases.map((one) => alias(one, resolver, roots)),
    ...settings.userDirectory ? [userDirectories(config, resolver, roots)] : [],
  ];
}
