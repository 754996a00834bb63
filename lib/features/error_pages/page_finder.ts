/** Finds the page for an error: the one named for its status, the host's, the server's, or the built-in one. */

import { andThen, type MaybeAsync, orElse } from "../../base/maybe_async.ts";
import type { Config } from "../../config/layer.ts";
import { ClientGone, HttpError } from "../../http/http_errors.ts";
import { closeBody, type Reply } from "../../http/reply.ts";
import type { HttpRequest } from "../../http/request.ts";
import type { Log } from "../../log/log.ts";
import { type CompiledLocation, locationFor } from "../../pipeline/compiled_location.ts";
import type { Dispatcher } from "../../pipeline/dispatcher.ts";
import { perLocation } from "../../pipeline/resources.ts";
import type { RewriteRule } from "../../pipeline/rewrite.ts";
import { Route } from "../../pipeline/route.ts";
import { isUpload } from "../../pipeline/writing.ts";
import { toByteString } from "../../platform/byte_string.ts";
import { causeOf } from "../../platform/system_errors.ts";
import type { Hosts, Site } from "../../routing/hosts.ts";
import { redirect } from "../../routing/redirect.ts";
import { encodeUnsafe } from "../../routing/url_path.ts";
import { urlTemplate } from "../../routing/url_template.ts";
import { STATIC_FILES } from "../static/static_files.ts";
import { builtInErrorPage } from "./default_page.ts";
import { ERROR_PAGE_SETTINGS, type ErrorPageSettings } from "./settings.ts";

/** These describe the page as a resource of its own, which it is not here. */
const NOT_FOR_ERRORS = /^(etag|last-modified|accept-ranges|cache-control|expires|vary|location)$/i;

/** Where to send the client in place of an error, by status. */
export const ERROR_REDIRECTS = perLocation(({ settings, origins }: Config<ErrorPageSettings>) =>
  new Map(settings.errorRedirect.map(([status, url]) => [+status, urlTemplate(url, origins.errorRedirect)]))
);

type Attempt = () => MaybeAsync<Reply | undefined>;

/** Throws if anything but a rule for the whole site keeps a request for the page from reaching its file. */
function checkReachable({ request, site, access }: Route): void {
  const isSiteWide = (rule: RewriteRule): boolean => rule.covers("/", request) && rule.action !== "none";
  if (access.diversions(request, (other) => other === site ? isSiteWide : undefined).length > 0) {
    throw new HttpError(403, "a rewrite rule leads elsewhere");
  }
  const isProxiedWhole = (other: Site<CompiledLocation>): boolean =>
    other === site && site.host.locations.base.isClaimed(request, "/");
  if (access.backendUrls(request).some((claim) => !isProxiedWhole(claim.site))) {
    throw new HttpError(403, "a backend answers for its URL");
  }
  if (access.needsTls && !request.peer.tls) throw new HttpError(403, "require-tls applies to it");
}

export class ErrorPages {
  constructor(
    private readonly hosts: Hosts<CompiledLocation>,
    private readonly dispatcher: Dispatcher,
    private readonly log: Log,
  ) {}

  /** Whatever the page, the status and the headers are the error's. Unless it `mayWait`, it checks no password and runs no script. */
  render(request: HttpRequest, error: HttpError, mayWait: boolean): MaybeAsync<Reply> {
    const server = this.hosts.main.site;
    const site = this.hosts.select(request) ?? server;
    const location = locationFor(request, site);
    const [settings, errorRedirects] = [location.settingsOf(ERROR_PAGE_SETTINGS), location.use(ERROR_REDIRECTS)];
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
    if (isOpen) return features.use(STATIC_FILES).describe(target).plain.entire();
    if (!mayWait) return undefined;
    return andThen(route.authorise(), async () => {
      if (!script) return features.use(STATIC_FILES).describe(target).plain.entire();
      const reply = await this.dispatcher.run(script, this.dispatcher.contextFor(route, status));
      if (!reply || "localRedirect" in reply) return undefined;
      if (reply.status < 300 || reply.status >= 400) return reply;
      closeBody(reply.body);
      return undefined;
    });
  }
}
