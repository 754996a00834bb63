/** What an importer has to look up on this machine's disk. */

import fs from "node:fs";
import { join } from "@std/path";
import { causeOf } from "../../platform/system_errors.ts";
import { isBelow, withoutLastSlash } from "../../base/slashes.ts";

/** What is at a path that another server's configuration names. tavi does not start with an alias to nothing. */
export function kindOf(path: string): "directory" | "file" | undefined {
  return !fs.existsSync(path) ? undefined : fs.statSync(path).isDirectory() ? "directory" : "file";
}

/** Also through a link; not if it may not be entered. */
export function isDirectory(path: string): boolean {
  return fs.existsSync(`${path}/.`);
}

/**
 * The files in a site's tree in which another server keeps rules, the upper ones first. Links to directories are
 * followed, each to be looked at once on a way down. `unreadable` is told of every directory that could hide some.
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
