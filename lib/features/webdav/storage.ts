/** Crash-safe changes to the disk. New content is written under a hidden temporary name, and then renamed. */

import { pacer } from "../../base/pacer.ts";
import { namesIn } from "../../fs/directory_names.ts";
import type { Entry } from "../../fs/entry.ts";
import { HttpError } from "../../http/http_errors.ts";
import type { ByteString } from "../../platform/byte_string.ts";
import { DirectoryHandle, type NewFile } from "../../platform/fs/directory_handle.ts";
import { causeOf, errorCode } from "../../platform/system_errors.ts";

/** The prefix of temporary files and directories. Those left by a crash are removed later. */
const TEMP_PREFIX = ".tavi-scrap-";
/** The prefix of a destination's backup while it is replaced. After a crash it is kept for the administrator. */
const BACKUP_PREFIX = ".tavi-old-";
/** A temporary file that is unchanged for this long belongs to no running server. */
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

/** Turns a file system error into an HTTP error. Other errors are returned unchanged. */
export function toHttpError(error: unknown): unknown {
  const status = error instanceof HttpError ? undefined : STATUSES[errorCode(error)];
  return status ? new HttpError(status, `cannot write: ${causeOf(error)}`) : error;
}

export function isTempName(name: ByteString): boolean {
  return name.startsWith(TEMP_PREFIX);
}

export function newTempName(): string {
  return TEMP_PREFIX + crypto.randomUUID();
}

export async function withDirectory<T>(
  directory: Entry,
  work: (handle: DirectoryHandle) => T | Promise<T>,
): Promise<T> {
  const handle = new DirectoryHandle(directory.open(), directory.realPath);
  try {
    return await work(handle);
  } finally {
    handle.close();
    directory.invalidateAll();
  }
}

/** Removes a file or a tree. Symbolic links are removed, never followed. */
export async function removeTree(directory: Entry, name: ByteString, pause = pacer()): Promise<void> {
  const entry = directory.lstatUncached(name);
  if (!entry.stat) return;
  const isDirectory = entry.stat.kind === "directory";
  for (const inner of isDirectory ? await namesIn(entry, Infinity) : []) await removeTree(entry, inner, pause);
  await withDirectory(directory, (handle) => handle.remove(name, isDirectory));
  await pause();
}

/** Calls `use` with a temporary name to create and rename. Anything left under that name is removed afterwards. */
export async function withTempName<T>(
  directory: Entry,
  use: (name: string, handle: DirectoryHandle) => T | Promise<T>,
): Promise<T> {
  const name = newTempName();
  try {
    return await withDirectory(directory, (handle) => use(name, handle));
  } finally {
    // If this fails, the file stays hidden until `sweepOnce` removes it.
    await Promise.allSettled([removeTree(directory, name)]);
  }
}

/** Writes a new file and syncs it. `finish` gets it while it is still open. */
export async function writeNew<T>(
  handle: DirectoryHandle,
  name: string,
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  finish: (file: NewFile) => T | Promise<T>,
): Promise<T> {
  const file = handle.createFile(name);
  const pause = pacer();
  try {
    for await (const chunk of chunks) {
      file.write(chunk);
      await pause();
    }
    await file.sync();
    return await finish(file);
  } finally {
    file.close();
  }
}

/** Writes a file atomically. The caller must be its only writer. */
export function storeFile(
  directory: Entry,
  name: ByteString,
  chunks: Iterable<Uint8Array>,
  mode: number,
  modified: number,
): Promise<void> {
  return withTempName(directory, (tempName, handle) =>
    writeNew(handle, tempName, chunks, (file) => {
      file.stamp(mode, modified);
      handle.rename(tempName, handle, name);
    }));
}

export function makeDirectory(directory: Entry, name: ByteString): Promise<void> {
  return withTempName(directory, (tempName, handle) => {
    handle.createDirectory(tempName);
    handle.rename(tempName, handle, name);
  });
}

/** Renames, or throws and changes nothing. The old destination is deleted afterwards. */
export function replace(from: Entry, name: ByteString, to: Entry, newName: ByteString): Promise<void> {
  return withDirectory(from, (source) =>
    withDirectory(to, async (destination) => {
      const old = to.lstatUncached(newName).stat;
      const backup = old && (old.kind === "directory" || from.lstatUncached(name).stat?.kind === "directory") &&
        BACKUP_PREFIX + crypto.randomUUID();
      if (backup) destination.rename(newName, destination, backup);
      try {
        source.rename(name, destination, newName);
      } catch (error) {
        if (backup) destination.rename(backup, destination, newName);
        throw error;
      }
      await destination.sync();
      // The rename has succeeded, even if the backup cannot be removed.
      if (backup) await Promise.allSettled([discard(to, backup)]);
    }));
}

/** Deletes atomically, by renaming to a temporary name first. If the disk is too full for that, deletes in place. */
export function discard(directory: Entry, name: ByteString): Promise<void> {
  return withTempName(directory, async (tempName, handle) => {
    try {
      handle.rename(name, handle, tempName);
    } catch (error) {
      if (STATUSES[errorCode(error)] !== 507) throw error;
      await removeTree(directory, name);
    }
    await handle.sync();
  });
}

/** Renames, and renames back if `change` fails. That needs no disk space, because the old name was just freed. */
export function withRename(
  from: Entry,
  name: ByteString,
  to: Entry,
  newName: ByteString,
  change: () => Promise<void>,
): Promise<void> {
  return withDirectory(from, (source) =>
    withDirectory(to, async (destination) => {
      source.rename(name, destination, newName);
      try {
        await change();
      } catch (error) {
        destination.rename(newName, source, name);
        throw error;
      }
    }));
}

/** Removes the temporary files that a crash left in a directory, at the first write to it. */
export async function sweepOnce(directory: Entry, swept: Map<ByteString, true>): Promise<void> {
  if (swept.has(directory.realPath)) return;
  swept.set(directory.realPath, true);
  const isStale = (name: ByteString): boolean =>
    isTempName(name) && Date.now() - (directory.lstatUncached(name).stat?.modified ?? Infinity) > STALE_MS;
  await Promise.allSettled(
    (await namesIn(directory, Infinity)).filter(isStale).map((name) => removeTree(directory, name)),
  );
}
