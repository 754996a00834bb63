/** Who may write under a name, and which files a client could have written. */

import { isBelow, withLastSlash, withoutLastSlash } from "../base/slashes.ts";
import type { Target } from "../fs/path_resolver.ts";
import { HttpError } from "../http/http_errors.ts";
import type { ByteString } from "../platform/byte_string.ts";
import { checkSameSite } from "../routing/csrf.ts";
import type { Site } from "../routing/hosts.ts";
import type { Placement } from "../routing/placements.ts";
import type { CompiledLocation } from "./compiled_location.ts";
import { locationsOf, otherNames, placementsOf } from "./names.ts";
import type { Reader } from "./reading.ts";

/** Rejects unless the client may write to the target. The rules for reading apply too. */
export async function authoriseWrite(reader: Reader, target: Target): Promise<void> {
  const { request, site } = reader;
  checkSameSite(request);
  const { access, diversions } = reader.checkForMethod(target);
  if (diversions.some(({ outcome }) => "location" in outcome)) throw new HttpError(403, "a rewrite rule redirects it");
  if (access.backendUrls(request).length > 0) throw new HttpError(403, "a backend or a handler serves that URL");
  await access.authorise(request);
  const own = reader.name(target);
  for (const name of [own, ...otherNames(own)]) {
    // The host's other URLs for the file need not allow writing. Another host that serves the file must.
    const mustAllow = name === own || name.site.host !== site.host;
    for (const { authoring } of locationsOf(name)) {
      if (authoring?.writers) await authoring.writers.check(request);
      else if (mustAllow) throw new HttpError(403, "writing needs write-password-file, write-access or --writable");
    }
  }
  const isInside = isBelow(withoutLastSlash(site.top.realPath), target.entry.realPath);
  if (!isInside && locationsOf(own).some(({ authoring }) => authoring!.writers!.areHostWide)) {
    throw new HttpError(403, "it is outside the root, where only a location section can allow writing");
  }
}

/** Whether any host serves this file for other URLs, as it does an error page. */
export function isServedForOtherUrls(site: Site<CompiledLocation>, realPath: ByteString): boolean {
  return placementsOf(site, realPath).some(({ by, site: { host }, url }) =>
    by !== "dav-root" && host.locations.at(url).hooks.some((hooks) => hooks.isServedForOtherUrls?.(url))
  );
}

/** Whether an untrusted client could have written this path, under any URL of any host. */
export function isUpload(site: Site<CompiledLocation>, realPath: ByteString): boolean {
  const isOpen = ({ site: { host }, url }: Placement<CompiledLocation>): boolean =>
    [url, withLastSlash(url)].some((name) => host.locations.at(name).authoring?.writers?.areTrusted === false);
  return placementsOf(site, realPath).some(isOpen) && !isServedForOtherUrls(site, realPath);
}
