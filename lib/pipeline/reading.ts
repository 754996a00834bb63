/** What a client may read without asking for it by its URL. It is never more than a GET of that URL would give. */

import type { SiblingRule } from "../features/static/static_files.ts";
import { asDirectory, isRefusal, passes, type ReadRules } from "../features/listing/members.ts";
import { HttpError } from "../http/http_errors.ts";
import { matchBudgetOf } from "../http/match_budget.ts";
import { andThen, type MaybeAsync, orElse } from "../base/maybe_async.ts";
import type { HttpRequest } from "../http/request.ts";
import { errorFor, type Target } from "../fs/path_resolver.ts";
import type { Site } from "../routing/hosts.ts";
import { modeDenyReason } from "../fs/modes.ts";
import { encodePath, lastSegment } from "../routing/url_path.ts";
import { Access, type Diversion } from "./access.ts";
import { type CompiledLocation, isAnsweredElsewhere } from "./compiled_location.ts";
import { type Name, otherNames, rulesOf } from "./names.ts";
import type { Route } from "./route.ts";
import { routeOf } from "./routing.ts";
import { isScriptName, scriptOf } from "./script_choice.ts";

/** Each name adds this to the request's budget for regular expressions, so that a large directory is no reason to deny. */
const STEPS_A_NAME = 2000;

/** A target that has been put through the rewrite rules. */
interface Reached {
  readonly access: Access;
  readonly diversions: readonly Diversion[];
}

export class Reader implements ReadRules {
  /** The client's request as a plain GET. */
  private readonly get: HttpRequest;

  /** `route` is that of the request, if it names a directory whose members are read. */
  constructor(readonly request: HttpRequest, readonly site: Site<CompiledLocation>, private readonly route?: Route) {
    this.get = request.method === "GET" && request.search === "" ? request : request.derive(request.path);
  }

  name(target: Target): Name {
    if (this.site.host.rewrite) matchBudgetOf(this.request).refill(STEPS_A_NAME);
    return { site: this.site, url: target.url, target };
  }

  /** Throws unless the rules let the client's request, with its own method, reach a name. It leaves out passwords. */
  admit(target: Target): Reached {
    const { request, site } = this;
    const access = new Access(this.name(target));
    if (access.refusal) throw new HttpError(403, access.refusal.reason);
    const diversions = access.diversions(request);
    if (access.needsTls && !request.peer.tls) throw new HttpError(403, "require-tls applies there");
    // With `dav-root`, a GET of the same URL is about another file.
    return { access, diversions: site.isDavRoot ? diversions.filter((one) => one.site !== site) : diversions };
  }

  /** The same for a GET. */
  private reach(target: Target): Reached {
    const rewritten = this.throughRewrite(target);
    if (rewritten) return { access: rewritten.access, diversions: [] };
    const { access, diversions } = this.admit(target);
    if (this.get === this.request) return { access, diversions };
    const ofGet = access.diversions(this.get, (site) => site.isDavRoot || undefined);
    if (access.needsTls && !this.request.peer.tls) throw new HttpError(403, "require-tls applies there");
    return { access, diversions: [...diversions.filter(({ outcome }) => "location" in outcome), ...ofGet] };
  }

  /** A directory that a `to` has led to has its members below the URL that was asked for, if the rule takes those too. */
  private throughRewrite(target: Target): Route | undefined {
    const { route } = this;
    if (!route?.asked?.url.endsWith("/") || !target.url.startsWith(route.url)) return undefined;
    const request = this.get.rewritten(encodePath(route.asked.url + target.url.slice(route.url.length)));
    const found = routeOf(request, this.site, undefined);
    if ("location" in found || !found.asked || (found.access.needsTls && !request.peer.tls)) return undefined;
    return found.url === target.url && found.target.entry.realPath === target.entry.realPath ? found : undefined;
  }

  checkRead(target: Target): MaybeAsync<void> {
    if (target.kind !== "file" && target.kind !== "directory") throw errorFor(target);
    const { access, diversions } = this.reach(target);
    if (access.backendUrls(this.get).length > 0) throw new HttpError(403, "a backend or a handler answers there");
    return andThen(access.authorise(this.request), () => {
      const objection = this.site.host.config.settings.anyMode ? undefined : modeDenyReason(target.entry);
      if (objection) throw new HttpError(403, objection);
      if (target.kind === "directory") return;
      if (diversions.length > 0) throw new HttpError(403, "a rewrite rule leads a GET of it elsewhere");
      if (isScriptName(this.name(target))) throw new HttpError(403, "it is a script");
    });
  }

  mayRead(target: Target): MaybeAsync<boolean> {
    if (target.kind !== "file" && target.kind !== "directory") return false;
    return passes(() => this.checkRead(target));
  }

  mayReadNow(target: Target): boolean {
    const answer = this.mayRead(target);
    if (answer instanceof Promise) Promise.allSettled([answer]);
    return answer === true;
  }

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
      const isBackend = isAnsweredElsewhere(host.locations.base, this.get, target.url);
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
    // No password is tried, so the listing tells nothing about one.
    const stranger = this.get.rewritten(this.get.target);
    stranger.fields = new Map([...stranger.fields].filter(([name]) => name !== "authorization"));
    stranger.original = stranger;
    return orElse(() => access.authorise(stranger), (error) => {
      if (!isRefusal(error) || error.status !== 401) throw error;
    });
  }

  listingObjection(directory: Target): string | undefined {
    const { site } = this;
    const name = this.name(directory);
    const { locations, config } = site.host;
    // A location that switches listings on lifts the host's default, but not another location's rule.
    const isOffHere = !locations.serving(directory.url, directory, this.route?.asked?.url).settings.listing ||
      rulesOf(name).some((rules) => !rules.settings.listing && rules.config.origins.listing !== config.origins.listing);
    const isOffElsewhere = otherNames(name).some((other) => rulesOf(other).some(({ settings }) => !settings.listing));
    if (isOffHere || isOffElsewhere) return "listings are off";
    return config.settings.anyMode || directory.kind !== "directory" ? undefined : modeDenyReason(directory.entry);
  }

  isCovered(directory: Target): boolean {
    const { access, diversions } = this.reach(directory);
    return diversions.length > 0 ||
      [this.name(directory), ...otherNames(this.name(directory))].some((name) =>
        !name.site.isDavRoot && indexAt(name, this.get) !== undefined
      ) || access.backendUrls(this.get).length > 0;
  }

  indexOf(directory: Target): Target | undefined {
    const names = [this.name(directory), ...otherNames(this.name(directory))];
    const index = names.map((name) => indexAt(name, this.get)).find(Boolean);
    return index && this.site.resolve(directory.url + lastSegment(index.url));
  }
}

function indexAt({ site, url }: Name, request: HttpRequest): Target | undefined {
  const found = site.host.locations.at(url).locate(site.resolve, url, request);
  return found.kind === "file" || found.kind === "forbidden" ? found : undefined;
}

/** Whether a compressed copy may be sent in a file's place: only to a client that may read the copy itself. */
export function siblingRule(request: HttpRequest, site: Site<CompiledLocation>): SiblingRule {
  return (original, entry, suffix) => {
    const { isHidden, isPrivate, denyReason: objection } = site.host.resolver.rules;
    const [url, path, home] = [original.url + suffix, original.path + suffix, original.home + suffix];
    if (
      [url, path].some(isHidden) || (!home.includes("/.") && isHidden(home)) || isPrivate(entry) || objection?.(entry)
    ) {
      return false;
    }
    return new Reader(request, site).mayReadNow({ ...original, entry, url, path, home });
  };
}

/** Throws unless the directory that a route leads to may be listed. */
export function checkListable(route: Route, reader: ReadRules): void {
  const objection = reader.listingObjection(route.target);
  if (objection) throw new HttpError(403, objection);
  if (otherNames(route).some((name) => indexAt(name, route.request))) {
    throw new HttpError(403, "an index file covers it in the host that it belongs to");
  }
}
