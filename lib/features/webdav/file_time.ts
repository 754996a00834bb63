/** The time that a written file gets. Caches, ETags and compressed copies all go by it. */

import type { Entry } from "../../fs/entry.ts";
import type { ByteString } from "../../platform/byte_string.ts";
import type { FileStat } from "../../platform/fs/disk.ts";
import { SUFFIXES } from "../compress/encodings.ts";
import { isFresh } from "../compress/file_variants.ts";
import { inFolder } from "./storage.ts";

/** FAT keeps times to two seconds. */
const COARSE_MS = 2000;

/** Makes a file's time later than that of the file it replaced, and than those of the compressed copies beside it. */
export async function outdateOthers(directory: Entry, name: ByteString, replaced: FileStat | undefined): Promise<void> {
  const copies = Object.values(SUFFIXES).map((suffix) => directory.peek(name + suffix).stat);
  const latest = Math.max(...[replaced, ...copies].map((stat) => stat?.kind === "file" ? stat.modified : -Infinity));
  for (const margin of [1, COARSE_MS]) {
    const { modified } = directory.peek(name).stat!;
    if (!isFresh(latest, modified)) return;
    await inFolder(directory, (folder) => folder.touch(name, Math.max(Date.now(), latest + margin)));
  }
}

/** The time for a file's copy: now, but a compressed copy that is out of date must stay so. */
export function timeOfCopy({ parent, name, stat }: Entry): number {
  const suffix = Object.values(SUFFIXES).find((suffix) => name.endsWith(suffix) && name !== suffix);
  const original = suffix ? parent!.peek(name.slice(0, -suffix.length)).stat : undefined;
  return original && !isFresh(stat!.modified, original.modified) ? stat!.modified : Date.now();
}
