/** Changes to the disk in which nothing is lost: all that is new is made under a hidden name, and then renamed. */

import { pacer } from "../../base/pacer.ts";
import { namesIn } from "../../fs/directory_names.ts";
import type { Entry } from "../../fs/entry.ts";
import { HttpError } from "../../http/http_errors.ts";
import type { ByteString } from "../../platform/byte_string.ts";
import { DirectoryHandle, type NewFile } from "../../platform/fs/directory_handle.ts";
import { causeOf, errorCode } from "../../platform/system_errors.ts";

/** What is being made or thrown away. After a crash, it is swept up. */
const SCRAP = ".tavi-scrap-";
/** A destination while it is being replaced. After a crash, it is left for a person to look at. */
const ASIDE = ".tavi-old-";
/** Scrap that has not changed for this long belongs to no running server. */
const STALE_MS = 3_600_000;

const STATUSES: Readonly<Record<string, number>> = {
  ENOSPC: 507,
  EDQUOT: 507,
  EFBIG: 507,
  EACCES: 403,
  EPERM: 403,
  EROFS: 403,
  ENAMETOOLONG: 400,
  EINVAL: 400,
  ENOENT: 409,
  ENOTDIR: 409,
  EISDIR: 409,
  EEXIST: 409,
  ENOTEMPTY: 409,
  EMFILE: 503,
};

/** The answer to a failure of the disk; any other error passes. */
export function asRefusal(error: unknown): unknown {
  const status = error instanceof HttpError ? undefined : STATUSES[errorCode(error)];
  return status ? new HttpError(status, `cannot write: ${causeOf(error)}`) : error;
}

export function isScrap(name: ByteString): boolean {
  return name.startsWith(SCRAP);
}

export function scrapName(): string {
  return SCRAP + crypto.randomUUID();
}

export async function inFolder<T>(directory: Entry, work: (folder: DirectoryHandle) => T | Promise<T>): Promise<T> {
  const folder = new DirectoryHandle(directory.open(), directory.realPath);
  try {
    return await work(folder);
  } finally {
    folder.close();
    directory.invalidateAll();
  }
}

/** Removes a name and all below it. A link is removed, never followed. */
export async function purge(directory: Entry, name: ByteString, pause = pacer()): Promise<void> {
  const entry = directory.peek(name);
  if (!entry.stat) return;
  const isDirectory = entry.stat.kind === "directory";
  for (const inner of isDirectory ? await namesIn(entry, Infinity) : []) await purge(entry, inner, pause);
  await inFolder(directory, (folder) => folder.remove(name, isDirectory));
  await pause();
}

/** Makes something under a scrap name for `use` to rename. Whatever is still there afterwards is removed. */
export async function withScrap<T>(
  directory: Entry,
  use: (name: string, folder: DirectoryHandle) => Promise<T>,
): Promise<T> {
  const name = scrapName();
  try {
    return await inFolder(directory, (folder) => use(name, folder));
  } finally {
    // If this fails, the name stays hidden, and is swept up later.
    await Promise.allSettled([purge(directory, name)]);
  }
}

/** Writes a new file and syncs it. `finish` gets it while it is still open. */
export async function writeNew<T>(
  folder: DirectoryHandle,
  name: string,
  pieces: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  finish: (file: NewFile) => T | Promise<T>,
): Promise<T> {
  const file = folder.createFile(name);
  const pause = pacer();
  try {
    for await (const piece of pieces) {
      file.write(piece);
      await pause();
    }
    await file.sync();
    return await finish(file);
  } finally {
    file.close();
  }
}

/** Writes a file that nobody else is writing. */
export function storeFile(
  directory: Entry,
  name: ByteString,
  pieces: Iterable<Uint8Array>,
  mode: number,
  modified: number,
): Promise<void> {
  return withScrap(directory, (scrap, folder) =>
    writeNew(folder, scrap, pieces, (file) => {
      file.stamp(mode, modified);
      folder.rename(scrap, folder, name);
    }));
}

export function makeDirectory(directory: Entry, name: ByteString): Promise<void> {
  return withScrap(directory, (scrap, folder) => {
    folder.createDirectory(scrap);
    folder.rename(scrap, folder, name);
    return Promise.resolve();
  });
}

/** Renames one name to another, or throws and changes nothing. Whatever was there is thrown away afterwards. */
export function replace(from: Entry, name: ByteString, to: Entry, newName: ByteString): Promise<void> {
  return inFolder(from, (source) =>
    inFolder(to, async (destination) => {
      const old = to.peek(newName).stat;
      const aside = old && (old.kind === "directory" || from.peek(name).stat?.kind === "directory") &&
        ASIDE + crypto.randomUUID();
      if (aside) destination.rename(newName, destination, aside);
      try {
        source.rename(name, destination, newName);
      } catch (error) {
        if (aside) destination.rename(aside, destination, newName);
        throw error;
      }
      await destination.sync();
      // The change is made, whether or not the old one can be removed.
      if (aside) await Promise.allSettled([discard(to, aside)]);
    }));
}

/** The name goes in one step, and what was below it afterwards. With no room for a scrap name, it is removed in place. */
export function discard(directory: Entry, name: ByteString): Promise<void> {
  return withScrap(directory, async (scrap, folder) => {
    try {
      folder.rename(name, folder, scrap);
    } catch (error) {
      if (STATUSES[errorCode(error)] !== 507) throw error;
      await purge(directory, name);
    }
    await folder.sync();
  });
}

/** Renames, and renames back if `change` then fails. That needs no room, since the old name has just been freed. */
export function withRename(
  from: Entry,
  name: ByteString,
  to: Entry,
  newName: ByteString,
  change: () => Promise<void>,
): Promise<void> {
  return inFolder(from, (source) =>
    inFolder(to, async (destination) => {
      source.rename(name, destination, newName);
      try {
        await change();
      } catch (error) {
        destination.rename(newName, source, name);
        throw error;
      }
    }));
}

/** Removes what a crash left in a directory, at the first write to it. */
export async function sweepOnce(directory: Entry, swept: Map<ByteString, true>): Promise<void> {
  if (swept.has(directory.realPath)) return;
  swept.set(directory.realPath, true);
  const isStale = (name: ByteString): boolean =>
    isScrap(name) && Date.now() - (directory.peek(name).stat?.modified ?? Infinity) > STALE_MS;
  await Promise.allSettled((await namesIn(directory, Infinity)).filter(isStale).map((name) => purge(directory, name)));
}
