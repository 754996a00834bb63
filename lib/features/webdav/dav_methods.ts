/** Hands a request to the function for its method. */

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

/** `typeOf` gives the media type for an extension. */
export async function serveDav(operation: DavRequest, typeOf: (extension: string) => string): Promise<Reply> {
  try {
    return await METHODS.get(operation.request.method)!(operation, typeOf);
  } catch (error) {
    throw asRefusal(error);
  }
}
