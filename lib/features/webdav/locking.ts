/** LOCK and UNLOCK. */

import { HttpError } from "../../http/http_errors.ts";
import type { Reply } from "../../http/reply.ts";
import type { HttpRequest } from "../../http/request.ts";
import { ownCopy, toByteString, toText } from "../../platform/byte_string.ts";
import { clock } from "../../platform/clock.ts";
import type { Entry } from "../../fs/entry.ts";
import { encodePath } from "../../routing/url_path.ts";
import { formatXmlWithin } from "../../formats/xml/xml_writer.ts";
import { writeProperties } from "./dead_properties.ts";
import type { Lock } from "./locks.ts";
import { davChild, depthOf, lockXml, readXml, xmlReply } from "./messages.ts";
import { checkNesting } from "./nesting.ts";
import type { DavRequest, DavResource } from "./dav_request.ts";
import { storeFile } from "./storage.ts";

const MAX_SECONDS = 3600;
const MAX_OWNER = 2048;

function expiry(request: HttpRequest): number {
  const seconds = Number(/^second-(\d+)/i.exec(request.header("timeout") ?? "")?.[1]) || MAX_SECONDS;
  return clock.now + Math.min(seconds, MAX_SECONDS) * 1000;
}

/** The document root can be locked, although it cannot be replaced. */
async function lockable(dav: DavRequest): Promise<{ entry: Entry; resource?: DavResource }> {
  if (dav.url !== "/") {
    return await dav.writable(dav.url).then((resource) => ({ entry: resource.entry, resource }));
  }
  const top = dav.reader.site.resolve("/");
  await dav.writer.checkName(top, "directory");
  return top;
}

function discovery(status: number, lock: Lock, isNew: boolean): Reply {
  const content = `<D:lockdiscovery>${lockXml(lock)}</D:lockdiscovery>`;
  return xmlReply(status, "prop", content, isNew ? [["Lock-Token", `<${lock.token}>`]] : []);
}

/** Without a body, LOCK refreshes a lock. On a missing path, it creates an empty file. */
export async function lock(dav: DavRequest): Promise<Reply> {
  const { request, locks } = dav;
  const lockInfo = await readXml(request, "lockinfo");
  return await dav.state.withMutex(async () => {
    const { entry, resource } = await lockable(dav);
    dav.checkConditions(entry);
    if (!lockInfo) {
      const held = locks.covering(entry.realPath).find(dav.ownsLock);
      if (!held) throw new HttpError(412, "no lock to refresh");
      held.expiresAt = expiry(request);
      return discovery(200, held, false);
    }
    const [scope, ownerElement] = [davChild(lockInfo, "lockscope"), davChild(lockInfo, "owner")];
    const isExclusive = davChild(scope, "exclusive") !== undefined;
    const owner = ownerElement ? formatXmlWithin(ownerElement, MAX_OWNER) : "";
    const isWriteLock = davChild(davChild(lockInfo, "locktype"), "write") && (isExclusive || davChild(scope, "shared"));
    if (!isWriteLock || owner === undefined) {
      throw new HttpError(400, "the lockinfo requests no write lock, or its owner is too long");
    }
    const lock: Lock = {
      token: `urn:uuid:${crypto.randomUUID()}`,
      path: ownCopy(entry.realPath),
      href: ownCopy(encodePath(dav.url)),
      isDeep: depthOf(request, "0", "infinity") !== "0",
      isExclusive,
      owner: toText(ownCopy(toByteString(owner))),
      user: request.user,
      expiresAt: expiry(request),
    };
    if (!entry.stat) {
      dav.checkLocks(resource!, true);
      checkNesting(dav, resource!);
    }
    locks.add(lock);
    if (entry.stat) return discovery(200, lock, true);
    try {
      await writeProperties(entry, new Map());
      await storeFile(resource!.parent.entry, entry.name, [], 0o644, Date.now());
    } catch (error) {
      locks.remove(lock);
      throw error;
    }
    dav.changed(entry.realPath);
    return discovery(201, lock, true);
  });
}

export function unlock(dav: DavRequest): Promise<Reply> {
  const { request, locks } = dav;
  const token = /^<(.+)>$/.exec(request.header("lock-token") ?? "")?.[1];
  if (!token) throw new HttpError(400, "no Lock-Token");
  return dav.state.withMutex(async () => {
    const lock = locks.covering((await lockable(dav)).entry.realPath).find((lock) => lock.token === token);
    if (!lock) return xmlReply(409, "error", "<D:lock-token-matches-request-uri/>");
    if (lock.user !== request.user) throw new HttpError(403, "the lock is another user's");
    locks.remove(lock);
    return { status: 204, headers: [] };
  });
}
