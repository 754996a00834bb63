/** What the core passes to a feature. A feature gets anything else as a resource, with `use`. */

import type { ConcurrencyLimiter } from "../base/concurrency_limiter.ts";
import { ConfigError } from "../config/config_errors.ts";
import type { Config } from "../config/layer.ts";
import type { ReadText } from "../config/text_file.ts";
import type { Roots } from "../fs/root.ts";
import type { RuleFormat } from "../fs/rule_files.ts";
import type { Counters } from "../log/counters.ts";
import type { Log } from "../log/log.ts";
import { type ByteString, toByteString } from "../platform/byte_string.ts";
import type { Host, Hosts } from "../routing/hosts.ts";
import type { Placements } from "../routing/placements.ts";
import type { CompiledLocation } from "./compiled_location.ts";
import type { Dispatcher } from "./dispatcher.ts";
import type { Resource } from "./resources.ts";

/** An event that every worker must handle. `kind` says which code handles it. */
export interface WorkerEvent {
  readonly kind: string;
  readonly detail?: unknown;
}

/** Current measurements, by name. */
export type Gauges = Readonly<Record<string, number>>;

/** All processes that serve requests: this one alone, or every worker. */
export interface Cluster {
  readonly connections: ConcurrencyLimiter;
  readonly counters: Counters;
  /** Resolves once the other workers have handled the event. */
  broadcast(event: WorkerEvent): Promise<unknown>;
  /** The sums over all workers, given this process's own figures. */
  sumGauges(own: Gauges): Promise<Gauges>;
}

/** What a feature may ask of the running server. */
export interface Controls {
  connections(): number;
  gauges(): Gauges;
  /** Handles an event in this process and in every other worker. */
  publish(event: WorkerEvent): Promise<unknown>;
  /** Resolves to the reason if the reload fails. */
  reload(): Promise<string | undefined>;
}

/** What lives as long as the server does. */
export interface ProcessContext {
  readonly log: Log;
  readonly cluster: Cluster;
  readonly controls: Controls;
  use<T>(resource: Resource<T, ProcessContext>): T;
}

/** What lives until the next reload. */
export interface FeatureContext {
  readonly process: ProcessContext;
  readonly log: Log;
  /** The top level of the settings. */
  readonly config: Config;
  readonly roots: Roots;
  readonly placements: Placements<CompiledLocation>;
  /** The directory for request bodies that do not fit in memory. */
  readonly spool: string;
  /** The port that `require-tls` redirects to: that of the first server with TLS. */
  readonly securePort: number | undefined;
  /** Reads a file that the settings name, once. */
  readonly readText: ReadText;
  /** Searches inside the chroot, even before the process has entered it. */
  findProgram(name: string): string | undefined;
  /**
   * Watches a rule file that the settings name. It must be valid now. If it later becomes invalid, reading throws 403.
   */
  ruleFile<T>(format: RuleFormat<T>, path: string, origin: string | undefined): () => T;
  use<T>(resource: Resource<T, FeatureContext>): T;
}

/** One combination of `location` sections in one host. */
export interface LocationScope {
  readonly config: Config;
  readonly context: FeatureContext;
  readonly host: Host<CompiledLocation>;
  use<T>(resource: Resource<T, LocationScope>): T;
}

/** One `server` section, with its hosts compiled. */
export interface ServerScope {
  readonly hosts: Hosts<CompiledLocation>;
  readonly dispatcher: Dispatcher;
}

/** The path of a program that a setting names. */
export function requireProgram(context: FeatureContext, name: string, origin: string | undefined): ByteString {
  const path = context.findProgram(name);
  if (!path) throw new ConfigError(origin, `cannot find the program ${name}`);
  return toByteString(path);
}
