/**
 * The one access decision: may this client have this file? A request asks it, and so does whatever reaches a file
 * without a request for it: listings, archives, WebDAV, error pages and compressed copies.
 */

import { inOrder, type MaybeAsync, orElse } from "../base/maybe_async.ts";
import type { Target } from "../fs/path_resolver.ts";
import { HttpError } from "../http/http_errors.ts";
import { HttpRequest } from "../http/request.ts";
import type { ByteString } from "../platform/byte_string.ts";
import type { Site } from "../routing/hosts.ts";
import type { Matcher } from "../routing/pattern.ts";
import { decodePath, encodePath, hasDotSegment } from "../routing/url_path.ts";
import type { CompiledLocation } from "./compiled_location.ts";
import type { AccessRule } from "./feature.ts";
import { locationsOf, type Name, otherNames } from "./names.ts";
import type { Probe, RewriteOptions, RewriteResult, RewriteRule } from "./rewrite.ts";

/** Longer chains of redirects are taken to lead elsewhere. */
const MAX_HOPS = 8;
/** Only a pattern for nearly everything matches this. */
const ANY_URL = "/any-directory/any-name";

/** What a rewrite rule puts in a file's place, under one of the file's names. */
export interface Diversion {
  readonly site: Site<CompiledLocation>;
  readonly outcome: RewriteResult;
}

/** Tells which rewrite rules to skip for a URL of a site; or all of them, with `true`. */
export type Exemption = (site: Site<CompiledLocation>, url: ByteString) => RewriteOptions["skips"] | true;

export function probeFor(request: HttpRequest, { host, resolve }: Site<CompiledLocation>): Probe {
  return (url) => host.locations.at(url).isClaimed(request, url) ? "backend" : resolve(url).kind;
}

/** A target with all of its names. */
export class Access {
  /** The names of the URLs that were rewritten come first. */
  readonly names: Name[];
  private readonly own: readonly Name[];

  /** A rewrite leaves no rule behind: those of the `asked` URL apply too. */
  constructor(private readonly name: Name, asked?: Access) {
    this.own = [name, ...otherNames(name)];
    this.names = [...asked?.names ?? [], ...this.own];
  }

  get needsTls(): boolean {
    return this.names.some((name) => locationsOf(name).some(({ settings }) => settings.requireTls));
  }

  /** The target as another of its names refuses it, if one does. */
  get refusal(): Target | undefined {
    return this.own.find(({ target: { kind } }, index) => index > 0 && (kind === "hidden" || kind === "forbidden"))
      ?.target;
  }

  /** Returns, perhaps later, if the client passes the address, password and other rules of every name. */
  authorise(request: HttpRequest): MaybeAsync<void> {
    return this.eachRule((rule, name) => rule.check(request, name));
  }

  /** The same, but a rule that only asks for a password passes. None is tried, so the answer tells nothing about one. */
  authoriseButForPasswords(request: HttpRequest): MaybeAsync<void> {
    const stranger = request.rewritten(request.target);
    stranger.fields = new Map([...request.fields].filter(([name]) => name !== "authorization"));
    stranger.original = stranger;
    return this.eachRule((rule, name) =>
      orElse(() => rule.check(stranger, name), (error) => {
        if (!(error instanceof HttpError) || error.status !== 401) throw error;
      })
    );
  }

  private eachRule(check: (rule: AccessRule, name: Name) => MaybeAsync<void>): MaybeAsync<void> {
    return inOrder(
      this.names,
      (name) => inOrder(locationsOf(name), ({ accessRules }) => inOrder(accessRules, (rule) => check(rule, name))),
    );
  }

  /** Whether the only rules are those that cover all of the site. */
  hasOnlySiteRules(): boolean {
    const { site } = this.name;
    return this.names.every((name) =>
      name.site === site &&
      locationsOf(name).every(({ accessRules }) => accessRules.every((rule) => rule.isSiteWide?.(name)))
    );
  }

  /**
   * Runs the rewrite rules on every URL of the target. A `deny` throws. A rule that leads back to the same file diverts
   * nothing, but the access rules of the URLs on its way then apply as well.
   */
  diversions(request: HttpRequest, exempt?: Exemption): Diversion[] {
    const found: Diversion[] = [];
    for (const { site, target } of this.own) {
      const { rewrite } = site.host.locations.base;
      if (!rewrite) continue;
      for (const url of urlsOf(target)) {
        const exempts = exempt?.(site, url);
        if (exempts === true) continue;
        const isOtherUrl = site === this.name.site && url !== this.name.url;
        const skips = isOtherUrl ? this.rulesNotMeantFor(request, url, exempts) : exempts;
        const asked = request.rewritten(encodePath(url) + request.search);
        const outcome = rewrite(asked, probeFor(request, site), { skips });
        if (outcome !== asked && !this.leadsBack(request, site, outcome)) found.push({ site, outcome });
      }
    }
    return found;
  }

  /** Which `to` and `redirect` rules say nothing about the file, although they match this other URL of it. */
  private rulesNotMeantFor(
    request: HttpRequest,
    url: ByteString,
    exempts: RewriteOptions["skips"],
  ): RewriteOptions["skips"] {
    const { name } = this;
    // The URL that was asked for may never reach a rule, because another stops or skips first.
    const reached = new Set<RewriteRule>();
    const asked = request.rewritten(encodePath(name.url) + request.search);
    name.site.host.locations.base.rewrite!(asked, probeFor(request, name.site), {
      skips: (rule) => reached.add(rule) && Boolean(exempts?.(rule)),
    });
    return (rule) => {
      if (exempts?.(rule)) return true;
      const covers: Matcher = (path) => rule.covers(path, request);
      // A front controller's rule takes whatever it does not name as an exception.
      const isFallback = (): boolean => !rule.isConditional && covers(ANY_URL) && !covers(name.url);
      return rule.action !== "deny" && (!reached.has(rule) || isCatchAll(covers, name, url) || isFallback());
    };
  }

  private leadsBack(request: HttpRequest, site: Site<CompiledLocation>, outcome: RewriteResult): boolean {
    const way: Name[] = [];
    for (let hops = 0; hops < MAX_HOPS; hops++) {
      const next = outcome instanceof HttpRequest ? outcome : followed(request, outcome.location);
      if (!next) return false;
      const url = decodePath(next.path);
      const rules = site.host.locations.at(url);
      const target = rules.locate(site.resolve, url, next);
      way.push({ site, url, target });
      if (next !== outcome && (outcome = site.host.locations.base.rewrite!(next, probeFor(request, site))) !== next) {
        continue;
      }
      const isSame = target.entry.realPath === this.name.target.entry.realPath && target.pathInfo === "";
      if (!isSame || rules.isClaimed(next, url)) return false;
      this.names.push(...way);
      return true;
    }
    return false;
  }

  /** The URLs of the target for which a backend or a handler is asked, and not the disk. */
  backendUrls(request: HttpRequest): Pick<Name, "site" | "url">[] {
    const found: Pick<Name, "site" | "url">[] = [];
    for (const { site, target } of this.own) {
      const { locations } = site.host;
      if (locations.base.claims.length === 0) continue;
      for (const url of urlsOf(target)) {
        if (locations.base.isClaimed(request, url)) found.push({ site, url });
      }
    }
    return found;
  }
}

/** A file outside the root has no URL but that of its link. */
function urlsOf({ url, path, home }: Target): ByteString[] {
  return url === path && url === home ? [url] : [...new Set([url, path, home])].filter((name) => !hasDotSegment(name));
}

/** The request that a client would make after a redirect; nothing if that leaves the site. */
function followed(request: HttpRequest, location: ByteString): HttpRequest | undefined {
  const origin = `${request.peer.tls ? "https" : "http"}://${request.authority}/`;
  const target = location.startsWith(origin) ? location.slice(origin.length - 1) : location;
  return /^\/(?!\/)/.test(target) ? request.rewritten(target.split("#")[0]) : undefined;
}

/** Whether a pattern takes an index file only because it takes every name in the directory, and spares the directory. */
export function isCatchAll(covers: Matcher, { url, target }: Name, name: ByteString): boolean {
  return name === target.url && url.endsWith("/") && target.pathInfo === "" && !covers(url) &&
    covers(name.replace(/\.[^./]*$/, ""));
}
