/** Imports Hiawatha's FastCGI servers, reverse proxies and WebSockets. */

import type { Translation } from "../common/dialect.ts";
import { type Translators, unsupported } from "../common/importer.ts";
import { items } from "../common/lists.ts";
import { literally } from "../common/foreign_patterns.ts";
import { toJavaScript, toPattern } from "../common/posix_regex.ts";
import { applyDirectives, extensionPattern, type Group } from "./hiawatha_reader.ts";

interface FastCgi {
  readonly backends: string[];
  pattern?: string;
}

export const FASTCGI: Translators<FastCgi> = {
  FastCGIid: (value) => value,
  // A dot may separate an IPv6 address from its port.
  ConnectTo: (value, _, { backends }) =>
    backends.push(...items(value).map((address) => address.replace(/^([\da-f]*:[\da-f:]+)\.(\d+)$/i, "[$1]:$2"))),
  Extension: (value, _, server) => server.pattern = extensionPattern(value),
  ServerRoot: unsupported("tavi sends absolute script paths; link that path to / inside the chroot"),
  SessionTimeout: unsupported("backends are used round-robin, without sticky sessions"),
};

/** Writes a fastcgi section, and returns the pattern of its scripts. */
export function fastCgi(record: Group, out: Translation): string {
  const { backends, pattern = "**" } = applyDirectives(FASTCGI, record, out, { backends: [] });
  const rule = out.at(record.origin).section("fastcgi", pattern).set("backend", backends);
  if (pattern === "**") rule.set("application", "true");
  return pattern;
}

/** Options that all proxies of a host share. */
export interface ProxyExtras {
  readonly headers: readonly string[];
  readonly authorities: string | undefined;
}

function proxy(pattern: string, url: string, out: Translation, { headers, authorities }: ProxyExtras): Translation {
  const rule = out.section("proxy-pass", pattern).set("backend", url);
  if (headers.length > 0) rule.set("header", headers);
  return authorities && url.startsWith("https:") ? rule.set("ca", authorities) : rule;
}

export function reverseProxy(value: string, out: Translation, extras: ProxyExtras): void {
  const [, expression, skipped = "0", target, timeout = "5"] =
    /^(\S+)\s+(?:(\d+)\s+)?(\S+)(?:\s+(\d+))?(?:\s+keep-alive)?$/i.exec(value) ??
      out.refuse("expected a pattern and a URL");
  const [, origin, host, base] = /^(https?:\/\/(\[.*\]|[^/:]+)[^/]*)(.*?)\/?$/i.exec(target) ?? [];
  const pattern = expression.startsWith("!") ? undefined : toPattern(expression);
  const otherwise = "the site's own files would be served there";
  if (!origin) return out.cannotKeep(`the proxy takes no Unix socket; ${otherwise}`);
  if (!pattern) return out.cannotKeep(`${expression} cannot be written as a pattern; ${otherwise}`);
  if (new RegExp(toJavaScript(expression)!).test("/.well-known/acme-challenge/a")) {
    out.warn("the challenges of Let's Encrypt now go to the backend too");
  }
  // URL toolkits and method restrictions do not apply to proxied requests.
  out.section("rewrite", pattern);
  const movesPath = base !== "" || skipped !== "0";
  for (const part of movesPath ? pattern.split("|") : [pattern]) {
    // In tavi, the backend's path replaces the pattern's literal prefix.
    const segments = part.split(/[*?]/)[0].split("/").slice(1);
    if (segments.length < +skipped) return out.cannotKeep(`it skips more than its pattern spells out; ${otherwise}`);
    const path = movesPath ? `${base}/${segments.slice(+skipped).join("/")}` : "";
    const rule = proxy(part, origin + path, out, extras).set("timeout", timeout);
    if (!/^[\d.]+$|^\[/.test(host)) rule.set("keep-host", "false");
  }
}

export function webSocket(value: string, out: Translation, extras: ProxyExtras): void {
  const [, url, paths, minutes = "10"] = /^ws(s?:\/\/\S+)\s+(.+?)(?:\s+(\d+))?$/i.exec(value) ??
    out.refuse("expected a ws:// URL and a path");
  const pattern = items(paths).map((path) => path === "*" ? "**" : `${literally(path)}**`).join("|");
  proxy(pattern, `http${url}`, out, extras).set("websockets-only", "true").set("stream-timeout", `${minutes}m`);
}
