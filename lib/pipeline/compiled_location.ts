/** The hooks of all features, compiled for one location of one host. */

import { inOrder, type MaybeAsync } from "../base/maybe_async.ts";
import type { CoreSettings } from "../config/core_settings.ts";
import type { Config } from "../config/layer.ts";
import type { Table, ValuesOf } from "../config/table.ts";
import { DAV_METHODS } from "../http/methods.ts";
import type { Header } from "../http/reply.ts";
import type { HttpRequest } from "../http/request.ts";
import type { ByteString } from "../platform/byte_string.ts";
import type { Host, Site } from "../routing/hosts.ts";
import { type Locate, locator } from "../routing/locate.ts";
import { decodePath } from "../routing/url_path.ts";
import type { ContentHandler } from "./content_handler.ts";
import type { FeatureContext, LocationScope } from "./context.ts";
import type { AccessRule, Authoring, Hooks } from "./feature.ts";
import { type Resource, ResourceStore } from "./resources.ts";
import type { Rewrite } from "./rewrite.ts";
import type { Route } from "./route.ts";
import { Scripts } from "./scripts.ts";

/** Returns the handler for a request, or undefined to try the next selector. */
type HandlerSelector = (route: Route) => ContentHandler | undefined;

export class CompiledLocation implements LocationScope {
  readonly settings: CoreSettings;
  readonly hooks: readonly Hooks[];
  /** The headers of a response to OPTIONS. */
  readonly allow: readonly Header[];
  readonly rewrite: Rewrite | undefined;
  readonly locate: Locate;
  readonly accessRules: readonly AccessRule[];
  readonly scripts: Scripts;
  readonly authoring: Authoring | undefined;
  /** Claims first, then scripts, then the other handlers. */
  readonly selectors: readonly HandlerSelector[];
  readonly beforeAccess: readonly NonNullable<Hooks["beforeAccess"]>[];
  readonly inspectors: readonly NonNullable<Hooks["inspect"]>[];
  readonly aroundHandler: readonly NonNullable<Hooks["aroundHandler"]>[];
  readonly filters: readonly NonNullable<Hooks["filter"]>[];
  readonly around: readonly NonNullable<Hooks["around"]>[];
  readonly claims: readonly NonNullable<Hooks["claim"]>[];
  private readonly fastPathConditions: readonly (((route: Route) => boolean) | undefined)[];
  private readonly plainHeaders: readonly Header[];
  private readonly secureHeaders: readonly Header[];
  private readonly resources = new ResourceStore<LocationScope>(this);

  /** `hooksOf` compiles the features for this location. */
  constructor(
    readonly config: Config,
    readonly context: FeatureContext,
    readonly host: Host<CompiledLocation>,
    hooksOf: (location: LocationScope) => Hooks[],
  ) {
    this.settings = config.settings;
    this.hooks = hooksOf(this);
    const all = <Key extends keyof Hooks>(key: Key): NonNullable<Hooks[Key]>[] => hooksNamed(this.hooks, key);
    this.fastPathConditions = this.hooks.map(({ allowsFastPath }) => allowsFastPath).filter((allows) =>
      allows !== true
    );
    this.plainHeaders = all("headers").flatMap((headers) => headers(false));
    this.secureHeaders = all("headers").flatMap((headers) => headers(true));
    [this.rewrite] = all("rewrite");
    const ranks: Record<string, number> = Object.assign({}, ...all("indexFiles"));
    this.locate = locator(config, Object.keys(ranks).sort((a, b) => ranks[a] - ranks[b]));
    this.beforeAccess = all("beforeAccess");
    this.accessRules = all("access");
    this.inspectors = all("inspect");
    this.claims = all("claim");
    this.scripts = new Scripts(config, all("scripts"));
    this.selectors = [
      ...this.claims.map((claim): HandlerSelector => ({ request, url }) => claim(request, url)),
      (route) => route.scriptHandler(),
      ...all("handler"),
    ];
    this.aroundHandler = all("aroundHandler");
    this.filters = all("filter");
    this.around = all("around");
    [this.authoring] = all("authoring");
    const methods = new Set(["GET", "HEAD", "OPTIONS", ...this.scripts.methods, ...this.authoring ? DAV_METHODS : []]);
    this.allow = [["Allow", [...methods].join(", ")], ...this.authoring?.headers ?? []];
  }

  use<T>(resource: Resource<T, LocationScope>): T {
    return this.resources.use(resource);
  }

  /** The settings, typed to include those of a feature's table. */
  settingsOf<T extends Table>(_table: T): CoreSettings & ValuesOf<T> {
    return this.settings as CoreSettings & ValuesOf<T>;
  }

  headersFor({ peer }: HttpRequest): readonly Header[] {
    return peer.tls ? this.secureHeaders : this.plainHeaders;
  }

  /** The backend or handler that claims a URL, whether or not a file exists. */
  claimant(request: HttpRequest, url: ByteString): ContentHandler | undefined {
    for (const claim of this.claims) {
      const handler = claim(request, url);
      if (handler) return handler;
    }
    return undefined;
  }

  isClaimed(request: HttpRequest, url: ByteString): boolean {
    return this.claimant(request, url) !== undefined;
  }

  /** Throws or rejects if the query or the body is refused. */
  inspect(request: HttpRequest): MaybeAsync<void> {
    return this.inspectors.length === 0 ? undefined : inOrder(this.inspectors, (inspect) => inspect(request));
  }

  allowsFastPath(route: Route): boolean {
    for (const allows of this.fastPathConditions) if (!allows?.(route)) return false;
    return true;
  }
}

/** Collects one kind of hook from all features. Hooks are called without `this`. */
export function hooksNamed<T, Key extends keyof T>(all: readonly T[], key: Key): NonNullable<T[Key]>[] {
  return all.map((hooks) => hooks[key]).filter((hook) => hook !== undefined && hook !== null);
}

/** The location of the request's path, before any rewrite or file lookup. */
export function locationFor({ path }: HttpRequest, { host: { locations } }: Site<CompiledLocation>): CompiledLocation {
  try {
    return locations.at(decodePath(path));
  } catch {
    // The path is malformed. Routing reports that.
    return locations.base;
  }
}
