/** The life of a request, top to bottom. It is composed once, from the settings. */

import { ClientLimiter } from "../features/rate_limit/client_limiter.ts";
import { throttled } from "../features/throttle/throttles.ts";
import type { Config } from "../config/layer.ts";
import { corsPreflight } from "../features/headers/mod.ts";
import { builtInErrorPage } from "../features/error_pages/default_page.ts";
import { redirect } from "../routing/redirect.ts";
import { ClientGone, HttpError } from "../http/http_errors.ts";
import type { MaybeAsync } from "../base/maybe_async.ts";
import type { Reply } from "../http/reply.ts";
import type { HttpRequest } from "../http/request.ts";
import type { HttpService } from "../http/http_service.ts";
import { ErrorPages } from "../features/error_pages/page_finder.ts";
import { compileHosts, featuresFor, headersFor } from "../pipeline/compiled_location.ts";
import type { Resources } from "./config_state.ts";
import { Dispatcher } from "../pipeline/dispatcher.ts";
import { Route } from "../pipeline/route.ts";
import { routeOf, secured } from "../pipeline/routing.ts";
import { FastPathCache } from "./fast_path.ts";
import { StatusPage } from "../features/status/status_page.ts";
import { toText } from "../platform/byte_string.ts";
import { causeOf } from "../platform/system_errors.ts";
import { DiskChanged } from "../fs/entry.ts";

/** How often a request starts over because a file was replaced between its check and its opening, if no body is used up. */
const MAX_ATTEMPTS = 8;
/** nginx's status for the log when the client left before any reply. */
const CLIENT_LEFT = 499;

export function pipeline(config: Config, resources: Resources): HttpService {
  const { log, counters, history, throttles } = resources;
  const hosts = compileHosts(config, resources);
  const gate = new ClientLimiter(config, resources);
  const responder = new Dispatcher(resources, gate, (request) => answerOrExplain(request, 1));
  const errorPages = new ErrorPages(hosts, responder, log);
  const shortcuts = new FastPathCache(resources.roots);
  const statusPage = config.settings.status ? new StatusPage(config, resources) : undefined;
  const everywhere = hosts.main.locations.base;

  /** host -> rewrite -> resolve -> authorise -> inspect -> respond -> throttle */
  function answer(request: HttpRequest): MaybeAsync<Reply> {
    if (request.path === "*") return { status: 204, headers: everywhere.allow };
    if (statusPage?.covers(request)) return answerStatus(statusPage, request);
    const site = hosts.select(request);
    if (!site) throw new HttpError(404, `the host "${request.authority}" is not served here`);
    const known = shortcuts.lookup(request, site);
    if (known) return known;
    request.original.commonHeaders = headersFor(request, featuresFor(request, site));

    const route = routeOf(request, site, resources.securePort);
    if ("location" in route) return redirect(route.status, route.location);
    if (log.shows("debug")) log.about(request, "debug", `${route.target.kind} ${toText(route.target.entry.realPath)}`);
    request.original.commonHeaders = headersFor(request, route.location);

    // Browsers send no credentials with a preflight, so it comes before the rules.
    const preflight = route.location.settings.cors ? corsPreflight(request) : undefined;
    if (preflight) return preflight;
    const authorising = route.authorise();
    if (authorising) return authorising.then(() => inspect(route));
    if (!log.shows("debug") && !(throttles && route.throttles(throttles).length > 0)) shortcuts.store(route);
    return inspect(route);
  }

  function inspect(route: Route): MaybeAsync<Reply> {
    const inspecting = route.location.inspect?.(route.request);
    return inspecting ? inspecting.then(() => deliver(route)) : deliver(route);
  }

  /** It is there for any host, and before any rewrite; but behind the site's rules as well as its own. */
  async function answerStatus(page: StatusPage, request: HttpRequest): Promise<Reply> {
    const route = secured(new Route(request, hosts.select(request) ?? hosts.main.site), resources.securePort);
    if ("location" in route) return redirect(route.status, route.location);
    await route.authorise();
    return await page.answer(request);
  }

  function deliver(route: Route): MaybeAsync<Reply> {
    const limits = throttles && route.request.method !== "HEAD" ? route.throttles(throttles) : undefined;
    return limits?.length ? throttled(limits, () => responder.respond(route)) : responder.respond(route);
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
    if (error instanceof DiskChanged && attempt < MAX_ATTEMPTS && !request.body?.started) {
      return answerOrExplain(request, attempt + 1);
    }
    if (error instanceof ClientGone) throw error;
    return errorPages.render(request, logged(request, error), true);
  }

  function logged(request: HttpRequest, error: unknown, byEngine = false): HttpError {
    const refusal = error instanceof HttpError ? error : new HttpError(500, causeOf(error));
    if (refusal.message) {
      log.about(request, refusal.status >= 500 ? "err" : "notice", `${refusal.status}, ${refusal.message}`);
    }
    request.original.logins?.noteReported(refusal);
    gate.refused(request, refusal, byEngine);
    return refusal;
  }

  return {
    limits: config.settings,
    gate,
    respond(request) {
      request.commonHeaders = headersFor(request, everywhere);
      return (gate.isNeeded ? gate.admit(request) : undefined) ?? answerOrExplain(request, 1);
    },
    refuse(request, error) {
      if (error instanceof ClientGone) return { status: CLIENT_LEFT, headers: [] };
      gate.identify(request);
      request.commonHeaders = headersFor(request, everywhere);
      const refusal = logged(request, error, true);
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
        if (error instanceof HttpError) gate.refused(request, error);
      }
      // A wrong password is a guess, also where it only left a file out of an archive, a listing or a page.
      const guess = request.logins?.unreported(request);
      if (guess) logged(request, guess);
      if (error === undefined) request.whenSent?.(status);
      counters.count(status, bytes);
      history?.count(request, status, bytes);
      log.access(hosts.accessLogOf(request), request, status, bytes);
    },
  };
}
