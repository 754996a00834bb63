/** Turns a request into a route or a redirect: rewrite rules, backends that claim a file, and `require-tls`. */

import { HttpError } from "../http/http_errors.ts";
import { isDavMethod, isReadMethod } from "../http/methods.ts";
import { HttpRequest } from "../http/request.ts";
import { type ByteString, toByteString, toText } from "../platform/byte_string.ts";
import { serverNameOf } from "../routing/host_name.ts";
import type { Site } from "../routing/hosts.ts";
import type { Matcher } from "../routing/pattern.ts";
import { decodeEscapes, encodePath, lastSegment } from "../routing/url_path.ts";
import { type Diversion, type Exemption, isCatchAll, probeFor } from "./access.ts";
import type { CompiledLocation } from "./compiled_location.ts";
import { ACME, placementsOf } from "./names.ts";
import type { Redirection, RewriteResult } from "./rewrite.ts";
import { Route } from "./route.ts";

/** Stands for any name that a client could choose. */
const SAMPLE_NAME = "a";
const VARIABLE = /\$(?:\d|[a-z_]+)/;

/** `trace` is called for each rewrite rule that matches. */
export function routeOf(
  request: HttpRequest,
  site: Site<CompiledLocation>,
  trace?: (step: string) => void,
): Route | Redirection {
  const route = rewrittenRoute(request, site, trace);
  return route instanceof Route ? enforceTls(route) : route;
}

/** Like `routeOf`, but ignores `require-tls`. */
export function rewrittenRoute(
  request: HttpRequest,
  site: Site<CompiledLocation>,
  trace?: (step: string) => void,
): Route | Redirection {
  if (site.host.davSite && isDavMethod(request.method)) site = site.host.davSite;
  const { rewrite } = site.host.locations.base;
  let to = "";
  const first = rewrite?.(request, probeFor(request, site), {
    onMatch(rule, describe) {
      to = rule.to || to;
      trace?.(describe());
    },
  }) ?? request;
  if (!(first instanceof HttpRequest)) return first;
  const requested = new Route(request, site);
  let route = first === request ? requested : new Route(first, site, requested);
  const isAuthoring = (): boolean => route.isAuthoring && !route.location.isClaimed(route.request, route.url);
  const outcome = route !== requested && isAuthoring() ? undefined : diversionOf(route, to);
  if (outcome) {
    trace?.(`the rules for ${toText(route.target.pathInRoot)} apply`);
    if (!(outcome instanceof HttpRequest)) return outcome;
    route = new Route(outcome, site, route);
    if (!isAuthoring()) {
      checkNotDiverted(route.access.runRewriteRules(outcome, (other) => other === site || undefined), site);
    }
  }
  // WebDAV ignores rewrites. Otherwise a front controller's `to` would make a PUT overwrite the front page.
  if (isAuthoring()) return requested;
  return route !== requested && isHiddenAsRequested(requested, route) ? requested : throughBackend(route);
}

/**
 * `hide` applies to files, so a hidden URL may still be rewritten to a script. A dot name may be rewritten to any file.
 */
function isHiddenAsRequested({ target, url }: Route, route: Route): boolean {
  return target.kind === "hidden" && !url.includes("/.") && route.site.host.resolver.rules.isHidden(url) &&
    !route.location.isClaimed(route.request, route.url) && !route.scriptHandler();
}

function checkNotDiverted(diversions: readonly Diversion[], own: Site<CompiledLocation>): void {
  if (diversions.some(({ site }) => site !== own)) {
    throw new HttpError(403, "the file belongs to another host, which rewrites its URL");
  }
}

/**
 * A request may reach a file through an index, a symbolic link, an alias, or the rewrite rule with this `to`. If the
 * rules rewrite or redirect that file's own URL, the request gets the same result.
 */
function diversionOf(route: Route, to: string): RewriteResult | undefined {
  const { request, site, url, target, beforeRewrite, access } = route;
  if (
    !beforeRewrite && url === target.url && url === target.pathInRoot && url === target.path &&
    access.names.length === 1
  ) {
    return undefined;
  }
  const bypassed = beforeRewrite && bypassedRules(route, to);
  const diversions = access.runRewriteRules(
    request,
    (other, name) => other !== site ? undefined : bypassed ?? (name === url || undefined),
  );
  if (target.kind !== "file" && target.kind !== "directory") return undefined;
  checkNotDiverted(diversions, site);
  return diversions[0]?.outcome;
}

/** Selects the rules that a `to` bypasses: those for the path that it names, but not for one that the client chose. */
function bypassedRules({ request, target }: Route, to: string): ReturnType<Exemption> {
  const [template] = toByteString(to).split("?");
  const [start] = template.split(VARIABLE);
  if (start === template || (target.pathInfo !== "" && start.startsWith(encodePath(target.url)))) return true;
  const texts = [SAMPLE_NAME, ...start.length > 1 ? [lastSegment(target.url)] : []].flatMap((
    text,
  ) => [text, `/${text}`]);
  const samples = texts.map((text) => decodeEscapes(template).replace(new RegExp(VARIABLE, "g"), () => text));
  return (rule) => rule.to === to || samples.some((sample) => rule.covers(sample, request));
}

/** If a backend or a handler claims a file's own URL, routes the request there, whichever URL it used. */
function throughBackend(route: Route): Route {
  const { request, site, url, target, location } = route;
  if (target.kind !== "file" || target.pathInfo !== "") return route;
  const claims = route.access.backendUrls(request);
  if (claims.length === 0 || location.isClaimed(request, url)) return route;
  const claim = claims.find(({ site: { host }, url: name }) => {
    const covers: Matcher = (path) => host.locations.base.isClaimed(request, path);
    return !isCatchAll(covers, route, name) && !isMountedWithin(covers, route, name);
  });
  if (!claim) return route;
  if (claim.site !== site) {
    throw new HttpError(403, "the file belongs to another host, which serves it through a backend");
  }
  return new Route(request.rewritten(encodePath(claim.url) + request.search), site, route);
}

/** Whether an alias names a directory inside a backend's URLs, as is done for an application's static files. */
function isMountedWithin(covers: Matcher, { site, target }: Route, name: ByteString): boolean {
  const { realPath } = target.entry;
  return placementsOf(site, realPath).some(({ by, site: { host }, url, base }) => {
    const rest = realPath.slice(base.length);
    return by === "mount" && host === site.host && url === target.path && name.endsWith(rest) &&
      covers(`${name.slice(0, name.length - rest.length)}/${SAMPLE_NAME}`);
  });
}

export function enforceTls(route: Route): Route | Redirection {
  const { request, access } = route;
  const { securePort } = route.location.context;
  if (securePort === undefined || request.peer.tls) return route;
  if (!access.needsTls || access.names[0].url.startsWith(ACME)) return route;
  const port = securePort === 443 ? "" : `:${securePort}`;
  const location = `https://${serverNameOf(request)}${port}${request.original.target}`;
  return { status: isReadMethod(request.method) ? 301 : 308, location };
}
