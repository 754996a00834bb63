import type { Reply } from "../http/reply.ts";
import type { HttpRequest } from "../http/request.ts";
import type { ByteString } from "../platform/byte_string.ts";
import { encodePath, encodeUnsafe } from "./url_path.ts";

export function redirect(status: number, location: ByteString): Reply {
  return { status, headers: [["Location", encodeUnsafe(location)]] };
}

/** Built from the normalised path, which cannot start with `//` or `/\`: so it never names another host. */
export function addSlash(request: HttpRequest, directory: ByteString): Reply {
  return redirect(301, `${encodePath(directory)}/${request.search}`);
}
