import type { ByteString } from "../platform/byte_string.ts";
import { isSameFile } from "../platform/fs/disk.ts";
import { type Entry, Memo } from "./entry.ts";
import { canonicalEntry } from "./spelling.ts";

/** Linux's own limit on the links in one path. */
const MAX_LINKS = 40;
const LINK_TARGET = new Memo<ByteString>();

/** Follows symbolic links by hand, so that we know where a path really leads, and by which links. */
export class SymlinkResolver {
  readonly links: Entry[] = [];

  /** Whenever the way comes back to `base` from outside, it goes on from there. */
  constructor(private readonly base: Entry, private readonly fileSystem: () => Entry) {}

  /** What a link leads to, or the first missing name on the way. Nothing for a loop, or a way through a file. */
  follow(link: Entry): Entry | undefined {
    if (this.links.push(link) > MAX_LINKS) return undefined;
    let target = link.getMemo(LINK_TARGET);
    if (target === undefined) link.setMemo(LINK_TARGET, target = link.linkTarget(), target.length);
    return this.along(link.parent!, target);
  }

  along(from: Entry, path: ByteString): Entry | undefined {
    const names = path.split("/").filter((name) => name !== "" && name !== ".");
    return path.startsWith("/") ? this.fromTop(names) : this.through(from, names);
  }

  private through(from: Entry, names: readonly ByteString[]): Entry | undefined {
    let at: Entry | undefined = from;
    for (const [index, name] of names.entries()) {
      if (at?.stat === undefined) break;
      if (at.stat.kind !== "directory") return undefined;
      if (name !== "..") at = canonicalEntry(at.child(name));
      else if (at.parent) at = at.parent;
      else if (at.root.realPath !== "") return this.fromTop(above(at, names.slice(index)));
      if (at.stat?.kind === "link") at = this.follow(at);
      if (at?.stat && at.root !== this.base.root && isSameFile(at.stat, this.base.stat!)) at = this.base;
    }
    return at;
  }

  /** A way that leads straight into the base's anchor skips the directories above it, which may be closed to us. */
  private fromTop(names: readonly ByteString[]): Entry | undefined {
    let top = this.base;
    while (top.parent) top = top.parent;
    const prefix = top.root.realPath.split("/").slice(1);
    const inside = prefix.every((name, index) => names[index] === name);
    return inside ? this.through(top, names.slice(prefix.length)) : this.through(this.fileSystem(), names);
  }
}

/** Makes a way that starts with `..` absolute. An anchor's path has no links, so cutting its end off is exact. */
function above(top: Entry, names: readonly ByteString[]): ByteString[] {
  const start = top.root.realPath.split("/").slice(1);
  let climbed = 0;
  for (; names[climbed] === ".."; climbed++) start.pop();
  return [...start, ...names.slice(climbed)];
}
