/** Handles requests for the status page, its JSON and metrics, and its controls. */

import { Buffer } from "node:buffer";
import { isBelow } from "../../base/slashes.ts";
import { CORE_SETTINGS, type CoreSettings } from "../../config/core_settings.ts";
import { formatConfig } from "../../config/print.ts";
import { HttpError } from "../../http/http_errors.ts";
import type { Header, Reply } from "../../http/reply.ts";
import type { HttpRequest } from "../../http/request.ts";
import { clientOf } from "../../ip/clients.ts";
import { escapeMessage } from "../../log/escape.ts";
import { pageHeaders } from "../../pipeline/built_in_page.ts";
import type { FeatureContext } from "../../pipeline/context.ts";
import { toText } from "../../platform/byte_string.ts";
import { readAll } from "../../platform/read_all.ts";
import { causeOf } from "../../platform/system_errors.ts";
import { checkSameSite } from "../../routing/csrf.ts";
import { VERSION } from "../../version.ts";
import { EndpointAuth } from "../auth/endpoint_auth.ts";
import { BANS } from "../rate_limit/bans.ts";
import { rateGauge, THROTTLES } from "../throttle/mod.ts";
import { HISTORY, type Ranked } from "./history.ts";
import { formatMetrics, type Report } from "./report.ts";
import type { StatusConfig } from "./settings.ts";
import { formatStatusPage } from "./status_view.ts";

const PAGES = ["", "health", "metrics", "json"];
const CONTROLS = ["reload", "clear-cache", "log-level", "unban"];
const BANS_SHOWN = 200;
const TEXT: readonly Header[] = [["Content-Type", "text/plain; charset=utf-8"]];
const PROXY_HEADERS = ["x-forwarded-for", "forwarded", "x-real-ip"];

function reply(headers: readonly Header[], text: string, status = 200): Reply {
  return { status, headers: [...headers, ["Cache-Control", "no-store"]], body: Buffer.from(text) };
}

export class StatusPage {
  private readonly path: string;
  private readonly auth: EndpointAuth;

  constructor(
    private readonly config: StatusConfig,
    private readonly context: FeatureContext,
  ) {
    this.path = config.settings.statusPath;
    this.auth = new EndpointAuth(config, context, {
      passwordKey: "statusPasswordFile",
      accessKey: "statusAccess",
    });
  }

  covers({ path }: HttpRequest): boolean {
    return isBelow(this.path, path);
  }

  /** The name of the requested page or control. Throws if there is none, or if the method is wrong for it. */
  pageOf({ path, method }: HttpRequest): string {
    const name = path.slice(this.path.length + 1);
    const isControl = CONTROLS.includes(name);
    if (isControl ? method !== "POST" : method !== "GET" && method !== "HEAD") {
      throw new HttpError(405, "", [["Allow", isControl ? "POST" : "GET, HEAD"]]);
    }
    if (!isControl && !PAGES.includes(name)) throw new HttpError(404);
    return name;
  }

  async answer(request: HttpRequest): Promise<Reply> {
    const { peer } = request;
    // Behind a local reverse proxy, every request comes from loopback.
    const isLocal = /^(127\.|::1$)/.test(peer.remoteAddress) && !PROXY_HEADERS.some((name) => request.fields.has(name));
    if (!this.auth.hasRules && !isLocal) {
      throw new HttpError(403, "the status page is for localhost only; see status-password-file");
    }
    await this.auth.check(request);
    const name = this.pageOf(request);
    if (CONTROLS.includes(name)) return await this.control(name, request);
    if (name === "health") return reply(TEXT, "ok\n");
    if (name === "metrics") {
      return reply([["Content-Type", "text/plain; version=0.0.4; charset=utf-8"]], formatMetrics(await this.report()));
    }
    if (name === "json" || (name === "" && request.header("accept")?.startsWith("application/json"))) {
      return reply([["Content-Type", "application/json"]], `${JSON.stringify(await this.report())}\n`);
    }
    return reply(pageHeaders(), formatStatusPage(await this.report(), this.path, this.auth.hasPassword));
  }

  private async control(name: string, request: HttpRequest): Promise<Reply> {
    const { process } = this.context;
    if (!this.auth.hasPassword) throw new HttpError(403, "the controls need a status-password-file");
    checkSameSite(request);
    const form = await formOf(request);
    const level = name === "log-level" ? levelIn(form) : undefined;
    if (name === "unban" && !process.use(BANS).lift(clientOf(form.get("client") ?? ""))) {
      throw new HttpError(404, "no such client is banned");
    }
    process.log.about(request, "notice", `${name} by ${toText(request.user!)}`);
    const failure = name === "reload" ? await process.controls.reload() : undefined;
    if (failure) return reply(TEXT, `${failure}\n`, 500);
    if (level) await process.controls.publish({ kind: "log-level", detail: level });
    if (name === "clear-cache") await process.controls.publish({ kind: "clear-cache" });
    return request.header("accept")?.includes("text/html")
      ? reply([["Location", this.path]], "", 303)
      : reply(TEXT, "done\n");
  }

  private async report(): Promise<Report> {
    const { process } = this.context;
    const { cluster, controls, log } = process;
    const { counters } = cluster;
    const throttles = this.context.use(THROTTLES);
    // Collecting the workers' gauges also flushes their request history, so this comes first.
    const gauges = await cluster.sumGauges(controls.gauges());
    const past = await process.use(HISTORY).past();
    const bans = process.use(BANS).list();
    const printable = (ranked: Ranked): Report["topPages"] =>
      ranked.map(({ path, count }) => ({ path: escapeMessage(toText(path)), count }));
    return {
      version: VERSION,
      uptimeSeconds: counters.uptimeSeconds,
      requests: counters.requests,
      bytes: counters.bytes,
      statuses: counters.byStatus,
      connections: controls.connections(),
      scripts: gauges.scripts,
      cache: { used: gauges.cached, capacity: gauges.cacheCapacity },
      memory: gauges.memory,
      logLevel: log.currentLevel,
      throttles: (throttles?.all ?? []).map(({ rule, transfers }, index) => ({
        pattern: rule.pattern,
        limit: rule.maximum,
        rate: Math.min(gauges[rateGauge(index)] ?? 0, rule.isForEach ? Infinity : rule.maximum),
        transfers,
      })),
      banned: bans.length,
      bans: bans.slice(0, BANS_SHOWN),
      series: past.series,
      topPages: printable(past.pages),
      topMisses: printable(past.misses),
      settings: formatConfig(this.config, { secrets: false }),
    };
  }
}

/** Parameters from the query string and the form body. */
async function formOf({ search, body }: HttpRequest): Promise<URLSearchParams> {
  body?.limit(1024);
  return new URLSearchParams(`${search}&${(await readAll(body)).toString()}`);
}

function levelIn(form: URLSearchParams): CoreSettings["logLevel"] {
  try {
    return CORE_SETTINGS.logLevel.type.parse(form.get("level") ?? "", "") as CoreSettings["logLevel"];
  } catch (error) {
    throw new HttpError(400, `level ${causeOf(error)}`);
  }
}
