/** The one access decision: may this client have this file? Requests, listings, archives and WebDAV all use it. */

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

/** A longer chain of redirects is assumed not to return to the file. */
const MAX_HOPS = 8;
/** Only a catch-all pattern matches this URL. */
const ANY_URL = "/any-directory/any-name";

/** A rewrite or redirect that applies to one of a file's URLs. */
export interface Diversion {
  readonly site: Site<CompiledLocation>;
  readonly outcome: RewriteResult;
}

/** Returns the rewrite rules to skip for a URL of a site. `true` skips all of them. */
export type Exemption = (site: Site<CompiledLocation>, url: ByteString) => RewriteOptions["skips"] | true;

export function probeFor(request: HttpRequest, { host, resolve }: Site<CompiledLocation>): Probe {
  return (url) => host.locations.at(url).isClaimed(request, url) ? "backend" : resolve(url).kind;
}

/** The access rules of a target, under all of its names. */
export class Access {
  /** The names from before a rewrite come first. `runRewriteRules` may add more, so call it before checking them. */
  readonly names: Name[];
  private readonly own: readonly Name[];

  /** `beforeRewrite` belongs to the URL before a rewrite. Its rules still apply. */
  constructor(private readonly name: Name, beforeRewrite?: Access) {
    const others = otherNames(name);
    this.own = others.length === 0 ? [name] : [name, ...others];
    this.names = beforeRewrite ? [...beforeRewrite.names, ...this.own] : this.own.slice();
  }

  get needsTls(): boolean {
    return this.names.some((name) => locationsOf(name).some(({ settings }) => settings.requireTls));
  }

  /** For an indirect read, which cannot be redirected to HTTPS. */
  checkTls({ peer }: HttpRequest): void {
    if (!peer.tls && this.needsTls) throw new HttpError(403, "require-tls applies to it");
  }

  /** The target under another of its names, if it is hidden or forbidden there. */
  get refusedTarget(): Target | undefined {
    if (this.own.length === 1) return undefined;
    return this.own.find(({ target: { kind } }, index) => index > 0 && (kind === "hidden" || kind === "forbidden"))
      ?.target;
  }

  /** Throws or rejects unless the client passes the IP address, password and other rules of every name. */
  authorise(request: HttpRequest): MaybeAsync<void> {
    return this.eachRule((rule, name) => rule.check(request, name));
  }

  /** Like `authorise`, but ignores a 401. It removes the credentials first, so it cannot be used to test a password. */
  authoriseIgnoringPasswords(request: HttpRequest): MaybeAsync<void> {
    const anonymous = request.rewritten(request.target);
    anonymous.fields = new Map([...request.fields].filter(([name]) => name !== "authorization"));
    anonymous.original = anonymous;
    return this.eachRule((rule, name) =>
      orElse(() => rule.check(anonymous, name), (error) => {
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
   * Runs the rewrite rules on every URL of the target. A `deny` throws. A rule that leads back to the same file is not
   * a diversion, but the URLs that it passes through are added to `names`.
   */
  runRewriteRules(request: HttpRequest, exempt?: Exemption): Diversion[] {
    const found: Diversion[] = [];
    for (const { site, target } of this.own) {
      const { rewrite } = site.host.locations.base;
      if (!rewrite) continue;
      for (const url of urlsOf(target)) {
        const exempts = exempt?.(site, url);
        if (exempts === true) continue;
        const isOtherUrl = site === this.name.site && url !== this.name.url;
        const skips = isOtherUrl ? this.rulesNotMeantFor(request, url, exempts) : exempts;
        const probe = request.rewritten(encodePath(url) + request.search);
        const outcome = rewrite(probe, probeFor(request, site), { skips });
        if (outcome !== probe && !this.leadsBack(request, site, outcome)) found.push({ site, outcome });
      }
    }
    return found;
  }

  /** Selects the `to` and `redirect` rules that match this other URL of the file only by accident. */
  private rulesNotMeantFor(
    request: HttpRequest,
    url: ByteString,
    exempts: RewriteOptions["skips"],
  ): RewriteOptions["skips"] {
    const { name } = this;
    // The requested URL may never reach a rule, because an earlier rule stops or skips.
    const reached = new Set<RewriteRule>();
    const probe = request.rewritten(encodePath(name.url) + request.search);
    name.site.host.locations.base.rewrite!(probe, probeFor(request, name.site), {
      skips: (rule) => reached.add(rule) && Boolean(exempts?.(rule)),
    });
    return (rule) => {
      if (exempts?.(rule)) return true;
      const covers: Matcher = (path) => rule.covers(path, request);
      // A front controller's rule matches every URL but its listed exceptions.
      const isFallback = (): boolean => !rule.isConditional && covers(ANY_URL) && !covers(name.url);
      return rule.action !== "deny" && (!reached.has(rule) || isCatchAll(covers, name, url) || isFallback());
    };
  }

  private leadsBack(request: HttpRequest, site: Site<CompiledLocation>, outcome: RewriteResult): boolean {
    const visited: Name[] = [];
    for (let hops = 0; hops < MAX_HOPS; hops++) {
      const next = outcome instanceof HttpRequest ? outcome : followed(request, outcome.location);
      if (!next) return false;
      const url = decodePath(next.path);
      const rules = site.host.locations.at(url);
      const target = rules.locate(site.resolve, url, next);
      visited.push({ site, url, target });
      if (next !== outcome && (outcome = site.host.locations.base.rewrite!(next, probeFor(request, site))) !== next) {
        continue;
      }
      const isSame = target.entry.realPath === this.name.target.entry.realPath && target.pathInfo === "";
      if (!isSame || rules.isClaimed(next, url)) return false;
      this.names.push(...visited);
      return true;
    }
    return false;
  }

  /** The target's URLs that are claimed by a backend or a handler. */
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

/** A file outside the document root has only the URL of its symbolic link. */
function urlsOf({ url, path, pathInRoot }: Target): ByteString[] {
  return url === path && url === pathInRoot
    ? [url]
    : [...new Set([url, path, pathInRoot])].filter((name) => !hasDotSegment(name));
}

/** The request that a client would make after a redirect. Undefined if the redirect leaves the site. */
function followed(request: HttpRequest, location: ByteString): HttpRequest | undefined {
  const origin = `${request.peer.tls ? "https" : "http"}://${request.authority}/`;
  const target = location.startsWith(origin) ? location.slice(origin.length - 1) : location;
  return /^\/(?!\/)/.test(target) ? request.rewritten(target.split("#")[0]) : undefined;
}

/**
 * Whether a pattern matches an index file only because it matches every file in the directory, but not the directory.
 */
export function isCatchAll(covers: Matcher, { url, target }: Name, name: ByteString): boolean {
  return name === target.url && url.endsWith("/") && target.pathInfo === "" && !covers(url) &&
    covers(name.replace(/\.[^./]*$/, ""));
}
