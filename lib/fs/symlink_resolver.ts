import type { ByteString } from "../platform/byte_string.ts";
import { isSameFile } from "../platform/fs/disk.ts";
import { type Entry, Memo } from "./entry.ts";
import { canonicalEntry } from "./spelling.ts";

/** Linux's own limit on the links in one path. */
const MAX_LINKS = 40;
const LINK_TARGET = new Memo<ByteString>();

/** Follows symbolic links one by one, to learn both the real path and the links on it. */
export class SymlinkResolver {
  readonly links: Entry[] = [];

  /** A path that re-enters `base` from outside continues from the `base` entry. */
  constructor(private readonly base: Entry, private readonly fileSystem: () => Entry) {}

  /** The link's target, or the first missing name in its path. Undefined for a loop, or a path through a file. */
  follow(link: Entry): Entry | undefined {
    if (this.links.push(link) > MAX_LINKS) return undefined;
    let target = link.getMemo(LINK_TARGET);
    if (target === undefined) link.setMemo(LINK_TARGET, target = link.linkTarget(), target.length);
    return this.resolve(link.parent!, target);
  }

  resolve(from: Entry, path: ByteString): Entry | undefined {
    const names = path.split("/").filter((name) => name !== "" && name !== ".");
    return path.startsWith("/") ? this.walkAbsolute(names) : this.walk(from, names);
  }

  private walk(from: Entry, names: readonly ByteString[]): Entry | undefined {
    let at: Entry | undefined = from;
    for (const [index, name] of names.entries()) {
      if (at?.stat === undefined) break;
      if (at.stat.kind !== "directory") return undefined;
      if (name !== "..") at = canonicalEntry(at.child(name));
      else if (at.parent) at = at.parent;
      else if (at.root.realPath !== "") return this.walkAbsolute(toAbsolute(at, names.slice(index)));
      if (at.stat?.kind === "link") at = this.follow(at);
      if (at?.stat && at.root !== this.base.root && isSameFile(at.stat, this.base.stat!)) at = this.base;
    }
    return at;
  }

  /** Resolves an absolute path. One inside the base's root skips the parent directories, which may be inaccessible. */
  private walkAbsolute(names: readonly ByteString[]): Entry | undefined {
    let top = this.base;
    while (top.parent) top = top.parent;
    const prefix = top.root.realPath.split("/").slice(1);
    const inside = prefix.every((name, index) => names[index] === name);
    return inside ? this.walk(top, names.slice(prefix.length)) : this.walk(this.fileSystem(), names);
  }
}

/** Makes a path that starts with `..` absolute. A root's path has no symbolic links, so dropping segments is exact. */
function toAbsolute(top: Entry, names: readonly ByteString[]): ByteString[] {
  const start = top.root.realPath.split("/").slice(1);
  let climbed = 0;
  for (; names[climbed] === ".."; climbed++) start.pop();
  return [...start, ...names.slice(climbed)];
}
