/** Watches directories with inotify. Events are polled, so they never wake an idle server. */

import type { ByteString } from "../byte_string.ts";
import { cFunction, close, cString, hasLibc } from "../libc.ts";
import { O_CLOEXEC, O_NONBLOCK, read } from "../linux.ts";

const init = cFunction("inotify_init1", ["int"]);
const addWatch = cFunction("inotify_add_watch", ["int", "buffer", "int"]);
const statfs = cFunction("statfs", ["buffer", "buffer"]);

/** Writes, attribute changes, closes after writing, moves, creation and deletion, also of the directory itself. */
const CHANGES = 0xfce;
const ONLY_DIRECTORY = 0x1000000;
const DO_NOT_FOLLOW = 0x2000000;

/** The local file systems. inotify does not report changes made elsewhere to NFS or FUSE. */
const LOCAL = new Set(Object.values({
  ext4: 0xef53,
  xfs: 0x58465342,
  btrfs: 0x9123683e,
  f2fs: 0xf2f52010,
  zfs: 0x2fc12fc1,
  tmpfs: 0x01021994,
  overlay: 0x794c7630,
  squashfs: 0x73717368,
  ubifs: 0x24051905,
  jffs2: 0x72b6,
  fat: 0x4d44,
}));

const scratch = new Uint32Array(1024);

export class Inotify {
  private descriptor = -1;

  /** Returns whether changes to the directory and its entries will be reported from now on. */
  watch(path: ByteString): boolean {
    if (!hasLibc || statfs(cString(path), scratch) < 0 || !LOCAL.has(scratch[0])) return false;
    if (this.descriptor < 0) this.descriptor = init(O_NONBLOCK | O_CLOEXEC);
    return this.descriptor >= 0 &&
      addWatch(this.descriptor, cString(path), CHANGES | ONLY_DIRECTORY | DO_NOT_FOLLOW) >= 0;
  }

  /** Whether any event has arrived since the last call. Events beyond one buffer count for the next call. */
  hasEvents(): boolean {
    return this.descriptor >= 0 && read(this.descriptor, scratch, scratch.byteLength) > 0;
  }

  /** Ends all watches. */
  close(): void {
    if (this.descriptor >= 0) close(this.descriptor);
    this.descriptor = -1;
  }
}
