/** Selects the handler for an authorised request, runs it, and filters its response. */

import { andThen, type MaybeAsync } from "../base/maybe_async.ts";
import { HttpError } from "../http/http_errors.ts";
import type { Reply } from "../http/reply.ts";
import type { HttpRequest } from "../http/request.ts";
import type { ByteString } from "../platform/byte_string.ts";
import type { ContentHandler, HandlerContext, HandlerResult, Subrequest } from "./content_handler.ts";
import { authorisePublicUrl } from "./public_urls.ts";
import { Route } from "./route.ts";
import { routeOf } from "./routing.ts";

/** Removed from a subrequest, whose response must be complete and uncompressed. */
const NOT_FOR_SUBREQUESTS = /^(accept-encoding|range|if-.*)$/;

function internalRequest({ request, location }: Route, url: ByteString): HttpRequest {
  if (request.depth >= location.settings.maxInternalRedirects) {
    throw new HttpError(500, "nested deeper than max-internal-redirects");
  }
  return request.derive(url);
}

/** Returns a route's handler, and the index of the next selector to try if that handler declines. */
export function selectHandler(route: Route, from = 0): { handler: ContentHandler; next: number } {
  const { selectors } = route.location;
  for (let index = from; index < selectors.length; index++) {
    const handler = selectors[index](route);
    if (handler) return { handler, next: index + 1 };
  }
  throw new HttpError(404);
}

export class Dispatcher {
  /** `answer` runs the whole pipeline again, for a script's local redirect. */
  constructor(private readonly answer: (request: HttpRequest) => MaybeAsync<Reply>) {}

  /** A local redirect is a new request, under all the rules of its own target. */
  respond(route: Route, from = 0): MaybeAsync<Reply> {
    const { handler, next } = selectHandler(route, from);
    const call = this.contextFor(route);
    return andThen(this.run(handler, call), (result) => {
      if (!result) return this.respond(route, next);
      if ("localRedirect" in result) return this.answer(internalRequest(route, result.localRedirect));
      for (const filter of route.location.filters) result = filter(result, call, handler);
      return result;
    });
  }

  run(handler: ContentHandler, call: HandlerContext, from = 0): MaybeAsync<HandlerResult> {
    const wrap = handler.isDynamic ? call.route.location.aroundHandler[from] : undefined;
    return wrap ? wrap(call, handler, () => this.run(handler, call, from + 1)) : handler.run(call);
  }

  contextFor(route: Route, errorStatus?: number): HandlerContext {
    const { request, url, target, site, location: { settings } } = route;
    return {
      request,
      url,
      target,
      settings,
      documentRoot: site.top.realPath,
      route,
      errorStatus,
      subrequest: (url) => this.subrequest(route, url),
    };
  }

  private async subrequest(from: Route, url: ByteString): Promise<Subrequest> {
    const request = internalRequest(from, url);
    request.fields = new Map([...request.fields].filter(([name]) => !NOT_FOR_SUBREQUESTS.test(name)));
    const route = routeOf(request, from.site);
    if (!(route instanceof Route)) throw new HttpError(route.status, "it is redirected");
    await route.authorise();
    await authorisePublicUrl(from, route);
    await route.location.inspect(route.request);
    const handler = route.location.claimant(route.request, route.url) ?? route.scriptHandler();
    return { call: this.contextFor(route), handler, fetch: async () => await this.respond(route) };
  }
}
