import process from "node:process";
import { relative } from "@std/path/posix";
import { ConfigError } from "../config/config_errors.ts";
import { type ByteString, toByteString } from "../platform/byte_string.ts";
import { clock } from "../platform/clock.ts";
import { type DiskRoot, isSameFile } from "../platform/fs/disk.ts";
import { causeOf, type ErrorCode } from "../platform/system_errors.ts";
import { internalPath, WINDOWS } from "../platform/native_paths.ts";
import { disk } from "../platform/fs/system_disk.ts";
import { LruCache } from "../base/lru_cache.ts";
import { ChangeWatcher, STAT_TTL_MS } from "./change_watcher.ts";
import { Entry } from "./entry.ts";
import { OpenFiles } from "./open_files.ts";
import { SymlinkResolver } from "./symlink_resolver.ts";

/** The cache size until the settings have been read. */
const START_CACHE = 1024 * 1024;

const absent = (): ErrorCode => "ENOENT";
const MISSING_ROOT: DiskRoot = { stat: absent, readLink: absent, open: absent, close: () => {} };

/** A directory that files are served from. */
export class Root {
  private checkedAt = clock.now;

  constructor(private readonly path: ByteString, private entry: Entry, private readonly roots: Roots) {}

  /**
   * The root's entry. It follows the path to a new directory, as after a deployment, and is missing while the path is.
   */
  top(): Entry {
    if (clock.now - this.checkedAt < STAT_TTL_MS) return this.entry;
    this.checkedAt = clock.now;
    return this.entry = this.refresh();
  }

  private refresh(): Entry {
    const { root: handle, stat } = this.entry;
    const named = disk.stat(this.path || "/");
    if (named === "ENOENT" || named === "ENOTDIR") return this.vanished();
    // The path is no longer accessible, but the open descriptor may still work.
    if (typeof named === "string") return this.entry.isCurrent() ? this.entry : new Entry(handle, undefined, "");
    if (named.kind !== "directory") return this.vanished();
    if (stat && isSameFile(named, stat)) {
      return named.mode === stat.mode ? this.entry : new Entry(handle, undefined, "");
    }
    const replacement = this.roots.openEntry(this.path);
    if (typeof replacement === "string") return this.entry;
    handle.disk.close();
    return replacement;
  }

  private vanished(): Entry {
    const { root: handle } = this.entry;
    if (handle.disk === MISSING_ROOT) return this.entry;
    handle.disk.close();
    return new Entry({ ...handle, disk: MISSING_ROOT }, undefined, "");
  }

  /** Drops the cached entries, and switches to the current cache. */
  resetCache(): void {
    this.entry = new Entry({ ...this.entry.root, cache: this.roots.cache }, undefined, "");
  }

  close(): void {
    this.entry.root.disk.close();
  }
}

/** The roots of one server, which share a cache. They are opened at start, while their parents are still accessible. */
export class Roots {
  private readonly opened = new Map<ByteString, Root>();

  cache = new LruCache(START_CACHE);
  readonly changes = new ChangeWatcher();
  readonly openFiles = new OpenFiles();
  /** The directory of the chroot, once that is entered. */
  jail: string | undefined;

  resetCache(capacity: number): void {
    this.cache = new LruCache(capacity);
    this.changes.reset();
    for (const root of this.opened.values()) root.resetCache();
  }

  /** Whether a path from the settings is inside the chroot, if there is one. */
  isInChroot(path: string): boolean {
    return this.jail === undefined || this.jail === "/" || `${path}/`.startsWith(`${this.jail}/`);
  }

  /** Translates a path from the settings for the chroot. A path without the chroot's prefix is left unchanged. */
  within(path: string): string {
    return this.jail !== undefined && this.jail !== "/" && this.isInChroot(path)
      ? path.slice(this.jail.length) || "/"
      : path;
  }

  /** Like `within`, but in the form of an entry's `realPath`. */
  placeOf(path: string): ByteString {
    return toByteString(internalPath(this.within(path)));
  }

  /** Takes an absolute path from the settings. */
  open(path: string): Root | ErrorCode {
    const key = this.placeOf(path).replace(/\/+$/, "");
    if (!this.opened.has(key)) {
      const entry = this.openEntry(key);
      if (typeof entry === "string") return entry;
      this.opened.set(key, new Root(key, entry, this));
    }
    return this.opened.get(key)!;
  }

  /** Like `open`, but throws a ConfigError that points to `origin`. */
  require(path: string, origin: string | undefined): Root {
    const root = this.open(path);
    if (typeof root !== "string") return root;
    const where = this.isInChroot(path) ? "" : ` inside the chroot ${this.jail}`;
    throw new ConfigError(origin, `cannot use the directory ${path}${where}: ${causeOf(root)}`);
  }

  /** The entry of `/`, for following a symbolic link that leaves a root. */
  fileSystem(): Entry {
    const root = this.open("/");
    if (typeof root === "string") throw new Error(`cannot open /: ${root}`);
    return root.top();
  }

  /** Resolves a path, following symbolic links. Unlike Bun's `realpath`, it works inside a chroot. */
  find(path: ByteString, from: Entry = this.fileSystem()): Entry | undefined {
    return new SymlinkResolver(from, () => this.fileSystem()).resolve(from, internalPath(path));
  }

  openEntry(path: ByteString): Entry | ErrorCode {
    let root = disk.openRoot(path);
    // If a parent directory is inaccessible, a path relative to the working directory may still work.
    if (root === "EACCES" && !WINDOWS) root = disk.openRoot(relative(toByteString(process.cwd()), path) || ".");
    if (typeof root === "string") return root;
    const found = path === "" ? undefined : this.find(path);
    const realPath = found?.stat ? found.root.realPath + found.path : path;
    const { cache, changes, openFiles } = this;
    return new Entry({ disk: root, realPath, cache, changes, openFiles }, undefined, "");
  }

  close(): void {
    for (const root of this.opened.values()) root.close();
    this.opened.clear();
    this.changes.reset();
    this.openFiles.close();
  }
}
