/**
 * The interface between the core and the features. This folder holds what both sides use: the route of a request, the
 * access decision, and the choice of a handler. It names no feature.
 *
 * Every member is optional. Where several features have the same hook, they run in the order of `features/mod.ts`.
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

export interface Feature<T extends Table = Record<never, never>> {
  readonly settings?: T;
  /** Kinds of section that are rules, each with the table of its keys. */
  readonly sections?: Readonly<Record<string, Table>>;
  /** What it uses outside the served directories. The sandbox allows that, and the programs are never served. */
  needs?(config: Config<ValuesOf<T>>): SystemNeeds;
  /** Once for each load of the settings. It may throw, and must change nothing that is in use. */
  load?(config: Config<ValuesOf<T>>, context: FeatureContext): Lifecycle | undefined;
  /** Once for each `server` section. */
  compileServer?(config: Config<ValuesOf<T>>, context: FeatureContext, server: ServerScope): ServerHooks | undefined;
  /** Once for each host. All of its locations get these hooks. */
  compileHost?(config: Config<ValuesOf<T>>, context: FeatureContext): Hooks | undefined;
  /** Once for each location. Nothing, where the settings leave the feature off. */
  compile?(config: Config<ValuesOf<T>>, context: FeatureContext, location: LocationScope): Hooks | undefined;
}

/** A line of `--explain`. */
export type Finding = readonly [topic: string, text: string];

/** In the order in which a request meets them. A hook returns a promise only when it has to wait. */
export interface Hooks {
  /**
   * Whether later GETs for the same static file, from any client, may skip these hooks. If it is missing, they may not.
   * `headers` are sent on the fast path too.
   */
  readonly allowsFastPath?: true | ((route: Route) => boolean);
  /** Headers for every response, errors included. It is called once, and not for each request. */
  headers?(isSecure: boolean): readonly Header[];
  /** Only the first that a host has is used. */
  readonly rewrite?: Rewrite;
  /** More default names for `index`, each with its rank. The lowest rank is tried first. */
  readonly indexFiles?: Readonly<Record<string, number>>;
  /** May answer before the access rules are checked. */
  beforeAccess?(route: Route): Reply | undefined;
  /** Part of the one access decision, so it also applies to archives, listings and includes. */
  readonly access?: AccessRule;
  /** Whether a pattern of its own restricts one path and not another. It tells the parts of an alias from the whole. */
  singlesOut?(url: ByteString, other: ByteString): boolean;
  /** Checks what an authorised request carries, and throws to refuse it. */
  inspect?(request: HttpRequest): MaybeAsync<void>;
  /** Takes a URL whether or not a file is there, as a proxy does. The files under that URL are never sent. */
  claim?(request: HttpRequest, url: ByteString): ContentHandler | undefined;
  /** Makes files scripts. */
  readonly scripts?: Partial<ScriptRules>;
  /** Takes a request that is neither claimed nor for a script, or throws its refusal. */
  handler?(route: Route): ContentHandler | undefined;
  /** Wraps each run of a dynamic handler. */
  aroundHandler?(
    call: HandlerContext,
    handler: ContentHandler,
    run: () => MaybeAsync<HandlerResult>,
  ): MaybeAsync<HandlerResult>;
  /** Changes a handler's response. A response may be sent again, so it makes a new one, as with `withHeaders`. */
  filter?(reply: Reply, call: HandlerContext, handler: ContentHandler): Reply;
  /** Wraps the making of a response that goes to the client. */
  around?(route: Route, respond: () => MaybeAsync<Reply>): MaybeAsync<Reply>;
  /** What `--explain` prints after the handler. */
  explain?(route: Route): Iterable<Finding>;
  readonly authoring?: Authoring;
  /** Whether the site shows the file at a URL in place of others, so that no client may write it. */
  isSitePage?(url: ByteString): boolean;
}

export interface AccessRule {
  /** Throws, perhaps later, if the client may not have the target under this name. */
  check(request: HttpRequest, name: Name): MaybeAsync<void>;
  /** Whether it is no more than a rule for the whole site. An error page is shown in spite of those. */
  isSiteWide?(name: Name): boolean;
  explain?(name: Name): Iterable<Finding>;
}

/** Switches WebDAV's methods on. */
export interface Authoring {
  /** For the response to OPTIONS. */
  readonly headers: readonly Header[];
  /** Nothing if nobody may write. */
  readonly writers?: {
    check(request: HttpRequest): Promise<void>;
    admitsAddress(request: HttpRequest): boolean;
    /** Whether the host's settings name them, and no location's. */
    readonly areHostWide: boolean;
    /** Whether what they write may count as the owner's own. */
    readonly areTrusted: boolean;
  };
}

/** These see every request of a server, also on the fast path. */
export interface ServerHooks {
  /** Only the first is used. */
  readonly gate?: ClientGate & { identify(request: HttpRequest): void };
  /** Throws, or answers, for a client that is not to be served. */
  admit?(request: HttpRequest): Reply | undefined;
  /** Takes a request for any host, before any rewrite. The site's access rules still apply. */
  early?(request: HttpRequest): ContentHandler | undefined;
  /** `isMalformed` says that the HTTP engine refused it. */
  onError?(request: HttpRequest, error: HttpError, isMalformed: boolean): void;
  /** Only the first is used. Unless it `mayWait`, it must not return a promise. */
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

/** In the order of a server's life. */
export interface Lifecycle {
  /** For the owner, at start and in `--check`. */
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
  /** The text for an unexpected error, if the feature can name its place better. */
  describeError?(error: unknown): string;
  /** Resolves if it fails in a way that only a new process can repair. A worker then ends, and is replaced. */
  whenBroken?(): Promise<void> | undefined;
  /** A graceful stop begins. */
  drain?(): void;
  /** The last connection has closed. */
  stop?(): MaybeAsync<void>;
}
