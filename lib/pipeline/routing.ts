/** Turns a request into a route or a redirect: rewrite rules, backends that claim a file, and `require-tls`. */

import { HttpError } from "../http/http_errors.ts";
import { isDavMethod, isReadMethod } from "../http/methods.ts";
import { HttpRequest } from "../http/request.ts";
import { type ByteString, toText } from "../platform/byte_string.ts";
import { serverNameOf } from "../routing/host_name.ts";
import type { Site } from "../routing/hosts.ts";
import type { Matcher } from "../routing/pattern.ts";
import { encodePath } from "../routing/url_path.ts";
import { type Diversion, probeFor } from "./access.ts";
import type { CompiledLocation } from "./compiled_location.ts";
import { ACME, placementsOf } from "./names.ts";
import type { Redirection, RewriteResult, RewriteRule } from "./rewrite.ts";
import { Route } from "./route.ts";

/** `trace` is told of each rewrite rule that matches. */
export function routeOf(
  request: HttpRequest,
  site: Site<CompiledLocation>,
  trace?: (step: string) => void,
): Route | Redirection {
  if (site.host.davSite && isDavMethod(request.method)) site = site.host.davSite;
  const first = site.host.locations.base.rewrite?.(request, probeFor(request, site), { trace }) ?? request;
  if (!(first instanceof HttpRequest)) return first;
  const asked = new Route(request, site);
  const outcome = first === request ? underOtherNames(asked, trace) : first;
  if (!(outcome instanceof HttpRequest)) return outcome;
  const route = outcome === request ? asked : new Route(outcome, site, asked);
  // WebDAV is about the name itself. A front controller's `to` would have it overwrite the front page.
  if (route.isAuthoring && !route.location.isClaimed(outcome, route.url)) return secured(asked);
  // A `to` leads past the rewrite rules of its own site, but not past those of another.
  if (route !== asked) checkNotDiverted(route.access.diversions(outcome, (other) => other === site || undefined), site);
  return secured(throughBackend(route));
}

function checkNotDiverted(diversions: readonly Diversion[], own: Site<CompiledLocation>): void {
  if (diversions.some(({ site }) => site !== own)) {
    throw new HttpError(403, "a rewrite rule of the host that the file belongs to leads elsewhere");
  }
}

/**
 * The rules have let the URL pass. But it may be an index, a link or an alias for a file that they treat otherwise, and
 * then it gets what the file's own URL gets.
 */
function underOtherNames(route: Route, trace?: (step: string) => void): RewriteResult {
  const { request, site, url, target } = route;
  if (url === target.url && url === target.home && url === target.path && route.access.names.length === 1) {
    return request;
  }
  // A rule that the URL never reached, because another stopped or skipped first, was not meant for it.
  const reached = new Set<RewriteRule>();
  site.host.locations.base.rewrite?.(request, probeFor(request, site), { skips: (rule) => !reached.add(rule) });
  const diversions = route.access.diversions(request, (other, name) => {
    if (other !== site) return undefined;
    return name === url ||
      ((rule) =>
        rule.action !== "deny" &&
        (!reached.has(rule) || isCatchAll((path) => rule.covers(path, request), route, name)));
  });
  if (diversions.length === 0 || (target.kind !== "file" && target.kind !== "directory")) return request;
  checkNotDiverted(diversions, site);
  trace?.(`the rules for ${toText(target.home)} apply`);
  return diversions[0].outcome;
}

/** Whether a pattern takes an index file only because it takes every name in the directory, and spares the directory. */
function isCatchAll(covers: Matcher, { url, target }: Route, name: ByteString): boolean {
  return name === target.url && url.endsWith("/") && target.pathInfo === "" && !covers(url) &&
    covers(name.replace(/\.[^./]*$/, ""));
}

/** A file whose own URL a backend or a handler answers goes there, however it was asked for. */
function throughBackend(route: Route): Route {
  const { request, site, url, target, location: features } = route;
  if (target.kind !== "file" || target.pathInfo !== "") return route;
  const claims = route.access.backendUrls(request);
  if (claims.length === 0 || features.isClaimed(request, url)) return route;
  const claim = claims.find(({ site: { host }, url: name }) => {
    const covers: Matcher = (path) => host.locations.base.isClaimed(request, path);
    return !isCatchAll(covers, route, name) && !isMountedWithin(covers, route, name);
  });
  if (!claim) return route;
  if (claim.site !== site) throw new HttpError(403, "a backend of the host that the file belongs to answers for it");
  return new Route(request.rewritten(encodePath(claim.url) + request.search), site, route);
}

/** Whether an alias names a directory inside a backend's URLs, as is done for an application's static files. */
function isMountedWithin(covers: Matcher, { site, target }: Route, name: ByteString): boolean {
  const { realPath } = target.entry;
  return placementsOf(site, realPath).some(({ by, site: { host }, url, base }) => {
    const rest = realPath.slice(base.length);
    return by === "mount" && host === site.host && url === target.path && name.endsWith(rest) &&
      covers(`${name.slice(0, name.length - rest.length)}/a`);
  });
}

export function secured(route: Route): Route | Redirection {
  const { request, access } = route;
  const { securePort } = route.location.context;
  if (securePort === undefined || request.peer.tls) return route;
  if (!access.needsTls || access.names[0].url.startsWith(ACME)) return route;
  const port = securePort === 443 ? "" : `:${securePort}`;
  const location = `https://${serverNameOf(request)}${port}${request.original.target}`;
  return { status: isReadMethod(request.method) ? 301 : 308, location };
}
