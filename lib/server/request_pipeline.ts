/** The request pipeline, from admission to the access log. There is one for each `server` section. */

import type { MaybeAsync } from "../base/maybe_async.ts";
import type { Config } from "../config/layer.ts";
import { DiskChanged } from "../fs/entry.ts";
import { ClientGone, HttpError } from "../http/http_errors.ts";
import type { HttpLimits, HttpService } from "../http/http_service.ts";
import type { Reply } from "../http/reply.ts";
import type { HttpRequest } from "../http/request.ts";
import type { Log } from "../log/log.ts";
import { type CompiledLocation, hooksNamed, locationFor } from "../pipeline/compiled_location.ts";
import type { ContentHandler } from "../pipeline/content_handler.ts";
import { Dispatcher } from "../pipeline/dispatcher.ts";
import type { ServerHooks } from "../pipeline/feature.ts";
import type { Redirection } from "../pipeline/rewrite.ts";
import { Route } from "../pipeline/route.ts";
import { enforceTls, routeOf } from "../pipeline/routing.ts";
import { toText } from "../platform/byte_string.ts";
import { causeOf } from "../platform/system_errors.ts";
import type { Hosts, Site } from "../routing/hosts.ts";
import { redirect } from "../routing/redirect.ts";
import type { ConfigState } from "./config_state.ts";
import { FastPathCache } from "./fast_path.ts";

/** How often a request starts over because a file was replaced between its check and its opening. */
const MAX_ATTEMPTS = 8;
/** nginx's status for the log when the client left before any response. */
const CLIENT_LEFT = 499;

const OPEN_GATE: NonNullable<ServerHooks["gate"]> = {
  clientAt: () => undefined,
  isBanned: () => false,
  usesProxyProtocol: () => false,
  recordViolation: () => {},
  identify: () => {},
};

export class RequestPipeline implements HttpService {
  readonly limits: HttpLimits;
  readonly gate: NonNullable<ServerHooks["gate"]>;
  private readonly log: Log;
  private readonly hosts: Hosts<CompiledLocation>;
  private readonly dispatcher = new Dispatcher((request) => this.answerOrRecover(request, 1));
  private readonly fastPath: FastPathCache;
  private readonly hooks: { readonly [Key in keyof ServerHooks]-?: readonly NonNullable<ServerHooks[Key]>[] };

  constructor(config: Config, private readonly state: ConfigState) {
    this.limits = config.settings;
    this.log = state.log;
    this.hosts = state.compileHosts(config);
    this.fastPath = new FastPathCache(state.roots);
    const scope = { hosts: this.hosts, dispatcher: this.dispatcher };
    const all = state.process.features.flatMap((feature) => feature.compileServer?.(config, state, scope) ?? []);
    this.hooks = {
      gate: hooksNamed(all, "gate"),
      admit: hooksNamed(all, "admit"),
      early: hooksNamed(all, "early"),
      onError: hooksNamed(all, "onError"),
      errorPage: hooksNamed(all, "errorPage"),
      finished: hooksNamed(all, "finished"),
    };
    [this.gate = OPEN_GATE] = this.hooks.gate;
  }

  respond(request: HttpRequest): MaybeAsync<Reply> {
    request.commonHeaders = this.hosts.main.locations.base.headersFor(request);
    return firstResult(this.hooks.admit, request) ?? this.answerOrRecover(request, 1);
  }

  /** The `early` handler for a request, if any, with the route whose access rules protect it. */
  early(request: HttpRequest): { handler: ContentHandler; route: Route | Redirection } | undefined {
    const handler = firstResult(this.hooks.early, request);
    return handler &&
      { handler, route: enforceTls(new Route(request, this.hosts.select(request) ?? this.hosts.main.site)) };
  }

  siteFor(request: HttpRequest): Site<CompiledLocation> {
    const site = this.hosts.select(request);
    if (!site) throw new HttpError(404, `the host "${request.authority}" is not served here`);
    return site;
  }

  /** host -> rewrite -> resolve -> authorise -> inspect -> handle -> filter */
  private answer(request: HttpRequest): MaybeAsync<Reply> {
    const { log, fastPath } = this;
    if (request.path === "*") return { status: 204, headers: this.hosts.main.locations.base.allow };
    const early = this.early(request);
    if (early) return this.answerEarly(early.route, early.handler);
    const site = this.siteFor(request);
    const known = fastPath.lookup(request, site);
    if (known) return known;
    request.original.commonHeaders = locationFor(request, site).headersFor(request);

    const route = routeOf(request, site);
    if (!(route instanceof Route)) return redirect(route.status, route.location);
    if (log.shows("debug")) log.about(request, "debug", `${route.target.kind} ${toText(route.target.entry.realPath)}`);
    request.original.commonHeaders = route.location.headersFor(request);

    const reply = firstResult(route.location.beforeAccess, route);
    if (reply) return reply;
    const authorising = route.authorise();
    if (authorising) return authorising.then(() => this.inspect(route));
    const handler = log.shows("debug") ? undefined : fastPath.store(route);
    return handler ? handler.serveFile!(request, route.target, site) : this.inspect(route);
  }

  private async answerEarly(route: Route | Redirection, handler: ContentHandler): Promise<Reply> {
    if (!(route instanceof Route)) return redirect(route.status, route.location);
    await route.authorise();
    const result = await handler.run(this.dispatcher.contextFor(route));
    if (!result || "localRedirect" in result) throw new HttpError(404);
    return result;
  }

  private inspect(route: Route): MaybeAsync<Reply> {
    const inspecting = route.location.inspect(route.request);
    return inspecting ? inspecting.then(() => this.deliver(route, 0)) : this.deliver(route, 0);
  }

  private deliver(route: Route, from: number): MaybeAsync<Reply> {
    const wrap = route.location.around[from];
    return wrap ? wrap(route, () => this.deliver(route, from + 1)) : this.dispatcher.respond(route);
  }

  private answerOrRecover(request: HttpRequest, attempt: number): MaybeAsync<Reply> {
    try {
      const reply = this.answer(request);
      return reply instanceof Promise ? reply.catch((error) => this.recover(request, attempt, error)) : reply;
    } catch (error) {
      return this.recover(request, attempt, error);
    }
  }

  private recover(request: HttpRequest, attempt: number, error: unknown): MaybeAsync<Reply> {
    if (error instanceof DiskChanged && attempt < MAX_ATTEMPTS && !request.body?.started) {
      return this.answerOrRecover(request, attempt + 1);
    }
    if (error instanceof ClientGone) throw error;
    return this.errorPage(request, this.report(request, error), true);
  }

  errorPage(request: HttpRequest, error: HttpError, mayWait: boolean): MaybeAsync<Reply> {
    return this.hooks.errorPage[0]?.(request, error, mayWait) ?? { status: error.status, headers: error.headers };
  }

  /** Logs an error, and tells the features. */
  private report(request: HttpRequest, error: unknown, isMalformed = false): HttpError {
    const refusal = error instanceof HttpError ? error : new HttpError(500, causeOf(error));
    if (refusal.message) {
      this.log.about(request, refusal.status >= 500 ? "err" : "notice", `${refusal.status}, ${refusal.message}`);
    }
    request.original.logins?.noteReported(refusal);
    for (const onError of this.hooks.onError) onError(request, refusal, isMalformed);
    return refusal;
  }

  refuse(request: HttpRequest, error: unknown): Reply {
    if (error instanceof ClientGone) return { status: CLIENT_LEFT, headers: [] };
    this.gate.identify(request);
    request.commonHeaders = this.hosts.main.locations.base.headersFor(request);
    return this.errorPage(request, this.report(request, error, true), false) as Reply;
  }

  finished(request: HttpRequest, status: number, bytes: number, error?: unknown): void {
    if (error !== undefined && !(error instanceof ClientGone)) {
      this.log.about(request, "err", `cut short: ${causeOf(error)}`);
      if (error instanceof HttpError) { for (const onError of this.hooks.onError) onError(request, error, false); }
    }
    // Report a wrong password even if it only left a file out of an archive, a listing or a page.
    const guess = request.logins?.unreported(request);
    if (guess) this.report(request, guess);
    if (error === undefined) request.whenSent?.(status);
    this.state.process.cluster.counters.count(status, bytes);
    for (const finished of this.hooks.finished) finished(request, status, bytes);
    this.log.access(this.hosts.accessLogOf(request), request, status, bytes);
  }
}

function firstResult<Input, Result>(
  hooks: readonly ((input: Input) => Result | undefined)[],
  input: Input,
): Result | undefined {
  for (let index = 0; index < hooks.length; index++) {
    const result = hooks[index](input);
    if (result) return result;
  }
  return undefined;
}
