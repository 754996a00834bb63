/** The life of a request, top to bottom. It is composed once, from the settings. */

import type { Config } from "./config/layer.ts";
import { commonHeaders, corsPreflight } from "./content/common_headers.ts";
import { builtInErrorPage } from "./content/error_page.ts";
import { Files } from "./content/files.ts";
import { serveListing } from "./content/listing.ts";
import { addSlash } from "./content/redirect.ts";
import { ClientGone, HttpError } from "./http/errors.ts";
import { type MaybeAsync, orElse } from "./http/maybe_async.ts";
import type { Header, Reply } from "./http/reply.ts";
import type { HttpRequest } from "./http/request.ts";
import type { Service } from "./http/service.ts";
import type { Log } from "./observe/log.ts";
import type { ByteString } from "./platform/byte_string.ts";
import { causeOf } from "./platform/errors.ts";
import { Door, type DoorRules, refusalOf, type Target } from "./site/door.ts";
import { DiskChanged } from "./site/entry.ts";
import { locator, type Resolve } from "./site/locate.ts";
import { modeObjection } from "./site/modes.ts";
import type { Root } from "./site/root.ts";
import { decodePath, hasEncodedSlash } from "./site/url_path.ts";

const ALLOW: readonly Header[] = [["Allow", "GET, HEAD, OPTIONS"]];
/** How often a request starts over because a file was replaced between its check and its opening. */
const MAX_ATTEMPTS = 8;

export function pipeline(config: Config, root: Root, rules: DoorRules, log: Log): Service {
  const { settings } = config;
  const headers = commonHeaders(settings);
  const door = new Door(rules);
  const resolve: Resolve = (url) => door.resolve(root.top(), url);
  const locate = locator(settings);
  const files = new Files(config, (file, path) => !rules.isPrivate(file) && !rules.isHidden(path));

  function answer(request: HttpRequest): MaybeAsync<Reply> {
    const preflight = settings.cors ? corsPreflight(request) : undefined;
    if (preflight) return preflight;
    if (request.path === "*") return { status: 204, headers: ALLOW };
    const url = decodePath(request.path);
    if (hasEncodedSlash(request.path)) throw new HttpError(404, "an encoded slash in the path");
    const target = locate(resolve, url, request);
    if (target.kind !== "file" && target.kind !== "directory") throw refusalOf(target);
    if (target.pathInfo !== "") throw new HttpError(404);
    if (request.method === "OPTIONS") return { status: 204, headers: ALLOW };
    if (request.method !== "GET" && request.method !== "HEAD") throw new HttpError(405, "", ALLOW);
    if (target.kind === "file") return files.serve(request, target);
    return url.endsWith("/") ? list(request, target) : addSlash(request, url);
  }

  function objectionTo({ entry }: Target): string | undefined {
    return settings.anyMode ? undefined : modeObjection(entry);
  }

  function list(request: HttpRequest, directory: Target): Promise<Reply> {
    const objection = settings.listing ? objectionTo(directory) : "it has no index file, and listings are off";
    if (objection) throw new HttpError(403, objection);
    return serveListing(request, directory, (name: ByteString) => {
      const member = door.member(directory, name, resolve);
      if (member.kind !== "file" && member.kind !== "directory") return undefined;
      if (!objectionTo(member)) return member;
      const hasIndex = member.kind === "directory" && locate(resolve, `${member.url}/`, request).kind === "file";
      return hasIndex ? member : undefined;
    });
  }

  function attempt(request: HttpRequest, count: number): MaybeAsync<Reply> {
    return orElse(() => answer(request), (error) => {
      if (error instanceof DiskChanged && count < MAX_ATTEMPTS) return attempt(request, count + 1);
      throw error;
    });
  }

  return {
    limits: settings,
    respond(request) {
      request.commonHeaders = headers;
      return attempt(request, 1);
    },
    refuse(request, error) {
      const refusal = error instanceof HttpError ? error : new HttpError(500, causeOf(error));
      if (refusal.message) {
        log.about(request, refusal.status >= 500 ? "err" : "notice", `${refusal.status}, ${refusal.message}`);
      }
      request.commonHeaders = headers;
      return builtInErrorPage(refusal);
    },
    finished(request, status, bytes, error) {
      if (error !== undefined && !(error instanceof ClientGone)) {
        log.about(request, "err", `cut short: ${causeOf(error)}`);
      }
      log.access(request, status, bytes);
    },
  };
}
