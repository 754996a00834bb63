import { compareText, sortPaced } from "../base/sorting.ts";
import { HttpError } from "../http/http_errors.ts";
import type { ByteString } from "../platform/byte_string.ts";
import { nextTurn } from "../platform/clock.ts";
import type { OpenFile } from "../platform/fs/disk.ts";
import type { Entry } from "./entry.ts";

/** The sorted names in a directory. Yields to the event loop between batches. */
export async function namesIn(directory: Entry, limit: number): Promise<ByteString[]> {
  const file = directory.open();
  try {
    const names: ByteString[] = [];
    for (const batch of file.names()) {
      if (names.push(...batch) > limit) throw treeTooLarge();
      if (batch.length > 100) await nextTurn();
    }
    return await sortPaced(names, compareText);
  } finally {
    file.close();
  }
}

export function treeTooLarge(): HttpError {
  return new HttpError(403, "more names than max-tree-size");
}

/** The most names that are examined for one start-up warning. */
const MAX_SEARCHED = 500;

/** Searches breadth first, without following symbolic links. */
export function findFile(directories: Entry[], isWanted: (file: Entry) => boolean): Entry | undefined {
  let left = MAX_SEARCHED;
  for (const directory of directories) {
    for (const name of firstNames(directory).filter((name) => !name.startsWith("."))) {
      if (--left < 0) return undefined;
      const entry = directory.lstatUncached(name);
      if (entry.stat?.kind === "directory") directories.push(entry);
      else if (entry.stat?.kind === "file" && isWanted(entry)) return entry;
    }
  }
  return undefined;
}

function firstNames(directory: Entry): ByteString[] {
  let file: OpenFile | undefined;
  try {
    const [names = []] = (file = directory.open()).names();
    return names;
  } catch {
    // An unreadable directory needs no warning.
    return [];
  } finally {
    file?.close();
  }
}
