/** Decides what a client may read indirectly, as in a listing or an archive. It is never more than a GET would give. */

import { andThen, type MaybeAsync, orElse } from "../base/maybe_async.ts";
import type { CoreSettings } from "../config/core_settings.ts";
import type { Table, ValuesOf } from "../config/table.ts";
import { checkMode, modeDenyReason } from "../fs/modes.ts";
import { asDirectory, errorFor, type Target } from "../fs/path_resolver.ts";
import { HttpError, Undecided } from "../http/http_errors.ts";
import { matchBudgetOf } from "../http/match_budget.ts";
import type { HttpRequest } from "../http/request.ts";
import type { Site } from "../routing/hosts.ts";
import { lastSegment } from "../routing/url_path.ts";
import { Access, type Diversion, type Exemption } from "./access.ts";
import type { CompiledLocation } from "./compiled_location.ts";
import { locateFor, type Name, otherNames } from "./names.ts";
import { publicDiversions, throughSameRewrite } from "./public_urls.ts";
import { Route } from "./route.ts";
import { isScriptName, scriptOf } from "./script_choice.ts";

/** Each name adds this to the request's regular expression budget, so that a large directory does not exhaust it. */
const STEPS_PER_NAME = 2000;

/** A target after the rewrite rules have run on it. */
interface Reached {
  readonly access: Access;
  readonly diversions: readonly Diversion[];
}

export class Reader {
  /** The client's request as a plain GET. */
  private readonly get: HttpRequest;

  /** `route` is the route of the request that reads. `exempt` selects rewrite rules to skip. */
  constructor(
    readonly request: HttpRequest,
    readonly site: Site<CompiledLocation>,
    readonly route?: Route,
    private readonly exempt?: Exemption,
  ) {
    this.get = request.method === "GET" && request.search === "" ? request : request.derive(request.path);
  }

  /** The settings that a target is served with, typed to include those of a feature's table. */
  settingsOf<T extends Table>(table: T, target: Target): CoreSettings & ValuesOf<T> {
    return this.site.host.locations.serving(target.url, target).settingsOf(table);
  }

  name(target: Target): Name {
    if (this.site.host.locations.base.rewrite) matchBudgetOf(this.request).refill(STEPS_PER_NAME);
    return { site: this.site, url: target.url, target };
  }

  /** All names of a target. Those from before a rewrite come first. */
  namesOf(target: Target): readonly Name[] {
    const { route } = this;
    const known = route?.target.entry === target.entry ? route : this.throughRewrite(target);
    return (known?.access ?? new Access(this.name(target))).names;
  }

  /**
   * Checks hidden names, `deny` rules and `require-tls` for the request's own method. The caller must still authorise.
   */
  checkForMethod(target: Target): Reached {
    const { request, site } = this;
    const access = new Access(this.name(target));
    const diversions = access.runRewriteRules(request, this.exempt);
    this.checkReachable(access);
    // With `dav-root`, a GET of the same URL is about another file.
    return { access, diversions: site.isDavRoot ? diversions.filter((one) => one.site !== site) : diversions };
  }

  /** Like `checkForMethod`, but for a GET of the target. */
  private checkForGet(target: Target): Reached {
    const rewritten = this.throughRewrite(target);
    if (rewritten) {
      this.checkReachable(rewritten.access);
      return { access: rewritten.access, diversions: [] };
    }
    const { access, diversions } = this.checkForMethod(target);
    const ofPublicUrl = this.route ? publicDiversions(this.route, this.get, target) : [];
    if (this.get === this.request) return { access, diversions: [...diversions, ...ofPublicUrl] };
    const ofGet = access.runRewriteRules(this.get, (site, url) => site.isDavRoot || this.exempt?.(site, url));
    // The rewrite rules may have added names.
    this.checkReachable(access);
    return {
      access,
      diversions: [...diversions.filter(({ outcome }) => "location" in outcome), ...ofGet, ...ofPublicUrl],
    };
  }

  private checkReachable(access: Access): void {
    const { refusedTarget } = access;
    if (refusedTarget) throw new HttpError(403, refusedTarget.reason);
    access.checkTls(this.request);
  }

  /** If the request was rewritten, returns the route to another target through that same rewrite. */
  private throughRewrite(target: Target): Route | undefined {
    const found = this.route && throughSameRewrite(this.route, this.get, target.url);
    if (found?.target.kind === "hidden") throw new HttpError(403, found.target.reason);
    return found?.target.entry.realPath === target.entry.realPath ? found : undefined;
  }

  /** Throws unless a GET would return the file's own bytes, or the client may see the directory. */
  checkRead(target: Target): MaybeAsync<void> {
    if (target.kind !== "file" && target.kind !== "directory") throw errorFor(target);
    const { access, diversions } = this.checkForGet(target);
    if (access.backendUrls(this.get).length > 0) throw new HttpError(403, "a backend or a handler serves that URL");
    return andThen(access.authorise(this.request), () => {
      checkMode(target.entry, this.site.host.config.settings);
      if (target.kind === "directory") return;
      if (diversions.length > 0) throw new HttpError(403, "a rewrite rule applies to its URL");
      if (isScriptName(this.name(target))) throw new HttpError(403, "it is a script");
    });
  }

  mayRead(target: Target): MaybeAsync<boolean> {
    if (target.kind !== "file" && target.kind !== "directory") return false;
    return passes(() => this.checkRead(target));
  }

  /** A synchronous `mayRead`. A password that has not been verified yet counts as wrong. */
  mayReadNow(target: Target): boolean {
    const answer = this.mayRead(target);
    if (answer instanceof Promise) Promise.allSettled([answer]);
    return answer === true;
  }

  /**
   * Whether a GET of a name would succeed. A directory that only needs a password or TLS is listed, to allow a login.
   */
  isListed(target: Target): MaybeAsync<boolean> {
    if (target.kind !== "file" && target.kind !== "directory") return false;
    return passes(() => {
      if (!this.wouldGetContent(target)) throw new HttpError(403);
      if (target.kind === "directory") return this.checkListedDirectory(asDirectory(target));
      const { access, diversions } = this.checkForGet(target);
      if (diversions.some(({ site, outcome }) => site !== this.site || "location" in outcome)) throw new HttpError(403);
      return access.authorise(this.request);
    });
  }

  private wouldGetContent(target: Target): boolean {
    const { host, resolve } = this.site;
    if (target.kind === "file") {
      const isBackend = host.locations.base.isClaimed(this.get, target.url);
      if (isBackend || scriptOf(this.name(target), "GET")) return true;
    }
    if (host.config.settings.anyMode || !modeDenyReason(target.entry)) return true;
    const url = `${target.url}/`;
    return target.kind === "directory" && host.locations.at(url).locate(resolve, url, this.get).kind === "file";
  }

  private checkListedDirectory(directory: Target): MaybeAsync<void> {
    const rewritten = this.throughRewrite(directory);
    const access = rewritten?.access ?? new Access(this.name(directory));
    if (access.refusedTarget) throw new HttpError(403);
    if (!rewritten) access.runRewriteRules(this.get);
    return access.authoriseIgnoringPasswords(this.get);
  }

  /** Whether an index file, a rewrite rule or a backend replaces a directory's listing. */
  isListingReplaced(directory: Target): boolean {
    const { access, diversions } = this.checkForGet(directory);
    return diversions.length > 0 ||
      [this.name(directory), ...otherNames(this.name(directory))].some((name) =>
        !name.site.isDavRoot && indexAt(name, this.get) !== undefined
      ) || access.backendUrls(this.get).length > 0;
  }

  /** A directory's index file, under the directory's own URL. */
  indexOf(directory: Target): Target | undefined {
    const names = [this.name(directory), ...otherNames(this.name(directory))];
    const index = names.map((name) => indexAt(name, this.get)).find(Boolean);
    return index && this.site.resolve(directory.url + lastSegment(index.url));
  }
}

/** The index file that a GET of a directory finds, even if it is forbidden. */
export function indexAt({ site, url, target }: Name, request: HttpRequest): Target | undefined {
  const found = locateFor(site, url, target, request);
  return found.kind === "file" || found.kind === "forbidden" ? found : undefined;
}

/** Whether an error means that access is denied, and not that the check failed. */
export function isRefusal(error: unknown): error is HttpError {
  return error instanceof HttpError && (error.status === 401 || error.status === 403) && !(error instanceof Undecided);
}

/** Runs a check, and returns false if it denies access. */
export function passes(check: () => MaybeAsync<void>): MaybeAsync<boolean> {
  return orElse(() => andThen(check(), () => true), (error) => {
    if (isRefusal(error)) return false;
    throw error;
  });
}
