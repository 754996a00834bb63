/** PUT, MKCOL and DELETE. */

import { HttpError } from "../../http/http_errors.ts";
import type { Reply } from "../../http/reply.ts";
import type { HttpRequest } from "../../http/request.ts";
import { writeProperties } from "./dead_properties.ts";
import { makeNewest } from "./file_time.ts";
import { depthOf } from "./messages.ts";
import { checkNesting } from "./nesting.ts";
import { type DavRequest, type DavResource, etagOf } from "./dav_request.ts";
import { DAV_SETTINGS } from "./settings.ts";
import { discard, makeDirectory, sweepOnce, withTempName, writeNew } from "./storage.ts";
import { checkTree } from "./tree_check.ts";

const DIRECTORY_METHODS = [[
  "Allow",
  "GET, HEAD, OPTIONS, PROPFIND, PROPPATCH, DELETE, COPY, MOVE, LOCK, UNLOCK",
]] as const;

async function* chunksOf({ body }: HttpRequest): AsyncGenerator<Uint8Array> {
  for (let chunk; (chunk = await body?.read());) yield chunk;
}

async function checkPut(dav: DavRequest): Promise<DavResource> {
  const resource = await dav.writable(dav.url);
  const { stat } = resource.entry;
  if (stat?.kind === "directory" || dav.url.endsWith("/")) throw new HttpError(405, "", DIRECTORY_METHODS);
  if (stat && stat.kind !== "file") throw new HttpError(403, "cannot write through a symbolic link");
  dav.checkConditions(resource.entry);
  dav.checkLocks(resource, !stat);
  if (!stat) checkNesting(dav, resource);
  return resource;
}

/** Checks twice: before the body is read, to avoid a useless upload, and again under the mutex before the rename. */
export async function put(dav: DavRequest): Promise<Reply> {
  const { request, reader } = dav;
  if (request.fields.has("content-range")) throw new HttpError(400, "a PUT cannot write a part of a file");
  const first = await checkPut(dav);
  request.body?.limit(reader.settingsOf(DAV_SETTINGS, first.target).maxUploadSize);
  await sweepOnce(first.parent.entry, dav.state.swept);
  return await withTempName(
    first.parent.entry,
    (tempName, handle) =>
      writeNew(handle, tempName, chunksOf(request), (file) =>
        dav.state.withMutex(async () => {
          const { parent, name, entry } = await checkPut(dav);
          const old = entry.stat;
          if (!parent.entry.lstatUncached(tempName).stat) {
            throw new HttpError(409, "its directory was moved during the upload");
          }
          // Two versions must never have the same modification time, because the ETag is derived from it.
          const sameTick = old !== undefined && Math.abs(old.modified - Date.now()) < 1000;
          file.stamp(old ? old.mode & 0o666 : 0o644, sameTick ? Math.max(Date.now(), old.modified + 1) : Date.now());
          if (!old) {
            await writeProperties(entry, new Map());
          }
          handle.rename(tempName, handle, name);
          parent.entry.invalidateAll();
          await makeNewest(parent.entry, name, undefined);
          await handle.sync();
          dav.changed(entry.realPath);
          return { status: old ? 204 : 201, headers: [["ETag", etagOf(parent.entry.lstatUncached(name)) ?? '""']] };
        })),
  );
}

export async function mkcol(dav: DavRequest): Promise<Reply> {
  if (await dav.request.body?.read()) throw new HttpError(415, "a MKCOL with a body");
  return await dav.state.withMutex(async () => {
    if (dav.url === "/") throw new HttpError(405, "", DIRECTORY_METHODS);
    const resource = await dav.writable(dav.url, "directory");
    if (resource.entry.stat) throw new HttpError(405, "", DIRECTORY_METHODS);
    dav.checkConditions(resource.entry);
    dav.checkLocks(resource, true);
    checkNesting(dav, resource);
    await makeDirectory(resource.parent.entry, resource.name);
    dav.changed(resource.entry.realPath);
    return { status: 201, headers: [] };
  });
}

export function remove(dav: DavRequest): Promise<Reply> {
  return dav.state.withMutex(async () => {
    const resource = await dav.writable(dav.url);
    const { entry } = resource;
    if (!entry.stat) throw new HttpError(404);
    if (entry.stat.kind === "directory") depthOf(dav.request, "infinity");
    dav.checkConditions(entry);
    dav.checkLocks(resource, true);
    await checkTree(dav, resource, "write");
    await discard(resource.parent.entry, resource.name);
    if (entry.stat.kind !== "directory") await writeProperties(entry, new Map());
    dav.locks.removeBelow(entry.realPath);
    dav.changed(entry.realPath);
    return { status: 204, headers: [] };
  });
}
