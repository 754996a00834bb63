/** WebDAV, RFC 4918, classes 1 and 2. */

import type { Reply } from "../../http/reply.ts";
import { copyOrMove } from "./copy_move.ts";
import { lock, unlock } from "./locking.ts";
import type { DavRequest } from "./operation.ts";
import { propfind, proppatch } from "./properties.ts";
import { asRefusal } from "./storage.ts";
import { mkcol, put, remove } from "./writes.ts";

type Method = (operation: DavRequest, typeOf: (extension: string) => string) => Promise<Reply>;

const METHODS: ReadonlyMap<string, Method> = new Map(Object.entries({
  PROPFIND: propfind,
  PROPPATCH: proppatch,
  PUT: put,
  MKCOL: mkcol,
  DELETE: remove,
  COPY: copyOrMove,
  MOVE: copyOrMove,
  LOCK: lock,
  UNLOCK: unlock,
}));

export const DAV_METHODS: readonly string[] = [...METHODS.keys()];

export function isDavMethod(method: string): boolean {
  return method !== "GET" && METHODS.has(method);
}

/** `typeOf` gives the media type for an extension. */
export async function serveDav(operation: DavRequest, typeOf: (extension: string) => string): Promise<Reply> {
  try {
    return await METHODS.get(operation.request.method)!(operation, typeOf);
  } catch (error) {
    throw asRefusal(error);
  }
}
