/** Paths with slashes, of URLs and of the disk alike. Nothing here decodes or normalises. */

/** The top, `/`, becomes empty, and so can stand before any path. */
export function withoutLastSlash(path: string): string {
  return path.endsWith("/") ? path.slice(0, -1) : path;
}

export function withLastSlash(path: string): string {
  return path.endsWith("/") ? path : `${path}/`;
}

/** Whether a path is the prefix itself, or lies in it. The prefix has no last slash. */
export function isBelow(prefix: string, path: string): boolean {
  return path.startsWith(prefix) && (path.length === prefix.length || path[prefix.length] === "/");
}
