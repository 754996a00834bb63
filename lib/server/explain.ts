/** `--explain`: reports what the server would do with a URL and why, using the same code as a real request. */

import { ConfigError } from "../config/config_errors.ts";
import { serversOf } from "../config/layer.ts";
import { HeadParser } from "../http/h1/head_parser.ts";
import { HttpError } from "../http/http_errors.ts";
import { closeBody, findHeader } from "../http/reply.ts";
import { statusText } from "../http/reply_head.ts";
import { HttpRequest } from "../http/request.ts";
import { escapeMessage } from "../log/escape.ts";
import { selectHandler } from "../pipeline/dispatcher.ts";
import type { Finding } from "../pipeline/feature.ts";
import { locationsOf } from "../pipeline/names.ts";
import { Route } from "../pipeline/route.ts";
import { routeOf } from "../pipeline/routing.ts";
import { toByteString, toText } from "../platform/byte_string.ts";
import { hostNameOf } from "../routing/host_name.ts";
import { encodeUnsafe } from "../routing/url_path.ts";
import type { ConfigState } from "./config_state.ts";
import { RequestPipeline } from "./request_pipeline.ts";

const CLIENT = "127.0.0.1";

function describeRefusal(error: unknown): string {
  if (!(error instanceof HttpError)) throw error;
  return `${error.status} ${statusText(error.status)}${error.message && `: ${error.message}`}`;
}

function requestFor(url: string): HttpRequest {
  const encrypted = /^https:/i.test(url);
  const localPort = Number(/^\w+:\/\/[^/?]*:(\d+)(?![^/?])/.exec(url)?.[1] ?? (encrypted ? 443 : 80));
  const request = new HttpRequest({
    remoteAddress: CLIENT,
    remotePort: 0,
    localAddress: "127.0.0.1",
    localPort,
    tls: encrypted ? { protocol: "", cipher: "", chain: [] } : undefined,
  });
  const target = encodeUnsafe(toByteString(url.split("#")[0]));
  try {
    new HeadParser().parse(`GET ${target} HTTP/1.1\r\nHost: localhost\r\n`, request);
  } catch {
    throw new ConfigError(undefined, `--explain takes a URL such as /path or http://host/path, not "${url}"`);
  }
  return request;
}

async function* findings(
  request: HttpRequest,
  pipeline: RequestPipeline,
  note: (finding: Finding) => void,
): AsyncIterable<Finding> {
  const early = pipeline.early(request);
  const site = early ? undefined : pipeline.siteFor(request);
  if (site) {
    const { section } = site.host;
    const by = section ? `, by host "${section.title}" (${section.origin})` : "";
    yield ["host", `${hostNameOf(request)}, from ${toText(site.top.realPath)}${by}`];
  }
  const route = early?.route ?? routeOf(request, site!, (step) => note(["rewrite", step]));
  if (!(route instanceof Route)) return yield ["handler", `a ${route.status} redirect to ${route.location}`];
  if (!early) yield* targetFindings(route);
  const reply = early ? undefined : route.location.beforeAccess.map((hook) => hook(route)).find(Boolean);
  if (reply) return yield ["handler", `a ${reply.status} response, before the access rules`];
  for (const name of route.access.names) {
    if (name.site !== route.site) yield ["also", `${toText(name.url)} of ${toText(name.site.top.realPath)}`];
    for (const { accessRules } of locationsOf(name)) for (const rule of accessRules) yield* rule.explain?.(name) ?? [];
  }
  try {
    await route.authorise();
  } catch (error) {
    // Another client may pass, so the explanation goes on.
    yield ["client", `${CLIENT} without credentials gets ${describeRefusal(error)}`];
  }
  if (!early) await route.location.inspect(route.request);
  const handler = early?.handler ?? selectHandler(route).handler;
  yield ["handler", (handler.describe?.(route) ?? handler.name) + (handler.rule ? `, by ${handler.rule}` : "")];
  if (!early) { for (const hooks of route.location.hooks) yield* hooks.explain?.(route) ?? []; }
}

function* targetFindings({ request, site, url, target, location, beforeRewrite }: Route): Iterable<Finding> {
  // A backend gets its URLs whatever is on the disk.
  if (!location.isClaimed(request, url)) {
    for (const link of target.via) if (link.stat?.kind === "link") yield ["link", toText(link.realPath)];
    yield [target.kind, toText(target.kind === "hidden" ? target.path : target.entry.realPath)];
    if (target.pathInfo) yield ["path info", toText(target.pathInfo)];
  }
  const sections = site.host.locations.matching(
    beforeRewrite?.url ?? url,
    url,
    target.url,
    target.path,
    target.pathInRoot,
  );
  for (const { title, origin } of sections) yield ["location", `${title} (${origin})`];
}

export async function explain(url: string, state: ConfigState): Promise<string> {
  const lines = new Set<string>();
  const add = ([topic, text]: Finding): unknown => lines.add(`${topic.padEnd(9)} ${escapeMessage(text)}\n`);
  const request = requestFor(url);
  const servers = serversOf(state.config).map((server) => ({
    ...server,
    pipeline: new RequestPipeline(server.config, state),
  }));
  const server = servers.find(({ config }) => config.settings.port === request.peer.localPort) ??
    servers.find(({ config }) => config.settings.tls === Boolean(request.peer.tls)) ?? servers[0];
  if (server.name) add(["server", server.name]);
  try {
    for await (const finding of findings(request, server.pipeline, add)) add(finding);
  } catch (error) {
    add(["refused", describeRefusal(error)]);
    const { status, headers, body } = await server.pipeline.errorPage(request, error as HttpError, false);
    closeBody(body);
    if (status === 302) add(["error", `a 302 redirect to ${findHeader(headers, "location")}`]);
  }
  return [...lines].join("");
}
