import type { EndpointAuth } from "../auth/endpoint_auth.ts";
import { HttpError } from "../../http/http_errors.ts";
import { andThen } from "../../base/maybe_async.ts";
import type { Reply } from "../../http/reply.ts";
import type { HttpRequest } from "../../http/request.ts";
import type { Target } from "../../fs/path_resolver.ts";
import { serveArchive } from "./archive.ts";
import { serveListing } from "./listing.ts";
import { isMarkdown, rendered } from "../markdown/markdown_page.ts";
import type { Visitor } from "./members.ts";

const README_NAMES = ["README.md", "readme.md", "Readme.md", "README.markdown"];

async function readmeOf(visitor: Visitor, directory: Target): Promise<string | undefined> {
  const file = README_NAMES.map((name) => visitor.resolve(directory.url + name)).find(isMarkdown);
  return file && await visitor.reader.mayRead(file) ? (await rendered(file.entry)).html : undefined;
}

/** A password is asked for only at the first write, so here the address alone decides. */
function offersWriting(writers: EndpointAuth | undefined, request: HttpRequest): boolean {
  return writers !== undefined && writers.hasRules && writers.admitsAddress(request);
}

/** Answers for a directory that may be listed. */
export async function serveDirectory(
  visitor: Visitor,
  directory: Target,
  writers: EndpointAuth | undefined,
): Promise<Reply> {
  const { request, reader } = visitor;
  const settings = visitor.settingsOf(directory);
  if (request.search === "?archive") {
    if (!settings.archive) throw new HttpError(403, "archives are off");
    return await serveArchive(visitor, directory);
  }
  const readme = settings.markdown ? await readmeOf(visitor, directory) : undefined;
  return await serveListing(request, directory, (name) => {
    const member = visitor.member(directory, name);
    return andThen(reader.isListed(member), (isListed) => isListed ? member : undefined);
  }, { archive: settings.archive, writing: offersWriting(writers, request), readme });
}
