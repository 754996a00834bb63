import process from "node:process";
import { relative } from "@std/path/posix";
import { ConfigError } from "../config/config_errors.ts";
import { type ByteString, toByteString } from "../platform/byte_string.ts";
import { clock } from "../platform/clock.ts";
import { type DiskRoot, isSameFile } from "../platform/fs/disk.ts";
import { causeOf, type ErrorCode } from "../platform/system_errors.ts";
import { treePath, WINDOWS } from "../platform/native_paths.ts";
import { disk } from "../platform/fs/system_disk.ts";
import { LruCache } from "../base/lru_cache.ts";
import { ChangeWatcher, STAT_TTL_MS } from "./change_watcher.ts";
import { Entry } from "./entry.ts";
import { OpenFiles } from "./open_files.ts";
import { SymlinkResolver } from "./symlink_resolver.ts";

/** Enough for reading the settings, which then name the real size. */
const START_CACHE = 1024 * 1024;

const absent = (): ErrorCode => "ENOENT";
const NOTHING: DiskRoot = { stat: absent, readLink: absent, open: absent, close: () => {} };

/** A directory that files are served from. */
export class Root {
  private checkedAt = clock.now;

  constructor(private readonly path: ByteString, private entry: Entry, private readonly roots: Roots) {}

  /** If the path has come to name another directory, as after a deployment, that one takes over; if none, none does. */
  top(): Entry {
    if (clock.now - this.checkedAt < STAT_TTL_MS) return this.entry;
    this.checkedAt = clock.now;
    return this.entry = this.present();
  }

  private present(): Entry {
    const { root: anchor, stat } = this.entry;
    const named = disk.stat(this.path || "/");
    if (named === "ENOENT" || named === "ENOTDIR") return this.vanished();
    // The path is closed to us, but the directory that we hold may still be in reach.
    if (typeof named === "string") return this.entry.isCurrent() ? this.entry : new Entry(anchor, undefined, "");
    if (named.kind !== "directory") return this.vanished();
    if (stat && isSameFile(named, stat)) {
      return named.mode === stat.mode ? this.entry : new Entry(anchor, undefined, "");
    }
    const replacement = this.roots.anchorAt(this.path);
    if (typeof replacement === "string") return this.entry;
    anchor.disk.close();
    return replacement;
  }

  private vanished(): Entry {
    const { root: anchor } = this.entry;
    if (anchor.disk === NOTHING) return this.entry;
    anchor.disk.close();
    return new Entry({ ...anchor, disk: NOTHING }, undefined, "");
  }

  /** Starts afresh with the roots' present cache. */
  forget(): void {
    this.entry = new Entry({ ...this.entry.root, cache: this.roots.cache }, undefined, "");
  }

  close(): void {
    this.entry.root.disk.close();
  }
}

/** The roots of one server, which share a cache. They are opened at start, while their parents are still in reach. */
export class Roots {
  private readonly opened = new Map<ByteString, Root>();

  cache = new LruCache(START_CACHE);
  readonly changes = new ChangeWatcher();
  readonly openFiles = new OpenFiles();
  /** The directory of the chroot, once that is entered. */
  jail: string | undefined;

  resetCache(capacity: number): void {
    this.cache = new LruCache(capacity);
    this.changes.forget();
    for (const root of this.opened.values()) root.forget();
  }

  /** Whether a path from the settings is still in reach. */
  holds(path: string): boolean {
    return this.jail === undefined || this.jail === "/" || `${path}/`.startsWith(`${this.jail}/`);
  }

  /** A path from the settings as it is seen now. One that does not start with the chroot's is taken to be inside it. */
  within(path: string): string {
    return this.jail !== undefined && this.jail !== "/" && this.holds(path)
      ? path.slice(this.jail.length) || "/"
      : path;
  }

  /** The same as a path of the tree, which is what entries have. */
  placeOf(path: string): ByteString {
    return toByteString(treePath(this.within(path)));
  }

  /** Takes an absolute path from the settings. */
  open(path: string): Root | ErrorCode {
    const key = this.placeOf(path).replace(/\/+$/, "");
    if (!this.opened.has(key)) {
      const entry = this.anchorAt(key);
      if (typeof entry === "string") return entry;
      this.opened.set(key, new Root(key, entry, this));
    }
    return this.opened.get(key)!;
  }

  /** For a directory that the settings name, at `origin`. */
  require(path: string, origin: string | undefined): Root {
    const root = this.open(path);
    if (typeof root !== "string") return root;
    const where = this.holds(path) ? "" : ` inside the chroot ${this.jail}`;
    throw new ConfigError(origin, `cannot use the directory ${path}${where}: ${causeOf(root)}`);
  }

  /** The top of the whole file system, for following a link that leaves a root. */
  fileSystem(): Entry {
    const root = this.open("/");
    if (typeof root === "string") throw new Error(`cannot open /: ${root}`);
    return root.top();
  }

  /** What a path leads to, through any links. Bun's `realpath` fails inside a chroot; this does not. */
  find(path: ByteString, from: Entry = this.fileSystem()): Entry | undefined {
    return new SymlinkResolver(from, () => this.fileSystem()).along(from, treePath(path));
  }

  anchorAt(path: ByteString): Entry | ErrorCode {
    let root = disk.openRoot(path);
    // Started below a closed directory, we can still reach the working directory from within.
    if (root === "EACCES" && !WINDOWS) root = disk.openRoot(relative(toByteString(process.cwd()), path) || ".");
    if (typeof root === "string") return root;
    const found = path === "" ? undefined : this.find(path);
    const realPath = found?.stat ? found.root.realPath + found.path : path;
    return new Entry(
      { disk: root, realPath, cache: this.cache, changes: this.changes, openFiles: this.openFiles },
      undefined,
      "",
    );
  }

  close(): void {
    for (const root of this.opened.values()) root.close();
    this.opened.clear();
    this.changes.forget();
    this.openFiles.close();
  }
}
