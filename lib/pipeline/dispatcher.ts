/** Makes the reply to a request that has passed its rules. */

import type { ClientLimiter } from "../features/rate_limit/client_limiter.ts";
import { DavRequest } from "../features/webdav/operation.ts";
import { serveDav } from "../features/webdav/dav_methods.ts";
import { serveDirectory } from "../features/listing/directories.ts";
import { addSlash } from "../routing/redirect.ts";
import type { HandlerContext, Subrequest, ContentHandler, HandlerResult } from "./content_handler.ts";
import { HttpError } from "../http/http_errors.ts";
import { andThen, type MaybeAsync } from "../base/maybe_async.ts";
import { findHeader, isSameName, type Reply } from "../http/reply.ts";
import type { HttpRequest } from "../http/request.ts";
import type { ByteString } from "../platform/byte_string.ts";
import { errorFor } from "../fs/path_resolver.ts";
import { hasEncodedSlash } from "../routing/url_path.ts";
import { checkListable, siblingRule } from "./reading.ts";
import type { Resources } from "../server/config_state.ts";
import type { Route } from "./route.ts";
import { routeOf } from "./routing.ts";
import { visitorOf } from "./site_visitor.ts";
import { isUpload } from "../features/webdav/write_rules.ts";

/** What is included in another page must come whole and as it is. */
const NOT_FOR_PARTS = /^(accept-encoding|range|if-.*)$/;

/** A script asks with this for its client to be banned, for so many seconds. */
const BAN = "x-hiawatha-ban";

function deeper({ request, location: features }: Route, url: ByteString): HttpRequest {
  if (request.depth >= features.settings.maxInternalRedirects) {
    throw new HttpError(500, "nested deeper than max-internal-redirects");
  }
  return request.derive(url);
}

export class Dispatcher {
  /** `answer` takes a request from the top, for a script's local redirect. */
  constructor(
    private readonly resources: Resources,
    private readonly gate: ClientLimiter,
    private readonly answer: (request: HttpRequest) => MaybeAsync<Reply>,
  ) {}

  respond(route: Route): MaybeAsync<Reply> {
    const handlers = route.location.handlers?.(route.url);
    if (!handlers) return this.fromSite(route);
    return andThen(this.make(route, handlers), (reply) => reply ?? this.fromSite(route));
  }

  private fromSite(route: Route): MaybeAsync<Reply> {
    if (route.isForDav) return this.dav(route);
    const maker = route.maker();
    return maker ? andThen(this.make(route, maker), (reply) => reply ?? this.fromDisk(route)) : this.fromDisk(route);
  }

  private fromDisk(route: Route): MaybeAsync<Reply> {
    const { request, target, location: features } = route;
    // WebDAV clients ask about a name before they make it.
    if (request.method === "OPTIONS" && features.writers && target.kind === "missing") {
      return { status: 204, headers: features.allow };
    }
    if (target.kind !== "file" && target.kind !== "directory") throw errorFor(target);
    if (target.pathInfo !== "") throw new HttpError(404);
    if (request.method === "OPTIONS") return { status: 204, headers: features.allow };
    if (request.method !== "GET" && request.method !== "HEAD") throw new HttpError(405, "", features.allow);
    if (target.kind === "directory") return this.directory(route);
    if (features.onDownload && request.method === "GET" && request.depth === 0) {
      request.original.whenSent = (status) =>
        status === 200 && this.runHook(route, features.onDownload!, target.entry.realPath);
    }
    return features.markdown?.serve(request, target) ??
      features.files.serve(request, target, siblingRule(request, route.site));
  }

  private directory(route: Route): MaybeAsync<Reply> {
    const { request, target, location: { scripts: { listing }, writers } } = route;
    if (!target.url.endsWith("/")) return addSlash(request, target.url);
    const visitor = visitorOf(route);
    checkListable(route, visitor.reader);
    if (listing && request.search !== "?archive") return andThen(this.make(route, listing), (reply) => reply!);
    return serveDirectory(visitor, target, writers);
  }

  private dav(route: Route): Promise<Reply> {
    const { location: { onChange, contentTypeOf }, request } = route;
    const changed = (...paths: ByteString[]): unknown => onChange && this.runHook(route, onChange, ...paths);
    if (hasEncodedSlash(request.path)) throw errorFor(route.target);
    return serveDav(
      new DavRequest(visitorOf(route), route.url, this.resources.dav, changed),
      contentTypeOf,
    );
  }

  /** It runs in the site's top directory, which is still there whatever has happened. */
  private runHook(route: Route, program: ByteString, ...paths: ByteString[]): void {
    const call = this.callFor(route);
    const atTop = { ...call, target: { ...call.target, entry: route.site.top } };
    this.resources.scripts.runHook(atTop, [program, route.request.method, ...paths]);
  }

  /** A local redirect is a new request, under all the rules of its own target. */
  private make(route: Route, maker: ContentHandler): MaybeAsync<Reply | undefined> {
    const call = this.callFor(route);
    const run = (): MaybeAsync<HandlerResult> => this.run(maker, call);
    return andThen(
      call.settings.replyCache ? this.resources.replyCache.through(call, maker, run) : run(),
      (reply) => reply && "localRedirect" in reply ? this.answer(deeper(route, reply.localRedirect)) : reply,
    );
  }

  /** Runs a maker, and does what its reply asks of the server. */
  run(maker: ContentHandler, call: HandlerContext): MaybeAsync<HandlerResult> {
    return andThen(maker.run(call), (reply) => reply && "headers" in reply ? this.obey(reply, call) : reply);
  }

  private obey(reply: Reply, call: HandlerContext): Reply {
    const seconds = findHeader(reply.headers, BAN);
    if (seconds === undefined) return reply;
    if (Number(seconds) > 0) this.gate.recordViolation(call.request.peer.remoteAddress, "script", Number(seconds));
    return { ...reply, headers: reply.headers.filter(([name]) => !isSameName(name, BAN)) };
  }

  callFor(route: Route, errorStatus?: number): HandlerContext {
    const { request, url, target, site, location: { settings } } = route;
    return {
      request,
      url,
      target,
      settings,
      documentRoot: site.top.realPath,
      errorStatus,
      subrequest: (url) => this.lookUp(route, url),
    };
  }

  private async lookUp(from: Route, url: ByteString): Promise<Subrequest> {
    const request = deeper(from, url);
    request.fields = new Map([...request.fields].filter(([name]) => !NOT_FOR_PARTS.test(name)));
    const route = routeOf(request, from.site, this.resources.securePort);
    if ("location" in route) throw new HttpError(route.status, "it is redirected");
    await route.authorise();
    await route.location.inspect?.(route.request);
    const maker = route.location.handlers?.(route.url) ?? route.maker();
    return {
      call: this.callFor(route),
      handler: maker,
      isUpload: () => isUpload(route.site, route.target.entry.realPath),
      fetch: async () => await this.respond(route),
    };
  }
}
