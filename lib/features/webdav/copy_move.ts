/** COPY and MOVE. */

import { pacer } from "../../base/pacer.ts";
import { isBelow } from "../../base/slashes.ts";
import type { Entry } from "../../fs/entry.ts";
import { asDirectory, type Target } from "../../fs/path_resolver.ts";
import { HttpError } from "../../http/http_errors.ts";
import type { Reply } from "../../http/reply.ts";
import type { ByteString } from "../../platform/byte_string.ts";
import { isSameFile } from "../../platform/fs/disk.ts";
import { errorCode } from "../../platform/system_errors.ts";
import { listingDenyReason } from "../listing/members.ts";
import { readProperties, transferProperties, writeProperties } from "./dead_properties.ts";
import { makeNewest, timeOfCopy } from "./file_time.ts";
import { depthOf } from "./messages.ts";
import { checkNesting } from "./nesting.ts";
import { type DavRequest, type DavResource, nameIn } from "./dav_request.ts";
import { DAV_SETTINGS } from "./settings.ts";
import { discard, makeDirectory, replace, storeFile, withTempName } from "./storage.ts";
import { type CheckedTree, checkTree, type TreeNode } from "./tree_check.ts";

function kindOf({ stat: { kind } }: TreeNode): "file" | "directory" {
  // A relative symbolic link would point elsewhere after the copy or move.
  if (kind !== "file" && kind !== "directory") throw new HttpError(403, "symbolic links cannot be copied or moved");
  return kind;
}

/** Checks that the client could have uploaded each entry of the tree to the destination itself. */
async function checkDestination(dav: DavRequest, tree: TreeNode, at: Target, pause = pacer()): Promise<void> {
  const { reader, writer } = dav;
  const target = kindOf(tree) === "directory" ? asDirectory(at) : at;
  await writer.checkName(target, kindOf(tree));
  if (kindOf(tree) === "file" && tree.stat.size > reader.settingsOf(DAV_SETTINGS, target).maxUploadSize) {
    throw new HttpError(413, "a file is larger than the destination's max-upload-size");
  }
  if (tree.isUnlisted && !listingDenyReason(reader, target)) {
    throw new HttpError(403, "listings are off at the source, but not at the destination");
  }
  await pause();
  for (const member of tree.members) {
    await checkDestination(dav, member, nameIn(target, target.entry.lstatUncached(member.name)), pause);
  }
}

async function duplicate(entry: Entry, { stat, members }: TreeNode, directory: Entry, name: ByteString): Promise<void> {
  if (!entry.stat || !isSameFile(entry.stat, stat) || entry.stat.mode !== stat.mode) {
    throw new HttpError(409, "the source changed during the copy");
  }
  if (stat.kind === "file") {
    return await storeFile(directory, name, entry.chunks(), stat.mode & 0o666, timeOfCopy(entry));
  }
  await makeDirectory(directory, name);
  const created = directory.lstatUncached(name);
  await writeProperties(created, readProperties(entry));
  for (const member of members) {
    const source = entry.lstatUncached(member.name);
    await duplicate(source, member, created, member.name);
    if (member.stat.kind === "file") await writeProperties(created.lstatUncached(member.name), readProperties(source));
  }
}

/** The copy is completed under a temporary name before it replaces the destination. */
function copyTo(tree: CheckedTree, { parent: { entry: directory }, name }: DavResource): Promise<void> {
  return withTempName(directory, async (tempName) => {
    await duplicate(tree.entry, tree, directory, tempName);
    await transferProperties(tree.entry, "copy", directory, name, () => replace(directory, tempName, directory, name));
  });
}

async function moveTo(tree: CheckedTree, from: Entry, destination: DavResource): Promise<void> {
  const { parent: { entry: directory }, name } = destination;
  try {
    await transferProperties(tree.entry, "move", directory, name, () => replace(from, tree.name, directory, name));
  } catch (error) {
    if (errorCode(error) !== "EXDEV") throw error;
    await copyTo(tree, destination);
    await discard(from, tree.name);
    if (tree.entry.stat!.kind === "file") await writeProperties(tree.entry, new Map());
  }
}

export function copyOrMove(dav: DavRequest): Promise<Reply> {
  const { request, locks } = dav;
  const isMove = request.method === "MOVE";
  const isDeep = depthOf(request, "infinity", ...isMove ? [] : ["0"]) !== "0";
  const overwrite = request.header("overwrite")?.toUpperCase() ?? "T";
  const url = dav.localPath(request.header("destination") ?? "");
  if (url === undefined) throw new HttpError(502, "the destination is on another server");
  if (overwrite !== "T" && overwrite !== "F") throw new HttpError(400, "a malformed Overwrite");

  return dav.state.withMutex(async () => {
    const source = isMove ? await dav.writable(dav.url) : undefined;
    const target = source?.target ?? await dav.existing();
    const entry = source?.entry ?? target.entry;
    if (!entry.stat) throw new HttpError(404);
    const isFile = entry.stat.kind !== "directory";
    const destination = await dav.writable(url, isFile ? "file" : "directory");
    const [from, to, existed] = [entry.realPath, destination.entry.realPath, destination.entry.stat !== undefined];
    if (isBelow(from, to) || isBelow(to, from)) throw new HttpError(403, "the source and the destination overlap");
    dav.checkConditions(entry);
    if (existed && overwrite === "F") throw new HttpError(412);
    if (source) dav.checkLocks(source, true);
    dav.checkLocks(destination, true);
    const tree = isDeep
      ? await checkTree(dav, { entry, target }, isMove ? "write" : "read")
      : { name: entry.name, stat: entry.stat, entry, members: [] };
    if (existed) await checkTree(dav, destination, "write");
    checkNesting(dav, destination, tree);
    await checkDestination(dav, tree, nameIn(destination.parent, destination.entry));

    await (source ? moveTo(tree, source.parent.entry, destination) : copyTo(tree, destination));
    if (isFile) await makeNewest(destination.parent.entry, destination.name, destination.entry.stat);
    if (isMove) locks.removeBelow(from);
    if (destination.entry.stat?.kind === "directory") locks.removeBelow(to);
    dav.changed(to, from);
    return { status: existed ? 204 : 201, headers: [] };
  });
}
