/** Finds the page for an error: the one named for its status, the host's, the server's, or the built-in one. */

import { builtInErrorPage } from "./default_page.ts";
import { redirect } from "../../routing/redirect.ts";
import { ClientGone, HttpError } from "../../http/http_errors.ts";
import { andThen, type MaybeAsync, orElse } from "../../base/maybe_async.ts";
import { closeBody, type Reply } from "../../http/reply.ts";
import type { HttpRequest } from "../../http/request.ts";
import type { Log } from "../../log/log.ts";
import { toByteString } from "../../platform/byte_string.ts";
import { causeOf } from "../../platform/system_errors.ts";
import type { Hosts, Site } from "../../routing/hosts.ts";
import type { RewriteRule } from "../rewrite/rules.ts";
import { encodeUnsafe } from "../../routing/url_path.ts";
import { type CompiledLocation, featuresFor, isAnsweredElsewhere } from "../../pipeline/compiled_location.ts";
import type { Dispatcher } from "../../pipeline/dispatcher.ts";
import { Route } from "../../pipeline/route.ts";
import { isUpload } from "../webdav/write_rules.ts";

/** These describe the page as a resource of its own, which it is not here. */
const NOT_FOR_ERRORS = /^(etag|last-modified|accept-ranges|cache-control|expires|vary|location)$/i;

type Attempt = () => MaybeAsync<Reply | undefined>;

/** Throws if anything but a rule for the whole site keeps a request for the page from reaching its file. */
function checkReachable({ request, site, access }: Route): void {
  const isSiteWide = (rule: RewriteRule): boolean =>
    rule.covers("/", request) && Boolean(rule.to || rule.redirect || rule.deny || rule.ban);
  if (access.diversions(request, (other) => other === site ? isSiteWide : undefined).length > 0) {
    throw new HttpError(403, "a rewrite rule leads elsewhere");
  }
  const isProxiedWhole = (other: Site<CompiledLocation>): boolean =>
    other === site && isAnsweredElsewhere(site.host.locations.base, request, "/");
  if (access.backendUrls(request).some((claim) => !isProxiedWhole(claim.site))) {
    throw new HttpError(403, "a backend answers for its URL");
  }
  if (access.needsTls && !request.peer.tls) throw new HttpError(403, "require-tls applies to it");
}

export class ErrorPages {
  constructor(
    private readonly hosts: Hosts<CompiledLocation>,
    private readonly responder: Dispatcher,
    private readonly log: Log,
  ) {}

  /** Whatever the page, the status and the headers are the error's. Unless it `mayWait`, it checks no password and runs no script. */
  render(request: HttpRequest, error: HttpError, mayWait: true): MaybeAsync<Reply>;
  render(request: HttpRequest, error: HttpError, mayWait: false): Reply;
  render(request: HttpRequest, error: HttpError, mayWait: boolean): MaybeAsync<Reply> {
    const server = this.hosts.main.site;
    const site = this.hosts.select(request) ?? server;
    const { settings, errorRedirects } = featuresFor(request, site);
    const named = settings.errorPage.findLast(([given]) => Number(given) === error.status)?.[1];
    const away = named && !named.startsWith("/")
      ? toByteString(named)
      : errorRedirects.get(error.status)?.({ request, status: error.status });
    // A redirect in place of a challenge would lock everybody out, and one to the failing page would never end.
    if (away && error.status !== 401 && away.split("?")[0] !== request.path) return redirect(302, away);
    const standard = `/errors/err${error.status}.html`;
    const attempts: Attempt[] = [...new Set([site, server])].map((site) => () =>
      this.page(request, site, standard, error, mayWait)
    );
    if (named?.startsWith("/")) {
      attempts.unshift(() => this.page(request, site, encodeUnsafe(toByteString(named)), error, mayWait));
    }
    return this.firstOf(attempts, request, error);
  }

  private firstOf([attempt, ...others]: readonly Attempt[], request: HttpRequest, error: HttpError): MaybeAsync<Reply> {
    if (!attempt) return builtInErrorPage(error);
    const found = orElse(attempt, (failure) => {
      if (!(failure instanceof ClientGone)) {
        this.log.about(
          request,
          "warning",
          `the page for ${error.status} failed: ${causeOf(failure) || "it is protected"}`,
        );
      }
      return undefined;
    });
    return andThen(found, (page) => {
      if (!page) return this.firstOf(others, request, error);
      const headers = [...page.headers.filter(([name]) => !NOT_FOR_ERRORS.test(name)), ...error.headers];
      return { status: error.status, headers, body: page.body };
    });
  }

  /**
   * A page file is shown in spite of the rules that cover the whole site, or a site behind a password could have no 401
   * page. Any rule beyond those holds, and all rules hold for a script.
   */
  private page(
    original: HttpRequest,
    site: Site<CompiledLocation>,
    url: string,
    { status }: HttpError,
    mayWait: boolean,
  ): ReturnType<Attempt> {
    const route = new Route(original.derive(url), site);
    const { target, location: features } = route;
    // With `spa`, the app stands in for a missing page; but it is no error page.
    if (target.kind !== "file" || !(target.url + target.pathInfo).startsWith(route.url)) return undefined;
    checkReachable(route);
    const script = route.script();
    if (isUpload(site, target.entry.realPath) && !script) {
      throw new HttpError(403, "clients can write it; move it, or see trust-writers");
    }
    const isOpen = !script && route.access.hasOnlySiteRules();
    if (isOpen) return features.files.entire(target);
    if (!mayWait) return undefined;
    return andThen(route.authorise(), async () => {
      if (!script) return features.files.entire(target);
      const reply = await this.responder.run(script, this.responder.callFor(route, status));
      if (!reply || "localRedirect" in reply) return undefined;
      if (reply.status < 300 || reply.status >= 400) return reply;
      closeBody(reply.body);
      return undefined;
    });
  }
}
