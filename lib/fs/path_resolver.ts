/** This folder confines paths to the document root and caches `stat` results. All features resolve URLs here. */

import { relative } from "@std/path/posix";
import { withLastSlash } from "../base/slashes.ts";
import { HttpError } from "../http/http_errors.ts";
import type { ByteString } from "../platform/byte_string.ts";
import { causeOf } from "../platform/system_errors.ts";
import type { Entry } from "./entry.ts";
import type { PrivateFiles } from "./private_files.ts";
import { isNonCanonical } from "./spelling.ts";
import { SymlinkResolver } from "./symlink_resolver.ts";

/** What a URL path resolves to. A refusal is a target too, so that access rules run before the client learns of it. */
export interface Target {
  readonly kind: "file" | "directory" | "missing" | "hidden" | "forbidden";
  /** The file or directory; for the other kinds, the last name that was reached. */
  readonly entry: Entry;
  /** The part of the URL path that names it. */
  readonly url: ByteString;
  /** Its URL path with symbolic links resolved. Outside the document root, it starts with `/..`. */
  readonly path: ByteString;
  /** Like `path`. But if an alias points back into the document root, this is the path there. */
  readonly pathInRoot: ByteString;
  /** What follows a file's name in the URL path. */
  readonly pathInfo: ByteString;
  /** The symbolic links followed or, with `spa`, the missing file. Their directories' access rules apply too. */
  readonly via: readonly Entry[];
  /** For the log: why it is hidden or forbidden. */
  readonly reason: string;
}

interface ResolverOptions extends PrivateFiles {
  readonly followSymlinks: boolean;
  readonly anyMode: boolean;
  isHidden(path: ByteString): boolean;
  /** Why a file must not be served, such as a mismatch with the manifest. */
  readonly denyReason?: (file: Entry) => string | undefined;
  fileSystem(): Entry;
}

const DIRECT: readonly Entry[] = [];
const NON_CANONICAL = "the name is spelt differently on disk, or its directory is unreadable";
const WORLD_SEARCHABLE = 0o001;

export class PathResolver {
  constructor(readonly rules: ResolverOptions) {}

  /** Resolves a decoded, normalised path below a directory. That directory has the URL `url.slice(0, start)`. */
  resolve(base: Entry, url: ByteString, start = 0): Target {
    if (this.rules.isHidden(url)) return this.resolveHidden(base, url, start);
    const mount = url.slice(0, start);
    let entry = base;
    let symlinks: SymlinkResolver | undefined;
    let end = start;
    while (end + 1 < url.length && entry.stat?.kind === "directory") {
      if (entry !== base && !this.isSearchable(entry)) break;
      const from = end + 1;
      end = url.indexOf("/", from);
      if (end < 0) end = url.length;
      entry = entry.child(url.slice(from, end));
      if (isNonCanonical(entry)) {
        return target("hidden", entry.parent!, url, url, "", symlinks?.links ?? DIRECT, NON_CANONICAL);
      }
      if (entry.stat?.kind !== "link") continue;
      symlinks ??= new SymlinkResolver(base, this.rules.fileSystem);
      const reached = symlinks.follow(entry);
      const refusal = reached ? this.checkLink(base, reached) : "a symbolic link loop, or a link through a file";
      if (refusal) return target("forbidden", entry, url, url, "", symlinks.links, refusal);
      entry = reached!;
    }
    const named = entry.stat?.kind === "file" ? url.slice(0, end) : url;
    const path = symlinks ? mount + pathFrom(base, entry) + url.slice(end, named.length) : named;
    const pathInfo = url.slice(named.length);
    if (symlinks && this.rules.isHidden(path)) {
      return target("hidden", entry, named, path, "", symlinks.links, "a link to a hidden name");
    }
    return this.classify(entry, entry === base, named, path, pathInfo, symlinks?.links ?? DIRECT);
  }

  /** Resolves a URL with a hidden name in it. Such a name is allowed only in path info. */
  private resolveHidden(base: Entry, url: ByteString, start: number): Target {
    let end = start;
    for (let next; (next = url.indexOf("/", end + 1)) > 0 && !this.rules.isHidden(url.slice(0, next));) end = next;
    const visible = end > start ? this.resolve(base, url.slice(0, end), start) : undefined;
    if (visible?.kind === "file") return { ...visible, pathInfo: url.slice(visible.url.length) };
    return target("hidden", visible?.entry ?? base, url, url, "", visible?.via ?? DIRECT, "a hidden name");
  }

  /** Resolves one name in a resolved directory, without filling the cache. Links and hidden names go to `resolve`. */
  member(directory: Target, name: ByteString, resolve: (url: ByteString) => Target): Target {
    const entry = directory.entry.lstatUncached(name);
    const url = directory.url + name;
    const path = directory.path + name;
    if (entry.stat?.kind === "link" || this.rules.isHidden(url) || this.rules.isHidden(path)) return resolve(url);
    return this.classify(entry, false, url, path, "", directory.via);
  }

  private classify(
    entry: Entry,
    isBase: boolean,
    url: ByteString,
    path: ByteString,
    pathInfo: ByteString,
    via: readonly Entry[],
  ): Target {
    let kind: Target["kind"] = "forbidden";
    let reason = "";
    if (entry.stat?.kind === "file") {
      const isPrivate = this.rules.isPrivate(entry);
      reason = isPrivate ? "one of the server's own files" : this.rules.denyReason?.(entry) ?? "";
      kind = isPrivate ? "hidden" : reason === "" ? "file" : "forbidden";
    } else if (entry.stat?.kind === "directory") {
      if (isBase || this.isSearchable(entry)) kind = "directory";
      else reason = closedDirectory(entry);
    } else if (entry.stat) reason = "neither a file nor a directory";
    else if (entry.error === "ENOENT" || entry.error === "ENOTDIR" || entry.error === "ENAMETOOLONG") kind = "missing";
    else if (entry.error === "EINVAL" || entry.error === "EILSEQ") {
      [kind, reason] = ["hidden", "an invalid name for this file system"];
    } else reason = causeOf(entry.orFault().error);
    return target(kind, entry, url, path, pathInfo, via, reason);
  }

  /** Why a symbolic link may not be followed. The result does not reveal whether its target exists. */
  private checkLink(base: Entry, reached: Entry): string | undefined {
    let closed: Entry | undefined;
    let at = reached;
    for (; at !== base && at.parent; at = at.parent) {
      if (isNonCanonical(at)) return `a link to "${at.name}": ${NON_CANONICAL}`;
      if (at !== reached && !this.isSearchable(at)) closed = at;
    }
    if (at === base) return closed && closedDirectory(closed);
    return this.rules.followSymlinks ? undefined : "a link that leaves the root; --follow-symlinks allows it";
  }

  private isSearchable(directory: Entry): boolean {
    return this.rules.anyMode || (directory.stat!.mode & WORLD_SEARCHABLE) !== 0;
  }
}

/** Gives all targets the same object shape, which keeps the code that reads them fast. */
function target(
  kind: Target["kind"],
  entry: Entry,
  url: ByteString,
  path: ByteString,
  pathInfo: ByteString,
  via: readonly Entry[],
  reason: string,
): Target {
  return { kind, entry, url, path, pathInRoot: path, pathInfo, via, reason };
}

function closedDirectory({ name }: Entry): string {
  return `the directory "${name}" is closed to other users; chmod o+x it, or use --any-mode`;
}

function pathFrom(base: Entry, entry: Entry): ByteString {
  return entry.realPath === base.realPath ? "" : `/${relative(base.realPath, entry.realPath)}`;
}

/** Adds a trailing slash to a directory's paths, so that names can be appended. */
export function asDirectory(target: Target): Target {
  return {
    ...target,
    url: withLastSlash(target.url),
    path: withLastSlash(target.path),
    pathInRoot: withLastSlash(target.pathInRoot),
  };
}

/** The error for a target that cannot be served. A hidden file looks like a missing one. */
export function errorFor({ kind, reason }: Target): HttpError {
  return new HttpError(kind === "forbidden" ? 403 : 404, reason);
}
