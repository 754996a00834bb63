/** Forwards requests to the backends of one `proxy-pass` section. */

import { ConfigError } from "../../config/config_errors.ts";
import { badGateway, dateOf } from "../../gateway/reply_parser.ts";
import type { ScriptContext } from "../../gateway/settings.ts";
import { parseField } from "../../http/field_syntax.ts";
import { wantsWebSocket } from "../../http/methods.ts";
import type { Header, Reply } from "../../http/reply.ts";
import { switchingHead } from "../../http/reply_head.ts";
import type { FeatureContext } from "../../pipeline/context.ts";
import { type ByteString, toByteString } from "../../platform/byte_string.ts";
import { type Lease, LoadBalancer } from "../../upstream/load_balancer.ts";
import { type Pool, POOLS } from "../../upstream/pool.ts";
import { backendBody, type BackendHead, isEventStream, readBackendHead } from "./proxy_reply.ts";
import { backendPath, endToEnd, forwardedHeaders, NOT_FROM_CLIENTS, requestHead } from "./proxy_request.ts";
import type { ProxyRule } from "./settings.ts";

interface Backend {
  readonly pool: Pool;
  readonly host: string;
  /** The path of the backend's URL, if it has one. */
  readonly base: ByteString | undefined;
}

function backendOf(text: string, { origin, ca }: ProxyRule, context: FeatureContext): Backend {
  if (!URL.canParse(text)) throw new ConfigError(origin, `${text} is not a valid URL`);
  const { protocol, hostname, host, port, pathname, origin: name } = new URL(text);
  const tls = protocol === "https:" ? { ca: ca ? context.readText(ca, origin) : undefined } : undefined;
  if (tls?.ca?.includes("-----BEGIN CERTIFICATE-----") === false) {
    throw new ConfigError(origin, `${ca} contains no PEM certificate`);
  }
  const destination = { address: hostname.replace(/^\[|\]$/g, ""), port: Number(port || (tls ? 443 : 80)), tls };
  return {
    pool: context.use(POOLS).for(`the backend ${name}`, destination),
    host,
    base: /^\w+:\/\/[^/]*\//.test(text) ? pathname : undefined,
  };
}

function chunkFraming(length: number): [string, string] {
  return [`${length.toString(16)}\r\n`, "\r\n"];
}

export class ReverseProxy {
  private readonly backends: LoadBalancer<Backend>;
  private readonly bases: readonly Backend["base"][];
  private readonly redirects: readonly ByteString[][];
  private readonly added: readonly Header[];

  constructor(private readonly rule: ProxyRule, context: FeatureContext) {
    if (rule.backend.length === 0) throw new ConfigError(rule.origin, "a proxy-pass section needs a backend");
    if (rule.ca && !rule.backend.some((url) => url.startsWith("https:"))) {
      throw new ConfigError(rule.origin, "ca goes only with an https:// backend");
    }
    if (/(^|\|)[^:|]*:\d+($|\|)/.test(rule.host)) {
      throw new ConfigError(rule.origin, "host is matched without its port");
    }
    const backends = rule.backend.map((text) => backendOf(text, rule, context));
    this.backends = new LoadBalancer(backends, rule.timeout);
    this.bases = [...new Set(backends.map(({ base }) => base))];
    this.added = rule.header.map((line) => parseField(toByteString(line))!);
    const ours = this.added.find(([name]) => NOT_FROM_CLIENTS.test(name.toLowerCase()));
    if (ours) throw new ConfigError(rule.origin, `header cannot set ${ours[0]}, which the proxy sets or withholds`);
    this.redirects = rule.proxyRedirect.map((pair) => toByteString(pair).split(/\s+/));
  }

  /** `prefix` is the literal start of the pattern that matched. */
  pass(call: ScriptContext, prefix: ByteString): Promise<Reply> {
    const { request, url, settings } = call;
    const { body } = request;
    body?.limit(settings.maxBodySize);
    // Do this before taking a connection, so that a bad path does not count as a backend failure.
    const paths = new Map(this.bases.map((base) => [base, backendPath(request.path, url, prefix, base)]));
    return this.backends.exchange(request, async (lease, { host, base }) => {
      const upstream = lease.connection;
      const hostHeader = this.rule.keepHost && request.authority || host;
      upstream.start(requestHead(call, paths.get(base)!, hostHeader, this.added));
      if (body) lease.upload(body, body.length === undefined ? chunkFraming : undefined);
      const head = await readBackendHead(upstream);
      if (head.status === 101 || isEventStream(head)) upstream.timeoutMs = this.rule.streamTimeout * 1000;
      if (head.status === 101) return this.tunnel(call, lease, head);
      return {
        status: head.status,
        reason: head.reason,
        date: dateOf(head.fields),
        headers: this.headersOf(head),
        body: backendBody(lease, head, request),
      };
    });
  }

  forwardedHeaders(call: ScriptContext): Header[] {
    return forwardedHeaders(call, this.added);
  }

  private headersOf({ fields, connection }: BackendHead): Header[] {
    const headers = endToEnd(fields, connection).filter(([name]) => name.toLowerCase() !== "date");
    return this.redirects.length === 0
      ? headers
      : headers.map(([name, value]) => [name, this.redirected(name.toLowerCase(), value)]);
  }

  private redirected(name: string, value: ByteString): ByteString {
    const start = name === "location" ? "" : name === "refresh" ? /^.*?url\s*=\s*['"]?/i.exec(value)?.[0] : undefined;
    if (start === undefined) return value;
    const [from, to] = this.redirects.find(([from]) => value.startsWith(from, start.length)) ?? ["", ""];
    return start + to + value.slice(start.length + from.length);
  }

  private tunnel({ request }: ScriptContext, lease: Lease, head: BackendHead): Reply {
    const upstream = lease.connection;
    if (!wantsWebSocket(request)) throw badGateway(`${upstream.name} switched protocols without an upgrade request`);
    const headers = this.headersOf(head);
    return {
      status: 101,
      headers,
      verbatimHead: switchingHead(headers),
      body: { kind: "stream", read: () => upstream.read(), close: () => lease.end(false) },
      takeInput: (input) => void lease.upload(input).then(() => upstream.endOutput()),
    };
  }
}
