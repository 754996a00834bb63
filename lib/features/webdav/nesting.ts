/** Bounds the depth and the path length of what clients create, so that it can always be listed and deleted. */

import { withoutLastSlash } from "../../base/slashes.ts";
import { HttpError } from "../../http/http_errors.ts";
import type { ByteString } from "../../platform/byte_string.ts";
import { PATH_MAX } from "../../platform/native_paths.ts";
import { encodePath } from "../../routing/url_path.ts";
import type { DavRequest, Place } from "./operation.ts";
import { DAV_SETTINGS } from "./settings.ts";

const MAX_DEPTH = 128;
/** The rest is for the longer names that a path has while it is made or deleted, and for its properties. */
const MAX_PATH = PATH_MAX - 256;
const AROUND_URL = "PROPPATCH / HTTP/1.1\r\n".length;

interface Named {
  readonly name: ByteString;
  readonly members: readonly Named[];
}

/** How far a tree reaches below its top: in levels, in bytes on the disk, and in bytes of a URL. */
function extentOf({ members }: Pick<Named, "members">): { depth: number; path: number; url: number } {
  let [depth, path, url] = [0, 0, 0];
  for (const member of members) {
    const below = extentOf(member);
    depth = Math.max(depth, 1 + below.depth);
    path = Math.max(path, 1 + member.name.length + below.path);
    url = Math.max(url, 1 + encodePath(member.name).length + below.url);
  }
  return { depth, path, url };
}

/** Refuses a new name at a place, or a tree that is to arrive there, if any of it would lie too deep. */
export function checkNesting({ reader }: DavRequest, { entry, target }: Place, tree?: Named): void {
  const below = extentOf(tree ?? { members: [] });
  if (entry.path.split("/").length - 1 + below.depth > MAX_DEPTH) {
    throw new HttpError(400, `a path would be more than ${MAX_DEPTH} levels deep`);
  }
  if (entry.realPath.length + below.path > MAX_PATH) {
    throw new HttpError(400, `a path on the disk would be longer than ${MAX_PATH} bytes`);
  }
  const urlLength = encodePath(withoutLastSlash(target.url)).length + below.url;
  if (urlLength + AROUND_URL > reader.settingsOf(DAV_SETTINGS, target).maxRequestLine) {
    throw new HttpError(400, "a URL would be too long for max-request-line");
  }
}
