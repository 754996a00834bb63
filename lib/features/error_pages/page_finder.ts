/** Finds an error page, trying `error-page`, the host's `/errors/`, the server's, and then the built-in page. */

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

/** These headers describe the page's own URL, and would be wrong on an error response. */
const NOT_FOR_ERRORS = /^(etag|last-modified|accept-ranges|cache-control|expires|vary|location)$/i;

/** The `error-redirect` URL for each status code. */
export const ERROR_REDIRECTS = perLocation(({ settings, origins }: Config<ErrorPageSettings>) =>
  new Map(settings.errorRedirect.map(([status, url]) => [+status, urlTemplate(url, origins.errorRedirect)]))
);

type Attempt = () => MaybeAsync<Reply | undefined>;

/** Throws if a direct request for the page would not reach its file. Site-wide rules are ignored. */
function checkReachable({ request, site, access }: Route): void {
  const isSiteWide = (rule: RewriteRule): boolean => rule.covers("/", request) && rule.action !== "none";
  if (access.runRewriteRules(request, (other) => other === site ? isSiteWide : undefined).length > 0) {
    throw new HttpError(403, "a rewrite rule applies to its URL");
  }
  const isProxiedWhole = (other: Site<CompiledLocation>): boolean =>
    other === site && site.host.locations.base.isClaimed(request, "/");
  if (access.backendUrls(request).some((claim) => !isProxiedWhole(claim.site))) {
    throw new HttpError(403, "its URL belongs to a backend");
  }
  access.checkTls(request);
}

export class ErrorPages {
  constructor(
    private readonly hosts: Hosts<CompiledLocation>,
    private readonly dispatcher: Dispatcher,
    private readonly log: Log,
  ) {}

  /**
   * The response keeps the error's status and headers. Without `mayWait`, no password is checked and no script runs.
   */
  render(request: HttpRequest, error: HttpError, mayWait: boolean): MaybeAsync<Reply> {
    const server = this.hosts.main.site;
    const site = this.hosts.select(request) ?? server;
    const location = locationFor(request, site);
    const [settings, errorRedirects] = [location.settingsOf(ERROR_PAGE_SETTINGS), location.use(ERROR_REDIRECTS)];
    const configured = settings.errorPage.findLast(([given]) => Number(given) === error.status)?.[1];
    const redirectUrl = configured && !configured.startsWith("/")
      ? toByteString(configured)
      : errorRedirects.get(error.status)?.({ request, status: error.status });
    // Redirecting a 401 would lock everybody out. Redirecting to the failing URL would loop.
    if (redirectUrl && error.status !== 401 && redirectUrl.split("?")[0] !== request.path) {
      return redirect(302, redirectUrl);
    }
    const standard = `/errors/err${error.status}.html`;
    const attempts: Attempt[] = [...new Set([site, server])].map((site) => () =>
      this.page(request, site, standard, error, mayWait)
    );
    if (configured?.startsWith("/")) {
      attempts.unshift(() => this.page(request, site, encodeUnsafe(toByteString(configured)), error, mayWait));
    }
    return this.firstOf(attempts, request, error);
  }

  private firstOf([attempt, ...others]: readonly Attempt[], request: HttpRequest, error: HttpError): MaybeAsync<Reply> {
    if (!attempt) return builtInErrorPage(error);
    const found = orElse(attempt, (failure) => {
      if (failure instanceof ClientGone) return undefined;
      const cause = causeOf(failure) || "it is protected";
      this.log.about(request, "warning", `the page for ${error.status} failed: ${cause}`);
      return undefined;
    });
    return andThen(found, (page) => {
      if (!page) return this.firstOf(others, request, error);
      const headers = [...page.headers.filter(([name]) => !NOT_FOR_ERRORS.test(name)), ...error.headers];
      return { status: error.status, headers, body: page.body };
    });
  }

  /**
   * A static page is exempt from site-wide access rules, or a password-protected site could have no 401 page. Narrower
   * rules still apply to it. All rules apply to a script.
   */
  private page(
    original: HttpRequest,
    site: Site<CompiledLocation>,
    url: string,
    { status }: HttpError,
    mayWait: boolean,
  ): ReturnType<Attempt> {
    const route = new Route(original.derive(url), site);
    const { target, location } = route;
    // With `spa`, a missing page resolves to the app's index file, which is not an error page.
    if (target.kind !== "file" || !(target.url + target.pathInfo).startsWith(route.url)) return undefined;
    checkReachable(route);
    const script = route.script();
    if (isUpload(site, target.entry.realPath) && !script) {
      throw new HttpError(403, "clients can write it; move it, or see trust-writers");
    }
    const staticPage = (): Reply => location.use(STATIC_FILES).fileFor(target).plain.entire();
    if (!script && route.access.hasOnlySiteRules()) return staticPage();
    if (!mayWait) return undefined;
    return andThen(route.authorise(), async () => {
      if (!script) return staticPage();
      const reply = await this.dispatcher.run(script, this.dispatcher.contextFor(route, status));
      if (!reply || "localRedirect" in reply) return undefined;
      if (reply.status < 300 || reply.status >= 400) return reply;
      closeBody(reply.body);
      return undefined;
    });
  }
}
