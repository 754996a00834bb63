/** Checks a whole directory tree before it is copied, moved or deleted. */

import { pacer } from "../../base/pacer.ts";
import { namesIn, treeTooLarge } from "../../fs/directory_names.ts";
import type { Entry } from "../../fs/entry.ts";
import type { Target } from "../../fs/path_resolver.ts";
import { HttpError } from "../../http/http_errors.ts";
import { isRefusal } from "../../pipeline/reading.ts";
import { type ByteString, toText } from "../../platform/byte_string.ts";
import type { FileStat } from "../../platform/fs/disk.ts";
import { listingDenyReason, seesAllOf } from "../listing/members.ts";
import { LISTING_SETTINGS } from "../listing/settings.ts";
import { PROPERTIES_DIRECTORY } from "./dead_properties.ts";
import type { DavRequest } from "./dav_request.ts";
import { isTempName } from "./storage.ts";

/** Stores names only. In a deep tree, full paths would take far more memory. */
export interface TreeNode {
  readonly name: ByteString;
  readonly stat: FileStat;
  readonly members: readonly TreeNode[];
  /** Whether it is a non-empty directory that may not be listed. */
  readonly isUnlisted?: boolean;
}

export interface CheckedTree extends TreeNode {
  readonly entry: Entry;
}

/** Rejects if the client may not read, or write, any one entry of the tree. */
export async function checkTree(
  dav: DavRequest,
  top: { entry: Entry; target: Target },
  purpose: "read" | "write",
): Promise<CheckedTree> {
  const { reader } = dav;
  const pause = pacer();
  let left = reader.settingsOf(LISTING_SETTINGS, top.target).maxTreeSize;

  async function descend({ entry, target }: typeof top): Promise<TreeNode> {
    const members: TreeNode[] = [];
    const names = entry.stat?.kind === "directory" ? await namesIn(entry, left) : [];
    const denyReason = names.length > 0 ? listingDenyReason(reader, target) : undefined;
    if (names.length > 0 && purpose === "read") {
      if (denyReason) throw new HttpError(403, denyReason);
      if (!await seesAllOf(reader, target)) throw new HttpError(403, `an index file covers ${toText(target.url)}`);
    }
    for (const name of names.filter((name) => name !== PROPERTIES_DIRECTORY && !isTempName(name))) {
      if (--left < 0) throw treeTooLarge();
      await pause();
      const member = dav.memberOf(target, name);
      try {
        if (purpose === "write") await dav.checkWritable(member);
        else if (!await reader.mayRead(member.target)) throw new HttpError(403);
      } catch (error) {
        // Turn a 401 into 403: the client has already authenticated for the request URL, so another prompt would not
        // help.
        throw isRefusal(error)
          ? new HttpError(403, error.message || `${toText(member.target.url)} is denied to this client`)
          : error;
      }
      members.push(await descend(member));
    }
    return { name: entry.name, stat: entry.stat!, members, isUnlisted: denyReason !== undefined };
  }

  return { ...await descend(top), entry: top.entry };
}
