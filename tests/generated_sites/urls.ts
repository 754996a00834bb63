/** The model's map between URLs and paths. A view is a `host`, seen by GET or, with `dav`, by WebDAV's methods. */

import { basename, dirname, join, relative } from "node:path/posix";

export const isWithin = (path, directory) => directory === "." || `${path}/`.startsWith(`${directory}/`);

const expressions = new Map();

export function matches(pattern, text) {
  if (!expressions.has(pattern)) {
    const source = pattern.replace(/\*\*|[*.]/g, (part) => ({ "**": "(.*)", "*": "([^/]*)", ".": "\\." })[part]);
    expressions.set(pattern, new RegExp(`^(?:${source})$`));
  }
  return expressions.get(pattern).exec(text);
}

export const entryAt = (plan, path) => path === "." ? { type: "directory" } : plan.entries.get(path);

/** The real path of a URL, whether or not anything is there. There is none if a link leaves the directory. */
export function pathOf(plan, { host, dav }, url) {
  const alias = host.rules.aliases.find(({ prefix }) => isWithin(url, prefix));
  const top = alias?.path ?? (dav && host.rules.settings["dav-root"] || host.directory);
  let path = top;
  for (const name of url.slice(alias?.prefix.length).split("/").filter(Boolean)) {
    path = join(path, name);
    path = plan.entries.get(path)?.target ?? path;
  }
  // A link may leave a directory inside the site for another place in the site.
  return isWithin(path, top) || isWithin(top, host.directory) && isWithin(path, host.directory) ? path : undefined;
}

/** The host whose document root contains a path, and the path's URL in that host. */
export function homeOf(plan, path) {
  const host = plan.hosts.findLast(({ directory }) => isWithin(path, directory));
  const slash = entryAt(plan, path)?.type === "directory" ? "/" : "";
  return host && { host, url: path.slice(host.directory.length) + slash };
}

/** The same for a path outside every document root. */
export function deepestAliasOf(plan, host, path) {
  const aliases = host.rules.aliases.filter((alias) => isWithin(path, alias.path));
  const alias = aliases.toSorted((a, b) => a.path.length - b.path.length).at(-1);
  const slash = entryAt(plan, path)?.type === "directory" ? "/" : "";
  return alias && { host, url: join(alias.prefix, relative(alias.path, path), slash) };
}

/** `/a/b/c` gives `/`, `/a/` and `/a/b/`. */
export const directoriesOf = (url) => [...url.matchAll(/\//g)].map(({ index }) => url.slice(0, index + 1));

/** Every URL of a view that names something, with its `path` and `entry`. A directory's URL ends in a slash. */
export function everyUrl(plan, view) {
  const children = Map.groupBy(plan.entries.keys(), dirname);
  function* visit(url, fallback) {
    const path = pathOf(plan, view, url) ?? plan.entries.get(fallback).target ?? fallback;
    const entry = entryAt(plan, path);
    if (entry.type !== "directory") return yield { url, path, entry };
    yield { url: `${url}/`, path, entry };
    for (const child of children.get(path) ?? []) yield* visit(`${url}/${basename(child)}`, child);
  }
  return ["", ...view.host.rules.aliases.map(({ prefix }) => prefix)].flatMap((url) => [...visit(url)]);
}
