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
import type { DavRequest } from "./operation.ts";
import { isScrap } from "./storage.ts";

/** It keeps no paths, which in a deep tree would take far more memory than the names. */
export interface TreeNode {
  readonly name: ByteString;
  readonly stat: FileStat;
  readonly members: readonly TreeNode[];
  /** Whether it has members, and nobody may list them. */
  readonly isUnlisted?: boolean;
}

export interface SurveyedTree extends TreeNode {
  readonly entry: Entry;
}

/** Goes through a whole tree before anything is done to it. One member that the client may not have refuses it all. */
export async function survey(
  operation: DavRequest,
  top: { entry: Entry; target: Target },
  purpose: "read" | "write",
): Promise<SurveyedTree> {
  const { reader } = operation;
  const pause = pacer();
  let left = reader.settingsOf(LISTING_SETTINGS, top.target).maxTreeSize;

  async function descend({ entry, target }: typeof top): Promise<TreeNode> {
    const members: TreeNode[] = [];
    const names = entry.stat?.kind === "directory" ? await namesIn(entry, left) : [];
    const objection = names.length > 0 ? listingDenyReason(reader, target) : undefined;
    if (names.length > 0 && purpose === "read") {
      if (objection) throw new HttpError(403, objection);
      if (!await seesAllOf(reader, target)) throw new HttpError(403, `an index file covers ${toText(target.url)}`);
    }
    for (const name of names.filter((name) => name !== PROPERTIES_DIRECTORY && !isScrap(name))) {
      if (--left < 0) throw treeTooLarge();
      await pause();
      const member = operation.memberPlace(target, name);
      try {
        if (purpose === "write") await operation.checkWritable(member);
        else if (!await reader.mayRead(member.target)) throw new HttpError(403);
      } catch (error) {
        // The client has given its password for the request's own URL; asking again would get it nowhere.
        throw isRefusal(error)
          ? new HttpError(403, error.message || `${toText(member.target.url)} is not open to this client`)
          : error;
      }
      members.push(await descend(member));
    }
    return { name: entry.name, stat: entry.stat!, members, isUnlisted: objection !== undefined };
  }

  return { ...await descend(top), entry: top.entry };
}
