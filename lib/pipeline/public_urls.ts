/**
 * A rule such as `rewrite "/v/**" { to = "/d/$1" }` gives a whole tree a second, public URL. A feature that reads other
 * files for a rewritten request must apply the rules of their public URLs too.
 */

import { errorFor, type Target } from "../fs/path_resolver.ts";
import { HttpError } from "../http/http_errors.ts";
import type { HttpRequest } from "../http/request.ts";
import type { ByteString } from "../platform/byte_string.ts";
import { encodePath } from "../routing/url_path.ts";
import { Access, type Diversion, probeFor } from "./access.ts";
import type { RewriteRule } from "./rewrite.ts";
import { Route } from "./route.ts";
import { rewrittenRoute } from "./routing.ts";

function requestedRoute(route: Route): Route {
  return route.beforeRewrite ? requestedRoute(route.beforeRewrite) : route;
}

/** The public URL of `url`, if the rewrite that led to `route` replaced a prefix that `url` also has. */
function publicUrlOf(route: Route, url: ByteString): ByteString | undefined {
  if (!route.beforeRewrite) return undefined;
  const [outer, inner] = [requestedRoute(route).url.split("/"), route.url.split("/")];
  if (outer.at(-1) !== inner.at(-1)) return undefined;
  while (outer.length > 1 && inner.length > 1 && outer.at(-1) === inner.at(-1)) {
    outer.pop();
    inner.pop();
  }
  const prefix = `${inner.join("/")}/`;
  return url.startsWith(prefix) ? `${outer.join("/")}/${url.slice(prefix.length)}` : undefined;
}

/**
 * Routes the GET `request` for `url` through the rewrite that led to `route`. Undefined if no public URL leads there.
 * It throws if a rule denies the public URL. The caller must check `require-tls`.
 */
export function throughSameRewrite(route: Route, request: HttpRequest, url: ByteString): Route | undefined {
  const publicUrl = publicUrlOf(route, url);
  if (publicUrl === undefined) return undefined;
  const found = rewrittenRoute(request.rewritten(encodePath(publicUrl) + request.search), route.site);
  if (!(found instanceof Route)) return undefined;
  return found.target.kind === "hidden" || (found.beforeRewrite && found.url === url) ? found : undefined;
}

/** The rules that send a target's public URL elsewhere, although the rewrite that led to `route` covers it. */
export function publicDiversions(route: Route, request: HttpRequest, target: Target): Diversion[] {
  const url = publicUrlOf(route, target.url);
  if (url === undefined) return [];
  const { site, request: requested } = requestedRoute(route);
  const matched: RewriteRule[] = [];
  site.host.locations.base.rewrite?.(requested, probeFor(requested, site), { onMatch: (rule) => matched.push(rule) });
  if (!matched.find(({ to }) => to)?.covers(url, request)) return [];
  const name = { site, url, target: { ...target, url, path: url, pathInRoot: url, via: [] } };
  return new Access(name).runRewriteRules(request);
}

/** Checks a subrequest's public URL, if the request that made it was rewritten. */
export async function authorisePublicUrl(from: Route, { request, url, target }: Route): Promise<void> {
  const route = throughSameRewrite(from, request, url);
  if (route?.target.kind === "hidden") throw errorFor(route.target);
  route?.access.checkTls(request);
  if (!route && target.kind === "file" && publicDiversions(from, request, target).length > 0) {
    throw new HttpError(403, "a rewrite rule applies to its public URL");
  }
  await route?.authorise();
}
