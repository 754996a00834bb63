/** File system lookups for importers. */

import fs from "node:fs";
import { join } from "@std/path";
import { causeOf } from "../../platform/system_errors.ts";
import { isBelow, withoutLastSlash } from "../../base/slashes.ts";

/** The type of the file at a path, if it exists. Importers check, because tavi refuses an alias to a missing path. */
export function kindOf(path: string): "directory" | "file" | undefined {
  return !fs.existsSync(path) ? undefined : fs.statSync(path).isDirectory() ? "directory" : "file";
}

/** Follows symbolic links. False for a directory without search permission. */
export function isDirectory(path: string): boolean {
  return fs.existsSync(`${path}/.`);
}

/**
 * Finds per-directory configuration files below `root`, breadth first. Follows symbolic links to directories, but not
 * loops. Calls `unreadable` for each directory that cannot be searched.
 */
export function findLocalFiles(
  root: string,
  names: readonly string[],
  unreadable: (problem: string) => void,
): string[] {
  const found: string[] = [];
  const queue = [{ directory: root, above: [] as string[] }];
  for (const { directory, above } of queue) {
    try {
      const real = fs.realpathSync(directory);
      if (above.some((path) => isBelow(withoutLastSlash(real), path))) continue;
      for (const entry of fs.readdirSync(directory, { withFileTypes: true }).sort((a, b) => a.name < b.name ? -1 : 1)) {
        const path = join(directory, entry.name);
        const leadsOn = entry.isDirectory() || entry.isSymbolicLink() && isDirectory(path);
        if (leadsOn) queue.push({ directory: path, above: [...above, real] });
        else if (names.includes(entry.name)) found.push(path);
      }
    } catch (error) {
      unreadable(`cannot look for ${names.join(" and ")} in ${directory}: ${causeOf(error)}`);
    }
  }
  return found;
}
