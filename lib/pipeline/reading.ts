/** What a client may read without asking for it by its URL. It is never more than a GET of that URL would give. */

import { andThen, type MaybeAsync, orElse } from "../base/maybe_async.ts";
import type { CoreSettings } from "../config/core_settings.ts";
import type { Table, ValuesOf } from "../config/table.ts";
import { checkMode, modeDenyReason } from "../fs/modes.ts";
import { asDirectory, errorFor, type Target } from "../fs/path_resolver.ts";
import { HttpError, Undecided } from "../http/http_errors.ts";
import { matchBudgetOf } from "../http/match_budget.ts";
import type { HttpRequest } from "../http/request.ts";
import type { Site } from "../routing/hosts.ts";
import { encodePath, lastSegment } from "../routing/url_path.ts";
import { Access, type Diversion, type Exemption } from "./access.ts";
import type { CompiledLocation } from "./compiled_location.ts";
import { locateFor, type Name, otherNames } from "./names.ts";
import { Route } from "./route.ts";
import { routeOf } from "./routing.ts";
import { isScriptName, scriptOf } from "./script_choice.ts";

/** Each name adds this to the request's budget for regular expressions, so that a large directory is no reason to deny. */
const STEPS_A_NAME = 2000;

/** A target that has been put through the rewrite rules. */
interface Reached {
  readonly access: Access;
  readonly diversions: readonly Diversion[];
}

export class Reader {
  /** The client's request as a plain GET. */
  private readonly get: HttpRequest;

  /** `route` is that of the request, if it names a directory whose members are read. `exempt` lifts rewrite rules. */
  constructor(
    readonly request: HttpRequest,
    readonly site: Site<CompiledLocation>,
    readonly route?: Route,
    private readonly exempt?: Exemption,
  ) {
    this.get = request.method === "GET" && request.search === "" ? request : request.derive(request.path);
  }

  /** The settings that a target is served with, those of a feature's table among them. */
  settingsOf<T extends Table>(table: T, target: Target): CoreSettings & ValuesOf<T> {
    return this.site.host.locations.serving(target.url, target).settingsOf(table);
  }

  name(target: Target): Name {
    if (this.site.host.locations.base.rewrite) matchBudgetOf(this.request).refill(STEPS_A_NAME);
    return { site: this.site, url: target.url, target };
  }

  /** All names of a target, those of a URL that was rewritten into it first. */
  namesOf(target: Target): readonly Name[] {
    const { route } = this;
    const known = route?.target.entry === target.entry ? route : this.throughRewrite(target);
    return (known?.access ?? new Access(this.name(target))).names;
  }

  /** Throws unless the rules let the client's request, with its own method, reach a name. It leaves out passwords. */
  admit(target: Target): Reached {
    const { request, site } = this;
    const access = new Access(this.name(target));
    if (access.refusal) throw new HttpError(403, access.refusal.reason);
    const diversions = access.diversions(request, this.exempt);
    if (access.needsTls && !request.peer.tls) throw new HttpError(403, "require-tls applies there");
    // With `dav-root`, a GET of the same URL is about another file.
    return { access, diversions: site.isDavRoot ? diversions.filter((one) => one.site !== site) : diversions };
  }

  /** The same for a GET. */
  private reach(target: Target): Reached {
    const rewritten = this.throughRewrite(target);
    if (rewritten?.access.refusal) throw new HttpError(403, rewritten.access.refusal.reason);
    if (rewritten) return { access: rewritten.access, diversions: [] };
    const { access, diversions } = this.admit(target);
    if (this.get === this.request) return { access, diversions };
    const ofGet = access.diversions(this.get, (site, url) => site.isDavRoot || this.exempt?.(site, url));
    if (access.needsTls && !this.request.peer.tls) throw new HttpError(403, "require-tls applies there");
    return { access, diversions: [...diversions.filter(({ outcome }) => "location" in outcome), ...ofGet] };
  }

  /** A directory that a `to` has led to has its members below the URL that was asked for, if the rule takes those too. */
  private throughRewrite(target: Target): Route | undefined {
    const { route } = this;
    if (!route?.asked?.url.endsWith("/") || !target.url.startsWith(route.url)) return undefined;
    const request = this.get.rewritten(encodePath(route.asked.url + target.url.slice(route.url.length)));
    const found = routeOf(request, this.site);
    if (found instanceof Route && found.target.kind === "hidden") throw new HttpError(403, found.target.reason);
    if (!(found instanceof Route) || !found.asked || (found.access.needsTls && !request.peer.tls)) return undefined;
    return found.url === target.url && found.target.entry.realPath === target.entry.realPath ? found : undefined;
  }

  /** Throws unless a GET would give the client the file's own bytes, or the client may know of the directory. */
  checkRead(target: Target): MaybeAsync<void> {
    if (target.kind !== "file" && target.kind !== "directory") throw errorFor(target);
    const { access, diversions } = this.reach(target);
    if (access.backendUrls(this.get).length > 0) throw new HttpError(403, "a backend or a handler answers there");
    return andThen(access.authorise(this.request), () => {
      checkMode(target.entry, this.site.host.config.settings);
      if (target.kind === "directory") return;
      if (diversions.length > 0) throw new HttpError(403, "a rewrite rule leads a GET of it elsewhere");
      if (isScriptName(this.name(target))) throw new HttpError(403, "it is a script");
    });
  }

  mayRead(target: Target): MaybeAsync<boolean> {
    if (target.kind !== "file" && target.kind !== "directory") return false;
    return passes(() => this.checkRead(target));
  }

  /** For a caller that cannot wait. A password that has yet to be checked counts as a wrong one. */
  mayReadNow(target: Target): boolean {
    const answer = this.mayRead(target);
    if (answer instanceof Promise) Promise.allSettled([answer]);
    return answer === true;
  }

  /**
   * Whether a listing shows a name: if a GET of it would get a page. A directory is also shown if it only asks for a
   * password or for TLS, since a visitor has to get there to give one.
   */
  isListed(target: Target): MaybeAsync<boolean> {
    if (target.kind !== "file" && target.kind !== "directory") return false;
    return passes(() => {
      if (!this.hasPage(target)) throw new HttpError(403);
      if (target.kind === "directory") return this.checkListedDirectory(asDirectory(target));
      const { access, diversions } = this.reach(target);
      if (diversions.some(({ site, outcome }) => site !== this.site || "location" in outcome)) throw new HttpError(403);
      return access.authorise(this.request);
    });
  }

  private hasPage(target: Target): boolean {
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
    if (access.refusal) throw new HttpError(403);
    if (!rewritten) access.diversions(this.get);
    return access.authoriseButForPasswords(this.get);
  }

  /** Whether a GET of a directory gets something else than a listing: an index file, or what a rewrite rule gives. */
  isCovered(directory: Target): boolean {
    const { access, diversions } = this.reach(directory);
    return diversions.length > 0 ||
      [this.name(directory), ...otherNames(this.name(directory))].some((name) =>
        !name.site.isDavRoot && indexAt(name, this.get) !== undefined
      ) || access.backendUrls(this.get).length > 0;
  }

  /** The index file that lies in a directory, under the directory's own URL. */
  indexOf(directory: Target): Target | undefined {
    const names = [this.name(directory), ...otherNames(this.name(directory))];
    const index = names.map((name) => indexAt(name, this.get)).find(Boolean);
    return index && this.site.resolve(directory.url + lastSegment(index.url));
  }
}

/** The index file that a GET of a directory gets, or is refused. */
export function indexAt({ site, url, target }: Name, request: HttpRequest): Target | undefined {
  const found = locateFor(site, url, target, request);
  return found.kind === "file" || found.kind === "forbidden" ? found : undefined;
}

/** Whether an error is a refusal by the rules, and no failure. */
export function isRefusal(error: unknown): error is HttpError {
  return error instanceof HttpError && (error.status === 401 || error.status === 403) && !(error instanceof Undecided);
}

/** Turns a check into a question. */
export function passes(check: () => MaybeAsync<void>): MaybeAsync<boolean> {
  return orElse(() => andThen(check(), () => true), (error) => {
    if (isRefusal(error)) return false;
    throw error;
  });
}
