/** Directory listings as HTML and JSON, and directories as ZIP archives. */

import { andThen } from "../../base/maybe_async.ts";
import { withoutLastSlash } from "../../base/slashes.ts";
import { valuesAnywhere } from "../../config/layer.ts";
import type { Target } from "../../fs/path_resolver.ts";
import { pageReply } from "../../gateway/gateway_reply.ts";
import { SCRIPT_RUNNER, type ScriptRunner } from "../../gateway/script_runner.ts";
import type { GatewaySettings } from "../../gateway/settings.ts";
import { HttpError } from "../../http/http_errors.ts";
import type { Reply } from "../../http/reply.ts";
import type { ContentHandler } from "../../pipeline/content_handler.ts";
import { type ProcessContext, requireProgram } from "../../pipeline/context.ts";
import type { Feature } from "../../pipeline/feature.ts";
import { otherNames } from "../../pipeline/names.ts";
import { throughSameRewrite } from "../../pipeline/public_urls.ts";
import { indexAt, Reader } from "../../pipeline/reading.ts";
import type { Route } from "../../pipeline/route.ts";
import { type ByteString, toText } from "../../platform/byte_string.ts";
import { addSlash } from "../../routing/redirect.ts";
import { isMarkdown, RENDER_QUEUE, rendered } from "../markdown/markdown_page.ts";
import { MARKDOWN_SETTINGS } from "../markdown/mod.ts";
import { serveArchive } from "./archive.ts";
import { serveListing } from "./listing.ts";
import type { Member } from "./listing_rows.ts";
import { isSwitchedOff, listingDenyReason } from "./members.ts";
import { LISTING_SETTINGS } from "./settings.ts";

const README_NAMES = ["README.md", "readme.md", "Readme.md", "README.markdown"];

const ADD_SLASH: ContentHandler = {
  name: "a redirect that adds the slash",
  run({ request, route, target }) {
    // After a rewrite, the client stays on the public URL, since the other may be closed.
    const rewritten = throughSameRewrite(route, request, `${target.url}/`);
    return addSlash(request, rewritten ? withoutLastSlash(rewritten.access.names[0].url) : target.url);
  },
};

/** The program's arguments are the directory's path and its URL, as in Boa. */
function listingProgram(program: ByteString, scripts: ScriptRunner): ContentHandler<GatewaySettings> {
  return {
    kind: "script",
    isDynamic: true,
    name: toText(program),
    async run(call) {
      // Old listing programs print the URL unescaped, so HTML's special characters are replaced.
      const title = call.target.url.replace(/[<>&"']/g, "_");
      return pageReply(await scripts.runProgram(call, [program, call.target.entry.realPath, title]), call);
    },
  };
}

async function readmeOf(reader: Reader, directory: Target, process: ProcessContext): Promise<string | undefined> {
  const file = README_NAMES.map((name) => reader.site.resolve(directory.url + name)).find(isMarkdown);
  if (!file || !await reader.mayRead(file)) return undefined;
  return (await rendered(file.entry, process.use(RENDER_QUEUE))).html;
}

async function builtInListing(
  reader: Reader,
  { request, target, location }: Route,
  process: ProcessContext,
): Promise<Reply> {
  const extras = {
    archive: !isSwitchedOff(reader, target, "archive"),
    // The password is requested at the first write, so only the IP address decides here.
    writing: location.authoring?.writers?.admitsAddress(request) ?? false,
    readme: location.settingsOf(MARKDOWN_SETTINGS).markdown ? await readmeOf(reader, target, process) : undefined,
  };
  const listed: Member = (name) => {
    const member = reader.site.member(target, name);
    return andThen(reader.isListed(member), (isListed) => isListed ? member : undefined);
  };
  return await serveListing(request, target, listed, extras, process);
}

export const listing: Feature<typeof LISTING_SETTINGS> = {
  settings: LISTING_SETTINGS,
  needs: (config) => ({ programs: valuesAnywhere(config, "listingProgram") }),
  compile({ settings, origins }, context) {
    const { process } = context;
    const path = settings.listingProgram && requireProgram(context, settings.listingProgram, origins.listingProgram);
    const program = path ? listingProgram(path, process.use(SCRIPT_RUNNER)) : undefined;
    return {
      allowsFastPath: true,
      handler(route) {
        if (!route.reads("directory")) return undefined;
        const { request, site, target } = route;
        if (!target.url.endsWith("/")) return ADD_SLASH;
        const reader = new Reader(request, site, route);
        const reason = listingDenyReason(reader, target);
        if (reason) throw new HttpError(403, reason);
        if (otherNames(route).some((name) => indexAt(name, request))) {
          throw new HttpError(403, "an index file covers it in the host that it belongs to");
        }
        if (request.search !== "?archive") {
          return program ?? { name: "a listing", run: () => builtInListing(reader, route, process) };
        }
        if (isSwitchedOff(reader, target, "archive")) throw new HttpError(403, "archives are off");
        return { name: "a ZIP archive", run: () => serveArchive(reader, target, process) };
      },
    };
  },
};
