/** Streams a directory as a ZIP archive. It contains only what the client could reach through the listings. */

import { pacer } from "../../base/pacer.ts";
import { withLastSlash, withoutLastSlash } from "../../base/slashes.ts";
import { zip, type ZipMember, type ZipName } from "../../formats/zip.ts";
import { treeTooLarge } from "../../fs/directory_names.ts";
import type { Target } from "../../fs/path_resolver.ts";
import { overloaded } from "../../http/http_errors.ts";
import type { Reply } from "../../http/reply.ts";
import type { ProcessContext } from "../../pipeline/context.ts";
import type { Reader } from "../../pipeline/reading.ts";
import { perProcess } from "../../pipeline/resources.ts";
import { type ByteString, ownCopy } from "../../platform/byte_string.ts";
import { encodePath, lastSegment } from "../../routing/url_path.ts";
import { isSwitchedOff, visibleMembers } from "./members.ts";
import { LISTING_SETTINGS } from "./settings.ts";

/** An archive keeps all its file names in memory until it ends, so only a few may run at once. */
const MAX_ACTIVE = 8;
const ACTIVE_ARCHIVES = perProcess(() => ({ count: 0 }));

function zipMember({ entry, kind }: Target, name: ByteString, parent: ZipName | undefined): ZipMember {
  return {
    // On Windows a backslash is a separator, and could escape the directory when the archive is unpacked.
    name: { parent, last: ownCopy(name.replaceAll("\\", "_") + (kind === "directory" ? "/" : "")) },
    size: kind === "file" ? entry.stat!.size : 0,
    modified: entry.stat!.modified,
    content: () => kind === "file" ? entry.chunks() : [],
  };
}

/** Walks a directory tree. Symbolic links to directories are skipped, because they could form a loop. */
async function* membersOf(reader: Reader, top: Target, topName: ByteString): AsyncGenerator<ZipMember> {
  let left = reader.settingsOf(LISTING_SETTINGS, top).maxTreeSize;
  const first = zipMember(top, topName, undefined);
  const open = [{ directory: top, name: first.name, members: visibleMembers(reader, top) }];
  yield first;
  while (open.length > 0) {
    const { directory, name, members } = open.at(-1)!;
    const { done, value: target } = await members.next();
    if (done) {
      open.pop();
      continue;
    }
    const last = lastSegment(withoutLastSlash(target.url));
    if (target.kind === "directory" && target.entry.realPath !== withLastSlash(directory.entry.realPath) + last) {
      continue;
    }
    if (--left < 0) throw treeTooLarge();
    const member = zipMember(target, last, name);
    yield member;
    if (target.kind === "directory" && !isSwitchedOff(reader, target, "archive")) {
      open.push({ directory: target, name: member.name, members: visibleMembers(reader, target) });
    }
  }
}

export async function serveArchive(reader: Reader, directory: Target, process: ProcessContext): Promise<Reply> {
  const active = process.use(ACTIVE_ARCHIVES);
  if (active.count >= MAX_ACTIVE) throw overloaded(`${MAX_ACTIVE} archives are already being sent`, 10);
  const top = lastSegment(directory.url.slice(0, -1)) || "files";
  active.count++;
  try {
    // Refuse an oversized tree before the first byte is sent. Walking it twice costs less than storing it.
    for (const members = membersOf(reader, directory, top); !(await members.next()).done;);
  } catch (error) {
    active.count--;
    throw error;
  }
  const chunks = zip(membersOf(reader, directory, top));
  const pause = pacer();
  let isClosed = false;
  return {
    status: 200,
    headers: [
      ["Content-Type", "application/zip"],
      ["Content-Disposition", `attachment; filename*=UTF-8''${encodePath(top)}.zip`],
      ["Cache-Control", "no-store"],
    ],
    body: {
      kind: "stream",
      async read() {
        await pause();
        return (await chunks.next()).value;
      },
      close(): void {
        if (isClosed) return;
        isClosed = true;
        active.count--;
        chunks.return(undefined);
      },
    },
  };
}
