/** Says what the server would do with a URL, and why, by asking the very parts that would do it. */

import { ConfigError } from "../config/config_errors.ts";
import { type Config, serversOf } from "../config/layer.ts";
import { HttpError } from "../http/http_errors.ts";
import { HeadParser } from "../http/h1/head_parser.ts";
import { closeBody, findHeader } from "../http/reply.ts";
import { statusText } from "../http/reply_head.ts";
import { HttpRequest } from "../http/request.ts";
import { escapeMessage } from "../log/escape.ts";
import { toByteString, toText } from "../platform/byte_string.ts";
import { errorFor } from "../fs/path_resolver.ts";
import { hostNameOf } from "../routing/host_name.ts";
import { encodeUnsafe } from "../routing/url_path.ts";
import { compileHosts } from "../pipeline/compiled_location.ts";
import { rulesOf } from "../pipeline/names.ts";
import { checkListable } from "../pipeline/reading.ts";
import type { Resources } from "./config_state.ts";
import type { Route } from "../pipeline/route.ts";
import { routeOf } from "../pipeline/routing.ts";
import { visitorOf } from "../pipeline/site_visitor.ts";

type Finding = [topic: string, text: string];

function requestFor(url: string): HttpRequest {
  const encrypted = /^https:/i.test(url);
  const localPort = Number(/^\w+:\/\/[^/?]*:(\d+)(?![^/?])/.exec(url)?.[1] ?? (encrypted ? 443 : 80));
  const request = new HttpRequest({
    remoteAddress: "127.0.0.1",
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

function makerOf(route: Route): string {
  const { target, location: { files } } = route;
  const maker = route.maker();
  if (maker) return `${maker.name}, by ${maker.rule}`;
  if (target.kind !== "file" && target.kind !== "directory") throw errorFor(target);
  if (target.pathInfo !== "") throw new HttpError(404, "only a script takes more path after its name");
  if (target.kind === "file") {
    const { headers, body } = files.entire(target);
    closeBody(body);
    return `the file, as ${findHeader(headers, "content-type")}`;
  }
  if (!target.url.endsWith("/")) return "a redirect that adds the slash";
  checkListable(route, visitorOf(route).reader);
  return "a listing";
}

function* findings(
  request: HttpRequest,
  config: Config,
  resources: Resources,
  note: (finding: Finding) => void,
): Iterable<Finding> {
  const site = compileHosts(config, resources).select(request);
  if (!site) throw new HttpError(404, `the host "${hostNameOf(request)}" is not served here`);
  const { section, locations } = site.host;
  const by = section ? `, by host "${section.title}" (${section.origin})` : "";
  yield ["host", `${hostNameOf(request)}, from ${toText(site.top.realPath)}${by}`];

  const route = routeOf(request, site, resources.securePort, (step) => note(["rewrite", step]));
  if ("location" in route) return yield ["handler", `a ${route.status} redirect to ${route.location}`];
  const { target, asked = route } = route;
  for (const link of target.via) if (link.stat?.kind === "link") yield ["link", toText(link.realPath)];
  yield [target.kind, toText(target.kind === "hidden" ? target.path : target.entry.realPath)];
  if (target.pathInfo) yield ["path info", toText(target.pathInfo)];
  for (const { title, origin } of locations.matching(asked.url, route.url, target.url, target.path, target.home)) {
    yield ["location", `${title} (${origin})`];
  }
  for (const name of route.access.names) {
    if (name.site !== site) yield ["also", `${toText(name.url)} of ${toText(name.site.top.realPath)}`];
    for (const { guard } of rulesOf(name)) yield* guard.explain(name.target, name.site.top);
  }
  yield ["handler", makerOf(route)];
  for (const { rule } of resources.throttles ? route.throttles(resources.throttles) : []) {
    yield ["throttle", `${rule.text} (${rule.origin})`];
  }
}

export function explain(url: string, config: Config, resources: Resources): string {
  const lines = new Set<string>();
  const add = ([topic, text]: Finding): unknown => lines.add(`${topic.padEnd(10)}${escapeMessage(text)}\n`);
  const request = requestFor(url);
  const servers = serversOf(config);
  const server = servers.find(({ config }) => config.settings.port === request.peer.localPort) ??
    servers.find(({ config }) => config.settings.tls === Boolean(request.peer.tls)) ?? servers[0];
  if (server.name) add(["server", server.name]);
  try {
    for (const finding of findings(request, server.config, resources, add)) add(finding);
  } catch (error) {
    if (!(error instanceof HttpError)) throw error;
    add(["refused", `${error.status} ${statusText(error.status)}${error.message && `: ${error.message}`}`]);
  }
  return [...lines].join("");
}
