/** Write locks (RFC 4918 sections 6 and 7). They are keyed by real path, and last until their timeout or a restart. */

import { HttpError } from "../../http/http_errors.ts";
import type { ByteString } from "../../platform/byte_string.ts";
import { clock } from "../../platform/clock.ts";
import { isBelow } from "../../base/slashes.ts";

const MAX_LOCKS = 2000;
/** The limit per resource. PROPFIND lists every lock, and repeats a deep lock for every entry. */
const MAX_SHARED = 32;

export interface Lock {
  readonly token: string;
  readonly path: ByteString;
  readonly href: string;
  readonly isDeep: boolean;
  readonly isExclusive: boolean;
  /** The client's `owner` element, as XML. */
  readonly owner: string;
  /** Only the user who created the lock can use its token. */
  readonly user: ByteString | undefined;
  expiresAt: number;
}

export class Locks {
  protected all: Lock[] = [];

  protected get live(): Lock[] {
    const isLive = ({ expiresAt }: Lock): boolean => expiresAt > clock.now;
    return this.all.every(isLive) ? this.all : this.all = this.all.filter(isLive);
  }

  /** The locks on the path itself, and the deep locks on its ancestors. */
  covering(path: ByteString): Lock[] {
    return this.live.filter((lock) => lock.path === path || (lock.isDeep && isBelow(lock.path, path)));
  }

  /** The locks that cover the path; with `deep`, also those that cover each locked path below it. */
  private coveringEach(path: ByteString, deep: boolean): Lock[][] {
    const own = this.covering(path);
    const byPath = new Map<ByteString, Lock[]>();
    for (const lock of deep ? this.live : []) {
      if (lock.path === path || !isBelow(path, lock.path)) continue;
      byPath.set(`${lock.path}/`, [...byPath.get(`${lock.path}/`) ?? [], lock]);
    }
    // Sorted, a directory comes right before its contents. That avoids comparing each path with every lock.
    let above = own;
    const below = [...byPath.keys()].sort().map((lockedPath) =>
      above = [...above.filter((lock) => lock.isDeep && isBelow(lock.path, lockedPath)), ...byPath.get(lockedPath)!]
    );
    return [own, ...below];
  }

  /** Throws 423 if the path is locked and the client owns none of its locks. `deep` also checks the paths below. */
  check(path: ByteString, deep: boolean, isOwned: (lock: Lock) => boolean): void {
    const groups = this.coveringEach(path, deep).filter((locks) => locks.length > 0);
    const owned = new Set([...new Set(groups.flat())].filter(isOwned));
    if (!groups.every((locks) => locks.some((lock) => owned.has(lock)))) throw new HttpError(423);
  }

  add(lock: Lock): void {
    const groups = this.coveringEach(lock.path, lock.isDeep);
    if (groups.some((others) => others.some((other) => other.isExclusive || lock.isExclusive))) {
      throw new HttpError(423);
    }
    if (groups.some((others) => others.length >= MAX_SHARED)) {
      throw new HttpError(507, `${MAX_SHARED} shared locks are held on one resource`);
    }
    if (this.all.length >= MAX_LOCKS) throw new HttpError(507, `${MAX_LOCKS} locks are held`);
    this.all = [...this.all, lock];
  }

  remove(lock: Lock): void {
    this.all = this.all.filter((other) => other !== lock);
  }

  /** Removes the locks of a deleted or moved resource. */
  removeBelow(path: ByteString): void {
    this.all = this.all.filter((lock) => !isBelow(path, lock.path));
  }
}
