/** Helpers for URL paths and file paths. Nothing here decodes or normalises. */

/** The root, `/`, becomes empty, so the result can be prefixed to any path. */
export function withoutLastSlash(path: string): string {
  return path.endsWith("/") ? path.slice(0, -1) : path;
}

export function withLastSlash(path: string): string {
  return path.endsWith("/") ? path : `${path}/`;
}

/** Whether a path equals the prefix or is inside it. The prefix has no trailing slash. */
export function isBelow(prefix: string, path: string): boolean {
  return path.startsWith(prefix) && (path.length === prefix.length || path[prefix.length] === "/");
}
