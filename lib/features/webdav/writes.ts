/** PUT, MKCOL and DELETE. */

import { HttpError } from "../../http/http_errors.ts";
import type { Reply } from "../../http/reply.ts";
import { writeProperties } from "./dead_properties.ts";
import { outdateOthers } from "./file_time.ts";
import { bodyOf, depthOf } from "./messages.ts";
import { checkNesting } from "./nesting.ts";
import { type DavRequest, etagOf, type Place } from "./operation.ts";
import { DAV_SETTINGS } from "./settings.ts";
import { discard, makeDirectory, sweepOnce, withScrap, writeNew } from "./storage.ts";
import { survey } from "./survey.ts";

const FOR_DIRECTORIES = [[
  "Allow",
  "GET, HEAD, OPTIONS, PROPFIND, PROPPATCH, DELETE, COPY, MOVE, LOCK, UNLOCK",
]] as const;

async function placeForFile(operation: DavRequest): Promise<Place> {
  const place = await operation.place(operation.url);
  const { stat } = place.entry;
  if (stat?.kind === "directory" || operation.url.endsWith("/")) throw new HttpError(405, "", FOR_DIRECTORIES);
  if (stat && stat.kind !== "file") throw new HttpError(403, "a link is not written through");
  operation.checkConditions(place.entry);
  operation.checkLocks(place, !stat);
  if (!stat) checkNesting(operation, place);
  return place;
}

/** Everything is checked twice: before the body, to spare the upload, and again in the step that puts it in place. */
export async function put(operation: DavRequest): Promise<Reply> {
  const { request, reader } = operation;
  if (request.fields.has("content-range")) throw new HttpError(400, "a PUT cannot write a part of a file");
  const first = await placeForFile(operation);
  const { maxUploadSize } = reader.settingsOf(DAV_SETTINGS, first.target);
  request.body?.limit(maxUploadSize);
  await sweepOnce(first.parent.entry, operation.state.swept);
  return await withScrap(
    first.parent.entry,
    (scrap, folder) =>
      writeNew(folder, scrap, bodyOf(request, maxUploadSize), (file) =>
        operation.state.inTurn(async () => {
          const { parent, name, entry } = await placeForFile(operation);
          const old = entry.stat;
          if (!parent.entry.peek(scrap).stat) throw new HttpError(409, "its directory was moved during the upload");
          // Two versions must never share a time, which is what their ETags are made of.
          const sameTick = old !== undefined && Math.abs(old.modified - Date.now()) < 1000;
          file.stamp(old ? old.mode & 0o666 : 0o644, sameTick ? Math.max(Date.now(), old.modified + 1) : Date.now());
          if (!old) await writeProperties(entry, new Map());
          folder.rename(scrap, folder, name);
          parent.entry.invalidateAll();
          await outdateOthers(parent.entry, name, undefined);
          await folder.sync();
          operation.changed(entry.realPath);
          return { status: old ? 204 : 201, headers: [["ETag", etagOf(parent.entry.peek(name)) ?? '""']] };
        })),
  );
}

export async function mkcol(operation: DavRequest): Promise<Reply> {
  if (await operation.request.body?.read()) throw new HttpError(415, "a MKCOL with a body");
  return await operation.state.inTurn(async () => {
    if (operation.url === "/") throw new HttpError(405, "", FOR_DIRECTORIES);
    const place = await operation.place(operation.url, "directory");
    if (place.entry.stat) throw new HttpError(405, "", FOR_DIRECTORIES);
    operation.checkConditions(place.entry);
    operation.checkLocks(place, true);
    checkNesting(operation, place);
    await makeDirectory(place.parent.entry, place.name);
    operation.changed(place.entry.realPath);
    return { status: 201, headers: [] };
  });
}

export function remove(operation: DavRequest): Promise<Reply> {
  return operation.state.inTurn(async () => {
    const place = await operation.place(operation.url);
    const { entry } = place;
    if (!entry.stat) throw new HttpError(404);
    if (entry.stat.kind === "directory") depthOf(operation.request, "infinity");
    operation.checkConditions(entry);
    operation.checkLocks(place, true);
    await survey(operation, place, "write");
    await discard(place.parent.entry, place.name);
    if (entry.stat.kind !== "directory") await writeProperties(entry, new Map());
    operation.locks.removeBelow(entry.realPath);
    operation.changed(entry.realPath);
    return { status: 204, headers: [] };
  });
}
