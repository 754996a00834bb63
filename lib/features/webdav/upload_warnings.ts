/** Start-up warnings about upload directories. */

import { withLastSlash } from "../../base/slashes.ts";
import { type Config, valuesAnywhere } from "../../config/layer.ts";
import { findFile } from "../../fs/directory_names.ts";
import type { Entry } from "../../fs/entry.ts";
import type { CompiledLocation } from "../../pipeline/compiled_location.ts";
import type { FeatureContext } from "../../pipeline/context.ts";
import { isUpload } from "../../pipeline/writing.ts";
import { type ByteString, toByteString, toText } from "../../platform/byte_string.ts";
import { DirectoryHandle } from "../../platform/fs/directory_handle.ts";
import type { User } from "../../platform/process/users.ts";
import type { Placement } from "../../routing/placements.ts";
import type { DavSettings } from "./settings.ts";
import { newTempName } from "./storage.ts";
import { writableDirectories } from "./writable_directories.ts";

export function scriptsAmongUploads(config: Config<DavSettings>, { roots, placements }: FeatureContext): string[] {
  const served = (realPath: ByteString): Placement<CompiledLocation>[] =>
    placements.of(realPath).filter(({ by }) => by !== "dav-root");
  const isUntrusted = (realPath: ByteString): boolean => served(realPath).some(({ site }) => isUpload(site, realPath));

  function interpreterIn({ realPath }: Entry): string | undefined {
    return served(realPath).flatMap(({ site, url }) => {
      const rule = site.host.locations.at(withLastSlash(url)).scripts.interpreterIn(withLastSlash(url));
      // A location cannot switch a backend off, so below the document root only an existing script counts.
      return rule && (url === "/" || !rule.isBackend) && isUntrusted(realPath) ? rule.rule : [];
    })[0];
  }

  const isScript = (file: Entry): boolean =>
    served(file.realPath).some(({ site: { host, prefix }, url }) =>
      host.locations.at(url).scripts.ruleFor(url, prefix, () => file)
    ) &&
    isUntrusted(file.realPath);

  return writableDirectories(config).flatMap((path) => {
    const directory = roots.find(roots.placeOf(path));
    if (directory?.stat?.kind !== "directory") return [];
    const script = findFile([directory], isScript);
    const what = script ? `such as ${toText(script.realPath)}` : interpreterIn(directory)?.replace(/^/, "by ");
    return what
      ? `${path} takes uploads and runs scripts, ${what}; no script can be uploaded, nor any file into the same directory. ` +
        "Keep the two apart, or set trust-writers"
      : [];
  });
}

/** Warns of each upload directory that the server cannot write. Call it after privileges are dropped. */
export function unwritableDirectories(
  config: Config<DavSettings>,
  { roots }: FeatureContext,
  user: User | undefined,
): string[] {
  const advice = user ? "change its owner, or use -u" : "change its owner";
  const tops = [...valuesAnywhere(config, "directory"), ...valuesAnywhere(config, "davRoot")].filter(Boolean);
  return writableDirectories(config).filter((path) => {
    // Start from the document root, whose parents may no longer be accessible.
    const top = tops.find((top) => `${path}/`.startsWith(`${top}/`)) ?? path;
    const root = roots.open(top);
    const directory = typeof root === "string"
      ? undefined
      : roots.find(toByteString(`.${path.slice(top.length)}`), root.top());
    return !directory || !mayWrite(directory);
  }).map((path) => `${user?.name ?? "this user"} cannot write ${path}, so uploads will fail; ${advice}`);
}

/** Tries a write, because permission bits do not show read-only mounts, ACLs or a sandbox. */
function mayWrite(directory: Entry): boolean {
  let handle: DirectoryHandle | undefined;
  try {
    const name = newTempName();
    handle = new DirectoryHandle(directory.open(), directory.realPath);
    handle.createFile(name).close();
    handle.remove(name, false);
    return true;
  } catch {
    return false;
  } finally {
    handle?.close();
  }
}
