/** Modification times for written files. Caches, ETags and precompressed files all depend on them. */

import type { Entry } from "../../fs/entry.ts";
import type { ByteString } from "../../platform/byte_string.ts";
import type { FileStat } from "../../platform/fs/disk.ts";
import { SUFFIXES } from "../compress/encodings.ts";
import { isFresh } from "../compress/file_variants.ts";
import { withDirectory } from "./storage.ts";

/** FAT timestamps have a resolution of two seconds. */
const COARSE_MS = 2000;

/** Makes a file newer than the file that it replaced, and than its precompressed siblings. */
export async function makeNewest(directory: Entry, name: ByteString, replaced: FileStat | undefined): Promise<void> {
  const copies = Object.values(SUFFIXES).map((suffix) => directory.lstatUncached(name + suffix).stat);
  const latest = Math.max(...[replaced, ...copies].map((stat) => stat?.kind === "file" ? stat.modified : -Infinity));
  for (const margin of [1, COARSE_MS]) {
    const { modified } = directory.lstatUncached(name).stat!;
    if (!isFresh(latest, modified)) return;
    await withDirectory(directory, (handle) => handle.touch(name, Math.max(Date.now(), latest + margin)));
  }
}

/** The modification time for a copy: now, except that a stale precompressed file must stay stale. */
export function timeOfCopy({ parent, name, stat }: Entry): number {
  const suffix = Object.values(SUFFIXES).find((suffix) => name.endsWith(suffix) && name !== suffix);
  const original = suffix ? parent!.lstatUncached(name.slice(0, -suffix.length)).stat : undefined;
  return original && !isFresh(stat!.modified, original.modified) ? stat!.modified : Date.now();
}
