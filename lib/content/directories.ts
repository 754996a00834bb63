import type { Admission } from "../access/admission.ts";
import type { Settings } from "../config/settings.ts";
import { HttpError } from "../http/errors.ts";
import type { Reply } from "../http/reply.ts";
import type { HttpRequest } from "../http/request.ts";
import type { Target } from "../site/door.ts";
import { modeObjection } from "../site/modes.ts";
import { serveArchive } from "./archive.ts";
import { serveListing } from "./listing.ts";
import { isMarkdown, rendered } from "./markdown_page.ts";
import { addSlash } from "./redirect.ts";
import { isVisible, type Visitor } from "./visitor.ts";

const README_NAMES = ["README.md", "readme.md", "Readme.md", "README.markdown"];

function objectionTo({ entry }: Target, { anyMode }: Settings): string | undefined {
  return anyMode ? undefined : modeObjection(entry);
}

export function listingObjection(directory: Target, settings: Settings): string | undefined {
  return settings.listing ? objectionTo(directory, settings) : "listings are off";
}

async function readmeOf(visitor: Visitor, directory: Target): Promise<string | undefined> {
  const file = README_NAMES.map((name) => visitor.resolve(directory.url + name)).find(isMarkdown);
  return file && await isVisible(visitor, file) ? (await rendered(file.entry)).html : undefined;
}

/** A password is asked for only at the first write, so here the address alone decides. */
function offersWriting(writers: Admission | undefined, request: HttpRequest): boolean {
  return writers !== undefined && writers.hasRules && writers.admitsAddress(request);
}

/** Answers for a directory that has no index file. `hasPage` tells whether a member has an index, or is a script. */
export async function serveDirectory(
  visitor: Visitor,
  directory: Target,
  writers: Admission | undefined,
  hasPage: (member: Target) => boolean,
): Promise<Reply> {
  const { request } = visitor;
  if (!directory.url.endsWith("/")) return addSlash(request, directory.url);
  const settings = visitor.settingsOf(directory);
  const objection = listingObjection(directory, settings);
  if (objection) throw new HttpError(403, objection);
  if (request.search === "?archive") {
    if (!settings.archive) throw new HttpError(403, "archives are off");
    return await serveArchive(visitor, directory);
  }
  const readme = settings.markdown ? await readmeOf(visitor, directory) : undefined;
  return await serveListing(request, directory, (name) => {
    const member = visitor.member(directory, name);
    if (member.kind !== "file" && member.kind !== "directory") return undefined;
    return !objectionTo(member, settings) || hasPage(member) ? member : undefined;
  }, { archive: settings.archive, writing: offersWriting(writers, request), readme });
}
