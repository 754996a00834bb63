/** Bounds the depth and the path length of what clients create, so that it can always be listed and deleted. */

import { withoutLastSlash } from "../../base/slashes.ts";
import { HttpError } from "../../http/http_errors.ts";
import type { ByteString } from "../../platform/byte_string.ts";
import { PATH_MAX } from "../../platform/native_paths.ts";
import { encodePath } from "../../routing/url_path.ts";
import type { DavRequest, DavResource } from "./dav_request.ts";
import { DAV_SETTINGS } from "./settings.ts";

const MAX_DEPTH = 128;
/** Leaves room for temporary names and property files, which make a path longer. */
const MAX_PATH = PATH_MAX - 256;
const REQUEST_LINE_OVERHEAD = "PROPPATCH / HTTP/1.1\r\n".length;

interface Named {
  readonly name: ByteString;
  readonly members: readonly Named[];
}

/** The greatest depth, path length and URL length in a tree, relative to its top. */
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

/** Throws if a new resource, or any part of a tree copied or moved there, would be too deep or too long. */
export function checkNesting({ reader }: DavRequest, { entry, target }: DavResource, tree?: Named): void {
  const below = extentOf(tree ?? { members: [] });
  if (entry.path.split("/").length - 1 + below.depth > MAX_DEPTH) {
    throw new HttpError(400, `a path would be more than ${MAX_DEPTH} levels deep`);
  }
  if (entry.realPath.length + below.path > MAX_PATH) {
    throw new HttpError(400, `a path on the disk would be longer than ${MAX_PATH} bytes`);
  }
  const urlLength = encodePath(withoutLastSlash(target.url)).length + below.url;
  if (urlLength + REQUEST_LINE_OVERHEAD > reader.settingsOf(DAV_SETTINGS, target).maxRequestLine) {
    throw new HttpError(400, "a URL would be too long for max-request-line");
  }
}
