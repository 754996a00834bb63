import type { Settings } from "../config/settings.ts";
import { HttpError } from "../http/errors.ts";
import type { MaybeAsync } from "../http/maybe_async.ts";
import type { Reply } from "../http/reply.ts";
import type { HttpRequest } from "../http/request.ts";
import type { Target } from "../site/door.ts";
import type { Site } from "../site/hosts.ts";
import { modeObjection } from "../site/modes.ts";
import { serveListing } from "./listing.ts";
import { addSlash } from "./redirect.ts";

function objectionTo({ entry }: Target, { anyMode }: Settings): string | undefined {
  return anyMode ? undefined : modeObjection(entry);
}

export function listingObjection(directory: Target, settings: Settings): string | undefined {
  return settings.listing ? objectionTo(directory, settings) : "it has no index file, and listings are off";
}

/** Answers for a directory that has no index file. `hasPage` tells whether a member has an index, or is a script. */
export function serveDirectory<T>(
  request: HttpRequest,
  directory: Target,
  site: Site<T>,
  settings: Settings,
  hasPage: (member: Target) => boolean,
): MaybeAsync<Reply> {
  if (!directory.url.endsWith("/")) return addSlash(request, directory.url);
  const objection = listingObjection(directory, settings);
  if (objection) throw new HttpError(403, objection);
  return serveListing(request, directory, (name) => {
    const member = site.member(directory, name);
    if (member.kind !== "file" && member.kind !== "directory") return undefined;
    return !objectionTo(member, settings) || hasPage(member) ? member : undefined;
  });
}
