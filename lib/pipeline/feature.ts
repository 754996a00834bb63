/**
 * The interface between the core and the features. This folder contains what both use: routes, the access decision and
 * handler selection. It names no feature. Where several features have the same hook, they run in the order of
 * `features/mod.ts`.
 */

import type { MaybeAsync } from "../base/maybe_async.ts";
import type { Warn } from "../config/config_errors.ts";
import type { Config } from "../config/layer.ts";
import type { Table, ValuesOf } from "../config/table.ts";
import type { HttpError } from "../http/http_errors.ts";
import type { ClientGate } from "../http/http_service.ts";
import type { Header, Reply } from "../http/reply.ts";
import type { HttpRequest } from "../http/request.ts";
import type { ByteString } from "../platform/byte_string.ts";
import type { User } from "../platform/process/users.ts";
import type { ContentHandler, HandlerContext, HandlerResult } from "./content_handler.ts";
import type { FeatureContext, Gauges, LocationScope, ServerScope, WorkerEvent } from "./context.ts";
import type { Name } from "./names.ts";
import type { Rewrite } from "./rewrite.ts";
import type { Route } from "./route.ts";
import type { ScriptRules } from "./script_rules.ts";
import type { Sharing } from "./sharing.ts";

export interface Feature<T extends Table = Record<never, never>> {
  readonly settings?: T;
  /** The kinds of configuration section that it adds, each with the table of its keys. */
  readonly sections?: Readonly<Record<string, Table>>;
  /** The paths that it uses outside the document roots. The sandbox allows them. The programs are never served. */
  needs?(config: Config<ValuesOf<T>>): SystemNeeds;
  /** Sets up state that workers share. Called once in each of their processes, even if the feature is off. */
  share?(sharing: Sharing): void;
  /** Called at start and at each reload. It may throw, so it must not change the running server. */
  load?(config: Config<ValuesOf<T>>, context: FeatureContext): Lifecycle | undefined;
  /** Called once for each `server` section. */
  compileServer?(config: Config<ValuesOf<T>>, context: FeatureContext, server: ServerScope): ServerHooks | undefined;
  /** Called once for each host. All of the host's locations get these hooks. */
  compileHost?(config: Config<ValuesOf<T>>, context: FeatureContext): Hooks | undefined;
  /** Called once for each location. Returns undefined if the feature is off there. */
  compile?(config: Config<ValuesOf<T>>, context: FeatureContext, location: LocationScope): Hooks | undefined;
}

/** A line of `--explain`. */
export type Finding = readonly [topic: string, text: string];

/** Listed in the order in which they run, up to `around`. A hook returns a promise only when it has to wait. */
export interface Hooks {
  /**
   * Whether later GETs for the same static file, from any client, may skip these hooks. The default is no. `headers`
   * are sent on the fast path too.
   */
  readonly allowsFastPath?: true | ((route: Route) => boolean);
  /** Headers for every response, errors included. It is called once, and not for each request. */
  headers?(isSecure: boolean): readonly Header[];
  /** Rewrites or redirects URLs. Only a host's first such hook is used. */
  readonly rewrite?: Rewrite;
  /** More default names for `index`, each with its rank. The lowest rank is tried first. */
  readonly indexFiles?: Readonly<Record<string, number>>;
  /** May respond, or throw, before the access rules are checked. */
  beforeAccess?(route: Route): Reply | undefined;
  /** Part of the one access decision, so it also applies to archives, listings and includes. */
  readonly access?: AccessRule;
  /** Whether the feature restricts `url` but not `other`. This detects rules that cover only part of an alias. */
  restrictsOnly?(url: ByteString, other: ByteString): boolean;
  /** Checks the query and body of an authorised request. Throws to refuse it. */
  inspect?(request: HttpRequest): MaybeAsync<void>;
  /** Handles a URL whether or not a file exists, as a proxy does. Files under that URL are never sent. */
  claim?(request: HttpRequest, url: ByteString): ContentHandler | undefined;
  /** Declares which files are scripts. */
  readonly scripts?: Partial<ScriptRules>;
  /** Selects a handler for a request that is neither claimed nor for a script. Throws to refuse it. */
  handler?(route: Route): ContentHandler | undefined;
  /** Wraps each run of a dynamic handler. */
  aroundHandler?(
    call: HandlerContext,
    handler: ContentHandler,
    run: () => MaybeAsync<HandlerResult>,
  ): MaybeAsync<HandlerResult>;
  /**
   * A response filter. Responses may be cached, so it must return a copy to change one; see `replaceHeaders`. The body
   * is bytes, an open file or a stream. Error pages skip filters. A filter cannot wait, but `around` can.
   */
  filter?(reply: Reply, call: HandlerContext, handler: ContentHandler): Reply;
  /** Wraps the handler and the filters. Subrequests skip it. */
  around?(route: Route, respond: () => MaybeAsync<Reply>): MaybeAsync<Reply>;
  /** What `--explain` prints after the handler. */
  explain?(route: Route): Iterable<Finding>;
  readonly authoring?: Authoring;
  /** Whether the file at a URL is served for other URLs, as an error page is. No client may write such a file. */
  isServedForOtherUrls?(url: ByteString): boolean;
}

export interface AccessRule {
  /**
   * Throws or rejects if the client may not access the target under this name. A 401 or 403 leaves the file out of a
   * listing or an archive. Any other status means that the check failed, and fails the whole request.
   */
  check(request: HttpRequest, name: Name): MaybeAsync<void>;
  /** Whether only a site-wide rule applies to the name. Any other rule also blocks an error page. */
  isSiteWide?(name: Name): boolean;
  explain?(name: Name): Iterable<Finding>;
}

/** Switches WebDAV's methods on. */
export interface Authoring {
  /** For the response to OPTIONS. */
  readonly headers: readonly Header[];
  /** Undefined if nobody may write. */
  readonly writers?: {
    check(request: HttpRequest): Promise<void>;
    admitsAddress(request: HttpRequest): boolean;
    /** Whether the writers are set for the whole host, and not in a location. */
    readonly areHostWide: boolean;
    /** Whether their uploads are trusted like the owner's files. */
    readonly areTrusted: boolean;
  };
}

/** These see every request of a server, also on the fast path. */
export interface ServerHooks {
  /** Identifies and bans clients. Only the first such hook is used. */
  readonly gate?: ClientGate & { identify(request: HttpRequest): void };
  /** Throws, or returns a response, to turn a client away. */
  admit?(request: HttpRequest): Reply | undefined;
  /** Selects a handler for any host, before any rewrite. The site's access rules still apply. */
  early?(request: HttpRequest): ContentHandler | undefined;
  /** `isMalformed` means that the HTTP engine rejected the request. */
  onError?(request: HttpRequest, error: HttpError, isMalformed: boolean): void;
  /** Renders an error response. Only the first such hook is used. It may return a promise only if `mayWait`. */
  errorPage?(request: HttpRequest, error: HttpError, mayWait: boolean): MaybeAsync<Reply>;
  finished?(request: HttpRequest, status: number, bodyBytes: number): void;
}

export interface SystemNeeds {
  readonly programs?: readonly string[];
  readonly read?: readonly string[];
  readonly write?: readonly string[];
}

/** A supervisor serves no requests, and leaves that to its workers. */
export type Role = "alone" | "supervisor" | "worker";

/** Listed in the order in which they are called. */
export interface Lifecycle {
  /** Printed at start and by `--check`. */
  warnings?(): string[];
  /** At start, while the process may still be root. `user` is the one that it will become. */
  beforePrivilegeDrop?(role: Role, user: User | undefined): Promise<void>;
  /** At start, as the user that serves. */
  start?(role: Role, user: User | undefined, warn: Warn): MaybeAsync<void>;
  /** The settings take effect, at start or at a reload. */
  commit?(): void;
  /** Lines for the start-up message. */
  banner?(): string[];
  onEvent?(event: WorkerEvent): void;
  gauges?(): Gauges;
  /** Describes an uncaught error, if the feature can say better where it came from. */
  describeError?(error: unknown): string;
  /** Resolves after a failure that only a new process can repair. A worker then exits and is replaced. */
  whenBroken?(): Promise<void> | undefined;
  /** A graceful stop begins. */
  drain?(): void;
  /** The last connection has closed. */
  stop?(): MaybeAsync<void>;
}
