/** Decides which directory entries a client may see, for listings, archives and WebDAV. */

import { pacer } from "../../base/pacer.ts";
import { settingOrigin } from "../../config/layer.ts";
import { namesIn } from "../../fs/directory_names.ts";
import { modeDenyReason } from "../../fs/modes.ts";
import { asDirectory, type Target } from "../../fs/path_resolver.ts";
import type { CompiledLocation } from "../../pipeline/compiled_location.ts";
import { locationsOf } from "../../pipeline/names.ts";
import { isRefusal, passes, type Reader } from "../../pipeline/reading.ts";
import { authoriseWrite } from "../../pipeline/writing.ts";
import { LISTING_SETTINGS } from "./settings.ts";

/** Whether a setting is off for a directory. A location can override the host's "off", but not another location's. */
export function isSwitchedOff(reader: Reader, directory: Target, key: "listing" | "archive"): boolean {
  const { site } = reader;
  const names = reader.namesOf(directory);
  const isOff = (location: CompiledLocation): boolean => !location.settingsOf(LISTING_SETTINGS)[key];
  const isInherited = ({ config }: CompiledLocation): boolean =>
    settingOrigin(config, key) === settingOrigin(site.host.config, key);
  return isOff(site.host.locations.serving(directory.url, directory, names[0].url)) ||
    names.some((name) =>
      locationsOf(name).some((location) => isOff(location) && (name.site !== site || !isInherited(location)))
    );
}

/** Why a directory cannot be listed, or undefined if it can. */
export function listingDenyReason(reader: Reader, directory: Target): string | undefined {
  if (isSwitchedOff(reader, directory, "listing")) return "listings are off";
  return reader.site.host.config.settings.anyMode || directory.kind !== "directory"
    ? undefined
    : modeDenyReason(directory.entry);
}

/** An index file hides its directory's other entries, except from clients that may write there. */
export async function seesAllOf(reader: Reader, directory: Target): Promise<boolean> {
  return !reader.isListingReplaced(directory) || await passes(() => authoriseWrite(reader, directory));
}

/**
 * Rejects with 401 if logging in would reveal entries that an index file hides. A sync client would otherwise take the
 * partial list as complete.
 */
export async function challengeWriter(reader: Reader, directory: Target): Promise<void> {
  if (!reader.isListingReplaced(directory)) return;
  await authoriseWrite(reader, directory).catch((error) => {
    if (!isRefusal(error) || error.status === 401) throw error;
  });
}

/** The entries of a directory that the client may read. */
export async function* visibleMembers(reader: Reader, directory: Target): AsyncGenerator<Target> {
  if (!await seesAllOf(reader, directory)) {
    const index = reader.indexOf(directory);
    if (index && await reader.mayRead(index)) yield index;
    return;
  }
  if (listingDenyReason(reader, directory)) return;
  const pause = pacer();
  for (const name of await namesIn(directory.entry, reader.settingsOf(LISTING_SETTINGS, directory).maxTreeSize)) {
    await pause();
    const member = reader.site.member(directory, name);
    const target = member.kind === "directory" ? asDirectory(member) : member;
    if (await reader.mayRead(target)) yield target;
  }
}
