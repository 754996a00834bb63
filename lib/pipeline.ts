/** The life of a request, top to bottom. It is composed once, from the settings. */

import { throttled } from "./access/throttles.ts";
import type { Config } from "./config/layer.ts";
import { corsPreflight } from "./content/common_headers.ts";
import { serveDirectory } from "./content/directories.ts";
import { builtInErrorPage } from "./content/error_page.ts";
import { redirect } from "./content/redirect.ts";
import { ErrorPages } from "./pipeline/error_pages.ts";
import { compileHosts } from "./pipeline/features.ts";
import type { Script } from "./gateway/scripts.ts";
import { ClientGone, HttpError } from "./http/errors.ts";
import type { MaybeAsync } from "./http/maybe_async.ts";
import type { Reply } from "./http/reply.ts";
import type { HttpRequest } from "./http/request.ts";
import type { Service } from "./http/service.ts";
import { toText } from "./platform/byte_string.ts";
import { causeOf } from "./platform/errors.ts";
import type { Resources } from "./pipeline/resources.ts";
import { Route } from "./pipeline/route.ts";
import { refusalOf } from "./site/door.ts";
import { DiskChanged } from "./site/entry.ts";

/** How often a request starts over because a file was replaced between its check and its opening. */
const MAX_ATTEMPTS = 8;
/** nginx's status for the log when the client left before any reply. */
const CLIENT_LEFT = 499;

export function pipeline(config: Config, resources: Resources): Service {
  const { log, counters, throttles } = resources;
  const hosts = compileHosts(config, resources);
  const errorPages = new ErrorPages(hosts, resources);
  const everywhere = hosts.main.locations.base;
  const deliver = throttles ? respondThrottled : respond;

  /** host -> rewrite -> resolve -> authorise -> respond -> throttle */
  function answer(request: HttpRequest): MaybeAsync<Reply> {
    if (request.path === "*") return { status: 204, headers: everywhere.allow };
    const site = hosts.select(request);
    if (!site) throw new HttpError(404, `the host "${request.authority}" is not served here`);
    const rewritten = site.host.rewrite?.(request, site.resolve) ?? request;
    if ("location" in rewritten) return redirect(rewritten.status, rewritten.location);
    const asked = new Route(request, site);
    const route = rewritten === request ? asked : new Route(rewritten, site, asked);
    if (log.shows("debug")) log.about(request, "debug", `${route.target.kind} ${toText(route.target.entry.realPath)}`);
    request.original.commonHeaders = route.features.headers;
    // Browsers send no credentials with a preflight, so it comes before the rules.
    const preflight = route.features.settings.cors ? corsPreflight(request) : undefined;
    if (preflight) return preflight;
    const authorising = route.authorise();
    return authorising ? authorising.then(() => deliver(route)) : deliver(route);
  }

  function respondThrottled(route: Route): MaybeAsync<Reply> {
    const limits = route.request.method === "HEAD" ? [] : route.throttles(throttles!);
    return limits.length > 0 ? throttled(limits, () => respond(route)) : respond(route);
  }

  function respond(route: Route): MaybeAsync<Reply> {
    const { request, site, target, features } = route;
    const script = route.script();
    if (script) return runScript(route, script);
    if (target.kind !== "file" && target.kind !== "directory") throw refusalOf(target);
    if (target.pathInfo !== "") throw new HttpError(404);
    if (request.method === "OPTIONS") return { status: 204, headers: features.allow };
    if (request.method !== "GET" && request.method !== "HEAD") throw new HttpError(405, "", features.allow);
    if (target.kind === "file") return features.files.serve(request, target);
    return serveDirectory(request, target, site, features.settings, (member) => route.hasPage(member));
  }

  /** A local redirect is a new request, under all the rules of its own target. */
  async function runScript({ request, site, target, features }: Route, script: Script): Promise<Reply> {
    const call = { request, target, documentRoot: site.top.realPath };
    const reply = await resources.scripts.run(call, script.interpreter, features.settings);
    if (!("localRedirect" in reply)) return reply;
    if (request.depth >= features.settings.maxInternalRedirects) {
      throw new HttpError(500, "more than max-internal-redirects");
    }
    return answerOrExplain(request.derive(reply.localRedirect), 1);
  }

  function answerOrExplain(request: HttpRequest, attempt: number): MaybeAsync<Reply> {
    try {
      const reply = answer(request);
      return reply instanceof Promise ? reply.catch((error) => recover(request, attempt, error)) : reply;
    } catch (error) {
      return recover(request, attempt, error);
    }
  }

  function recover(request: HttpRequest, attempt: number, error: unknown): MaybeAsync<Reply> {
    if (error instanceof DiskChanged && attempt < MAX_ATTEMPTS) return answerOrExplain(request, attempt + 1);
    if (error instanceof ClientGone) throw error;
    return errorPages.render(request, logged(request, error), true);
  }

  function logged(request: HttpRequest, error: unknown): HttpError {
    const refusal = error instanceof HttpError ? error : new HttpError(500, causeOf(error));
    if (refusal.message) {
      log.about(request, refusal.status >= 500 ? "err" : "notice", `${refusal.status}, ${refusal.message}`);
    }
    return refusal;
  }

  return {
    limits: config.settings,
    respond(request) {
      request.commonHeaders = everywhere.headers;
      return answerOrExplain(request, 1);
    },
    refuse(request, error) {
      if (error instanceof ClientGone) return { status: CLIENT_LEFT, headers: [] };
      request.commonHeaders = everywhere.headers;
      const refusal = logged(request, error);
      try {
        return errorPages.render(request, refusal, false);
      } catch {
        // The host's directory changed under our hands.
        return builtInErrorPage(refusal);
      }
    },
    finished(request, status, bytes, error) {
      if (error !== undefined && !(error instanceof ClientGone)) {
        log.about(request, "err", `cut short: ${causeOf(error)}`);
      }
      counters.count(status, bytes);
      log.access(request, status, bytes);
    },
  };
}
