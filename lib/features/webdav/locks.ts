/** Write locks (RFC 4918 sections 6 and 7). They go by real path, and last until their timeout or a restart. */

import { HttpError } from "../../http/http_errors.ts";
import type { ByteString } from "../../platform/byte_string.ts";
import { clock } from "../../platform/clock.ts";
import { isBelow } from "../../base/slashes.ts";

const MAX_LOCKS = 2000;
/** On one resource. PROPFIND lists them all, and a deep one for every member. */
const MAX_SHARED = 32;

export interface Lock {
  readonly token: string;
  readonly path: ByteString;
  readonly href: string;
  readonly isDeep: boolean;
  readonly isExclusive: boolean;
  /** The client's own words on who holds it, as XML. */
  readonly owner: string;
  /** Only the user who took it can use its token. */
  readonly user: ByteString | undefined;
  expiresAt: number;
}

export class Locks {
  protected all: Lock[] = [];

  protected get live(): Lock[] {
    const isLive = ({ expiresAt }: Lock): boolean => expiresAt > clock.now;
    return this.all.every(isLive) ? this.all : this.all = this.all.filter(isLive);
  }

  /** Those on the path itself, and the deep ones above it. */
  covering(path: ByteString): Lock[] {
    return this.live.filter((lock) => lock.path === path || (lock.isDeep && isBelow(lock.path, path)));
  }

  /** The locks that cover the path; with `deep`, also those that cover each locked path below it. */
  private coveringEach(path: ByteString, deep: boolean): Lock[][] {
    const own = this.covering(path);
    const byPlace = new Map<ByteString, Lock[]>();
    for (const lock of deep ? this.live : []) {
      if (lock.path === path || !isBelow(path, lock.path)) continue;
      byPlace.set(`${lock.path}/`, [...byPlace.get(`${lock.path}/`) ?? [], lock]);
    }
    // In this order a directory comes right before all that is in it, so no place is compared with every lock.
    let above = own;
    const below = [...byPlace.keys()].sort().map((place) =>
      above = [...above.filter((lock) => lock.isDeep && isBelow(lock.path, place)), ...byPlace.get(place)!]
    );
    return [own, ...below];
  }

  /** Refuses with 423 unless the client holds a lock wherever there are some: on each path, or with `deep`, below it too. */
  check(path: ByteString, deep: boolean, holds: (lock: Lock) => boolean): void {
    const groups = this.coveringEach(path, deep).filter((locks) => locks.length > 0);
    const held = new Set([...new Set(groups.flat())].filter(holds));
    if (!groups.every((locks) => locks.some((lock) => held.has(lock)))) throw new HttpError(423);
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

  /** For a resource that has gone. */
  removeBelow(path: ByteString): void {
    this.all = this.all.filter((lock) => !isBelow(path, lock.path));
  }
}
