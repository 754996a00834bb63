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
import { carryProperties, readProperties, writeProperties } from "./dead_properties.ts";
import { outdateOthers, timeOfCopy } from "./file_time.ts";
import { depthOf } from "./messages.ts";
import { checkNesting } from "./nesting.ts";
import { type DavRequest, nameIn, type Place } from "./operation.ts";
import { DAV_SETTINGS } from "./settings.ts";
import { discard, makeDirectory, replace, storeFile, withScrap } from "./storage.ts";
import { survey, type SurveyedTree, type TreeNode } from "./survey.ts";

function kindOf({ stat: { kind } }: TreeNode): "file" | "directory" {
  // In another place, a link would lead somewhere else.
  if (kind !== "file" && kind !== "directory") throw new HttpError(403, "links are neither copied nor moved");
  return kind;
}

/** Each member must be one that the client could have put there itself. */
async function checkArrival(operation: DavRequest, tree: TreeNode, at: Target, pause = pacer()): Promise<void> {
  const { reader, writer } = operation;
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
    await checkArrival(operation, member, nameIn(target, target.entry.peek(member.name)), pause);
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
  const made = directory.peek(name);
  await writeProperties(made, readProperties(entry));
  for (const member of members) {
    const source = entry.peek(member.name);
    await duplicate(source, member, made, member.name);
    if (member.stat.kind === "file") await writeProperties(made.peek(member.name), readProperties(source));
  }
}

/** The copy is whole before it takes the destination's place. */
function copyTo(tree: SurveyedTree, { parent: { entry: directory }, name }: Place): Promise<void> {
  return withScrap(directory, async (scrap) => {
    await duplicate(tree.entry, tree, directory, scrap);
    await carryProperties(tree.entry, "copy", directory, name, () => replace(directory, scrap, directory, name));
  });
}

async function moveTo(tree: SurveyedTree, from: Entry, destination: Place): Promise<void> {
  const { parent: { entry: directory }, name } = destination;
  try {
    await carryProperties(tree.entry, "move", directory, name, () => replace(from, tree.name, directory, name));
  } catch (error) {
    if (errorCode(error) !== "EXDEV") throw error;
    await copyTo(tree, destination);
    await discard(from, tree.name);
    if (tree.entry.stat!.kind === "file") await writeProperties(tree.entry, new Map());
  }
}

export function copyOrMove(operation: DavRequest): Promise<Reply> {
  const { request, locks } = operation;
  const moves = request.method === "MOVE";
  const isDeep = depthOf(request, "infinity", ...moves ? [] : ["0"]) !== "0";
  const overwrite = request.header("overwrite")?.toUpperCase() ?? "T";
  const url = operation.localPath(request.header("destination") ?? "");
  if (url === undefined) throw new HttpError(502, "the destination is on another server");
  if (overwrite !== "T" && overwrite !== "F") throw new HttpError(400, "a malformed Overwrite");

  return operation.state.inTurn(async () => {
    const leaving = moves ? await operation.place(operation.url) : undefined;
    const target = leaving?.target ?? await operation.existing();
    const entry = leaving?.entry ?? target.entry;
    if (!entry.stat) throw new HttpError(404);
    const isFile = entry.stat.kind !== "directory";
    const destination = await operation.place(url, isFile ? "file" : "directory");
    const [from, to, existed] = [entry.realPath, destination.entry.realPath, destination.entry.stat !== undefined];
    if (isBelow(from, to) || isBelow(to, from)) throw new HttpError(403, "the source and the destination overlap");
    operation.checkConditions(entry);
    if (existed && overwrite === "F") throw new HttpError(412);
    if (leaving) operation.checkLocks(leaving, true);
    operation.checkLocks(destination, true);
    const tree = isDeep
      ? await survey(operation, { entry, target }, moves ? "write" : "read")
      : { name: entry.name, stat: entry.stat, entry, members: [] };
    if (existed) await survey(operation, destination, "write");
    checkNesting(operation, destination, tree);
    await checkArrival(operation, tree, nameIn(destination.parent, destination.entry));

    await (leaving ? moveTo(tree, leaving.parent.entry, destination) : copyTo(tree, destination));
    if (isFile) await outdateOthers(destination.parent.entry, destination.name, destination.entry.stat);
    if (moves) locks.removeBelow(from);
    if (destination.entry.stat?.kind === "directory") locks.removeBelow(to);
    operation.changed(to, from);
    return { status: existed ? 204 : 201, headers: [] };
  });
}
