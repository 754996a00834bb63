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
import type { DavRequest, Place } from "./operation.ts";
import { storeFile } from "./storage.ts";

const MAX_SECONDS = 3600;
const MAX_OWNER = 2048;

function expiry(request: HttpRequest): number {
  const seconds = Number(/^second-(\d+)/i.exec(request.header("timeout") ?? "")?.[1]) || MAX_SECONDS;
  return clock.now + Math.min(seconds, MAX_SECONDS) * 1000;
}

/** The top directory can be locked, although it is no place that could be replaced. */
async function lockable(operation: DavRequest): Promise<{ entry: Entry; place?: Place }> {
  if (operation.url !== "/") {
    return await operation.place(operation.url).then((place) => ({ entry: place.entry, place }));
  }
  const top = operation.reader.site.resolve("/");
  await operation.writer.checkName(top, "directory");
  return top;
}

function discovery(status: number, lock: Lock, isNew: boolean): Reply {
  return xmlReply(
    status,
    "prop",
    `<D:lockdiscovery>${lockXml(lock)}</D:lockdiscovery>`,
    isNew ? [["Lock-Token", `<${lock.token}>`]] : [],
  );
}

/** Without a body, it refreshes a lock. On a name that is free, it makes an empty file. */
export async function lock(operation: DavRequest): Promise<Reply> {
  const { request, locks } = operation;
  const wish = await readXml(request, "lockinfo");
  return await operation.state.inTurn(async () => {
    const { entry, place } = await lockable(operation);
    operation.checkConditions(entry);
    if (!wish) {
      const held = locks.covering(entry.realPath).find(operation.holds);
      if (!held) throw new HttpError(412, "no lock to refresh");
      held.expiresAt = expiry(request);
      return discovery(200, held, false);
    }
    const [scope, ownerElement] = [davChild(wish, "lockscope"), davChild(wish, "owner")];
    const isExclusive = davChild(scope, "exclusive") !== undefined;
    const owner = ownerElement ? formatXmlWithin(ownerElement, MAX_OWNER) : "";
    if (
      !davChild(davChild(wish, "locktype"), "write") || !(isExclusive || davChild(scope, "shared")) ||
      owner === undefined
    ) {
      throw new HttpError(400, "a lockinfo that asks for no write lock, or has too long an owner");
    }
    const lock: Lock = {
      token: `urn:uuid:${crypto.randomUUID()}`,
      path: ownCopy(entry.realPath),
      href: ownCopy(encodePath(operation.url)),
      isDeep: depthOf(request, "0", "infinity") !== "0",
      isExclusive,
      owner: toText(ownCopy(toByteString(owner))),
      user: request.user,
      expiresAt: expiry(request),
    };
    if (!entry.stat) {
      operation.checkLocks(place!, true);
      checkNesting(operation, place!);
    }
    locks.add(lock);
    if (entry.stat) return discovery(200, lock, true);
    try {
      await writeProperties(entry, new Map());
      await storeFile(place!.parent.entry, entry.name, [], 0o644, Date.now());
    } catch (error) {
      locks.remove(lock);
      throw error;
    }
    operation.changed(entry.realPath);
    return discovery(201, lock, true);
  });
}

export function unlock(operation: DavRequest): Promise<Reply> {
  const { request, locks } = operation;
  const token = /^<(.+)>$/.exec(request.header("lock-token") ?? "")?.[1];
  if (!token) throw new HttpError(400, "no Lock-Token");
  return operation.state.inTurn(async () => {
    const lock = locks.covering((await lockable(operation)).entry.realPath).find((lock) => lock.token === token);
    if (!lock) return xmlReply(409, "error", "<D:lock-token-matches-request-uri/>");
    if (lock.user !== request.user) throw new HttpError(403, "the lock is another user's");
    locks.remove(lock);
    return { status: 204, headers: [] };
  });
}
