/** Finds the client's IP address, limits its request rate, and bans it. */

import { ConfigError } from "../../config/config_errors.ts";
import { allSections, type Config, firstChanged } from "../../config/layer.ts";
import { nameOf } from "../../config/table.ts";
import { HttpError, Offence, type OffenceKind } from "../../http/http_errors.ts";
import type { ClientGate } from "../../http/http_service.ts";
import type { Reply } from "../../http/reply.ts";
import type { HttpRequest } from "../../http/request.ts";
import { addressList, anonymised, clientOf } from "../../ip/clients.ts";
import type { ProcessContext } from "../../pipeline/context.ts";
import { BANS, type Bans } from "./bans.ts";
import { COOKIE_CHALLENGE } from "./cookie_challenge.ts";
import { forwardedPeer } from "./forwarded.ts";
import { OFFENCES } from "./offences.ts";
import type { RateLimitSettings } from "./settings.ts";

/** The counts of `ban-on` drain to zero over this time. */
const WINDOW_MS = 60_000;
/** A client may send this much time's worth of requests in a burst, as for a page with its images. */
const BURST_MS = 10_000;

const BY_STATUS: Readonly<Record<number, OffenceKind>> = {
  408: "timeout",
  413: "oversize",
  414: "oversize",
  431: "oversize",
};

function checkSettings(config: Config<RateLimitSettings>): void {
  const { settings, origins } = config;
  const banSetting = firstChanged(config, ["banOn", "banClose", "banExtend"]);
  const rule = allSections(config).find(({ layer }) => layer.values.ban);
  if (settings.banTime === null && (banSetting || rule)) {
    const origin = banSetting ? origins[banSetting] : rule!.origin;
    throw new ConfigError(origin, `${nameOf(banSetting ?? "ban")} needs a ban-time`);
  }
  if (firstChanged(config, ["proxyHeader"]) && settings.trustedProxies.length === 0) {
    throw new ConfigError(origins.proxyHeader, "proxy-header needs trusted-proxies");
  }
  if (settings.proxyHeader === "proxy-protocol" && settings.tls) {
    throw new ConfigError(
      origins.proxyHeader,
      "the PROXY protocol does not go with tls; let the proxy terminate TLS",
    );
  }
}

export class ClientLimiter implements ClientGate {
  /** Whether `admit` has anything to do. */
  readonly isNeeded: boolean;
  private readonly bans: Bans;
  private readonly isProxy: (address: string) => boolean;
  private readonly timedOut = new WeakSet<HttpRequest["peer"]>();
  private readonly isExempt: (address: string) => boolean;
  private readonly counts: Readonly<Record<OffenceKind, number>>;

  constructor(private readonly config: Config<RateLimitSettings>, private readonly process: ProcessContext) {
    this.bans = process.use(BANS);
    const { settings, origins } = config;
    checkSettings(config);
    this.isProxy = addressList(settings.trustedProxies, origins.trustedProxies);
    this.isExempt = addressList(settings.exempt, origins.exempt);
    this.counts = { ...OFFENCES, ...Object.fromEntries(settings.banOn.map(([kind, count]) => [kind, Number(count)])) };
    this.isNeeded = settings.trustedProxies.length > 0 ||
      [settings.banTime, settings.maxRequestRate, settings.challengeAbove].some((value) => value !== null);
  }

  /** The key for rate limits and bans. Exempt addresses have none, nor do proxies, which carry many clients. */
  clientAt(address: string): string | undefined {
    return address === "" || this.isExempt(address) || this.isProxy(address) ? undefined : clientOf(address);
  }

  isBanned(client: string): boolean {
    return this.bannedFor(client) > 0;
  }

  private bannedFor(client: string): number {
    const { config: { settings }, bans } = this;
    return settings.banTime === null || bans.isEmpty ? 0 : bans.remaining(client, settings.banExtend);
  }

  usesProxyProtocol(address: string): boolean {
    return this.config.settings.proxyHeader === "proxy-protocol" && this.isProxy(address);
  }

  /** Replaces a trusted proxy's IP address with the client address that it forwards. */
  identify(request: HttpRequest): void {
    const { proxyHeader } = this.config.settings;
    if (proxyHeader !== "proxy-protocol" && this.isProxy(request.peer.remoteAddress)) {
      request.peer = forwardedPeer(request, proxyHeader, this.isProxy);
    }
  }

  /** Throws to refuse the request, returns the cookie challenge, or returns undefined to allow it. */
  admit(request: HttpRequest): Reply | undefined {
    const { config: { settings: { maxRequestRate, challengeAbove } }, bans, process } = this;
    const challenge = process.use(COOKIE_CHALLENGE);
    this.identify(request);
    const client = this.clientAt(request.peer.remoteAddress);
    if (client === undefined) return undefined;
    const banned = this.bannedFor(client);
    if (banned > 0) throw new HttpError(403, "", [["Retry-After", String(banned)]]);
    const wait = maxRequestRate === null ? 0 : bans.requests.add(client, 1000 / maxRequestRate, BURST_MS + 0.001);
    if (wait > 0) throw new Offence("flood", 429, "", [["Retry-After", String(Math.ceil(wait / 1000))]]);
    if (challengeAbove === null || challenge.consumeCookie(request, client)) return undefined;
    if (process.controls.connections() <= challengeAbove) return undefined;
    this.recordViolation(request.peer.remoteAddress, "challenge");
    return challenge.redirect(request, client);
  }

  /** Counts an error against the client. Only malformed HTTP is garbage; a bad URL or an aborted upload is not. */
  recordError({ peer }: HttpRequest, error: HttpError, isMalformed: boolean): void {
    const isGarbage = isMalformed && (error.status === 400 || error.status === 505);
    const kind = error instanceof Offence ? error.kind : isGarbage ? "garbage" : BY_STATUS[error.status];
    // All streams of a slow HTTP/2 connection time out together, and count once.
    if (kind === "timeout" && this.timedOut.has(peer)) return;
    if (kind === "timeout") this.timedOut.add(peer);
    if (kind) this.recordViolation(peer.remoteAddress, kind);
  }

  /** `seconds` limits the length of a resulting ban. */
  recordViolation(address: string, kind: OffenceKind, seconds = Infinity): void {
    const { config: { settings }, bans, process: { log, controls } } = this;
    const client = settings.banTime === null || this.counts[kind] === 0 ? undefined : this.clientAt(address);
    if (client === undefined || bans.remaining(client) > 0) return;
    // The bucket leaks while it fills, so a quick series of N offences needs half an offence of slack to overflow it.
    const cost = WINDOW_MS / this.counts[kind];
    if (bans.offences.add(client, cost, WINDOW_MS - cost / 2) === 0) return;
    const length = Math.min(settings.banTime!, seconds);
    bans.impose(client, kind, length);
    const who = settings.anonymize ? `a client in ${anonymised(client)}` : client;
    log.write("warning", `banned ${who} for ${length} s: ${kind}`);
    if (settings.banClose) controls.publish({ kind: "disconnect", detail: client });
  }
}
