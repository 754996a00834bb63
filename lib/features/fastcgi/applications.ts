/** Backends that answer for URLs, whether or not a file is there: the proxy, and FastCGI and SCGI applications. */

import { type Config, type Rule, rulesOf } from "../../config/layer.ts";
import type { HttpRequest } from "../../http/request.ts";
import type { ByteString } from "../../platform/byte_string.ts";
import { withoutLastSlash } from "../../base/slashes.ts";
import { hostNameOf } from "../../routing/host_name.ts";
import { literalStart, type Matcher, pathPattern, textPattern } from "../../routing/pattern.ts";
import { applicationServer, type BackendResources } from "./application_server.ts";
import type { HandlerContext, Choice } from "../../pipeline/content_handler.ts";
import { ReverseProxy } from "../proxy/reverse_proxy.ts";
import { wantsWebSocket } from "../proxy/proxy_request.ts";

export type Applications = (request: HttpRequest, url: ByteString) => Choice | undefined;

interface Candidate {
  readonly matches: Matcher;
  readonly isForHost: Matcher | undefined;
  readonly websocketsOnly: boolean;
  readonly choice: Choice;
}

/** The application stands at the prefix as a script would, and the rest of the URL is its path info. */
function mountedAt(prefix: ByteString, call: HandlerContext): HandlerContext {
  const url = call.url.startsWith(`${prefix}/`) || call.url === prefix
    ? prefix
    : prefix.slice(0, prefix.lastIndexOf("/"));
  const { target } = call;
  const pathInfo = call.url.slice(url.length);
  if (target.kind === "file" && target.url === url) return { ...call, target: { ...target, pathInfo } };
  const isRefused = target.kind === "forbidden" || target.kind === "hidden";
  // PHP would run a file that is refused here, and would walk up from a missing name to a file above it.
  const leadsToOtherFile = isRefused || (target.kind === "file" && url.startsWith(`${target.url}/`));
  // The entry of the whole URL is the client's choice, so SCRIPT_FILENAME must not come from it.
  let { entry } = target;
  while (!entry.stat && entry.parent) entry = entry.parent;
  return { ...call, target: { ...target, kind: "missing", entry, url, path: leadsToOtherFile ? "" : url, pathInfo } };
}

/** Nothing if there are none. The first rule that matches decides, and proxy rules come first. */
export function applications(config: Config, shared: BackendResources): Applications | undefined {
  const candidates: Candidate[] = [];
  function add(
    { title, origin, host, websocketsOnly = false }:
      & Pick<Rule<"proxy-pass">, "title" | "origin">
      & Partial<Pick<Rule<"proxy-pass">, "host" | "websocketsOnly">>,
    name: string,
    run: (call: HandlerContext, prefix: ByteString) => ReturnType<Choice["run"]>,
    forwardedHeaders?: Choice["forwardedHeaders"],
  ): void {
    for (const part of title.split("|")) {
      const prefix = literalStart(part);
      const choice: Choice = {
        kind: "backend",
        name,
        rule: `${title} (${origin})`,
        run: (call) => run(call, prefix),
        forwardedHeaders,
      };
      candidates.push({
        matches: pathPattern(part),
        isForHost: host ? textPattern(host.toLowerCase()) : undefined,
        websocketsOnly,
        choice,
      });
    }
  }

  for (const rule of rulesOf(config, "proxy-pass")) {
    const proxy = new ReverseProxy(rule, shared);
    add(
      rule,
      `the proxy to ${rule.backend.join(", ")}`,
      (call, prefix) => proxy.pass(call, prefix),
      (call) => proxy.forwardedHeaders(call),
    );
  }
  for (const protocol of ["fastcgi", "scgi"] as const) {
    for (const rule of rulesOf(config, protocol).filter(({ application }) => application)) {
      const { name, run } = applicationServer(protocol, rule, shared);
      add(rule, name, (call, prefix) => run(mountedAt(withoutLastSlash(prefix), call)));
    }
  }
  if (candidates.length === 0) return undefined;
  return (request, url) =>
    candidates.find(({ matches, isForHost, websocketsOnly }) =>
      matches(url) && (isForHost?.(hostNameOf(request)) ?? true) && (!websocketsOnly || wantsWebSocket(request))
    )?.choice;
}
