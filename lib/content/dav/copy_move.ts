/** COPY and MOVE. */

import { HttpError } from "../../http/errors.ts";
import type { Reply } from "../../http/reply.ts";
import type { ByteString } from "../../platform/byte_string.ts";
import { errorCode } from "../../platform/errors.ts";
import { isBelow } from "../../platform/slashes.ts";
import type { Target } from "../../site/door.ts";
import type { Entry } from "../../site/entry.ts";
import { asDirectory, pacer } from "../visitor.ts";
import { carryProperties, readProperties, writeProperties } from "./dead_properties.ts";
import { depthOf } from "./messages.ts";
import { checkNesting } from "./nesting.ts";
import type { Operation, Place } from "./operation.ts";
import { discard, inFolder, makeDirectory, replace, storeFile, withScrap } from "./storage.ts";
import { survey, type Tree } from "./survey.ts";

function kindOf({ entry }: Tree): "file" | "directory" {
  const kind = entry.stat!.kind;
  // In another place, a link would lead somewhere else.
  if (kind !== "file" && kind !== "directory") throw new HttpError(403, "links are neither copied nor moved");
  return kind;
}

/** Each member must be one that the client could have put there itself. */
async function checkArrival(
  operation: Operation,
  tree: Tree,
  at: Target,
  realPath: ByteString,
  pause = pacer(),
): Promise<void> {
  const { visitor } = operation;
  const target = kindOf(tree) === "directory" ? asDirectory(at) : at;
  await operation.checkName(target, kindOf(tree), realPath);
  if (kindOf(tree) === "file" && tree.entry.stat!.size > visitor.settingsOf(target).maxUploadSize) {
    throw new HttpError(413, "a file is larger than the destination's max-upload-size");
  }
  await pause();
  for (const member of tree.members) {
    const { name } = member;
    const isHidden = [target.url, target.path].some((path) => visitor.resolve(path + name).kind === "hidden");
    const kind = isHidden ? "hidden" : "missing";
    const future: Target = {
      ...target,
      kind,
      reason: "a hidden name",
      url: target.url + name,
      path: target.path + name,
      home: target.home + name,
    };
    await checkArrival(operation, member, future, `${realPath}/${name}`, pause);
  }
}

async function duplicate({ entry, members }: Tree, directory: Entry, name: ByteString): Promise<void> {
  if (entry.stat!.kind === "file") {
    return await storeFile(directory, name, entry.pieces(), entry.stat!.mode & 0o666, Date.now());
  }
  await makeDirectory(directory, name);
  const made = directory.peek(name);
  await writeProperties(made, readProperties(entry));
  for (const member of members) {
    await duplicate(member, made, member.name);
    if (member.entry.stat!.kind === "file") await writeProperties(made.peek(member.name), readProperties(member.entry));
  }
}

/** The copy is whole before it takes the destination's place. */
function copyTo(tree: Tree, { parent: { entry: directory }, name }: Place): Promise<void> {
  return withScrap(directory, async (scrap) => {
    await duplicate(tree, directory, scrap);
    await carryProperties(tree.entry, "copy", directory, name, () => replace(directory, scrap, directory, name));
  });
}

async function moveTo(tree: Tree, from: Entry, destination: Place): Promise<void> {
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

export function copyOrMove(operation: Operation): Promise<Reply> {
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
      : { name: entry.name, entry, members: [] };
    if (existed) await survey(operation, destination, "write");
    await checkArrival(operation, tree, destination.target, to);

    checkNesting(operation, destination, tree);
    await (leaving ? moveTo(tree, leaving.parent.entry, destination) : copyTo(tree, destination));
    const replaced = destination.entry.stat;
    if (moves && isFile && replaced && entry.stat.modified <= replaced.modified) {
      // Caches, ETags and compressed copies all go by the time, so at one name it must only go forward.
      await inFolder(
        destination.parent.entry,
        (folder) => folder.touch(destination.name, Math.max(Date.now(), replaced.modified + 1)),
      );
    }
    if (moves) locks.removeBelow(from);
    if (destination.entry.stat?.kind === "directory") locks.removeBelow(to);
    operation.changed(to, from);
    return { status: existed ? 204 : 201, headers: [] };
  });
}
