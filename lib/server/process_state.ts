/** What lives as long as the server does, through every reload. */

import { LocalConcurrencyLimiter } from "../base/concurrency_limiter.ts";
import { Roots } from "../fs/root.ts";
import { WatchedFiles } from "../fs/watched_files.ts";
import { Counters } from "../log/counters.ts";
import { Log } from "../log/log.ts";
import type { Cluster, Controls, ProcessContext } from "../pipeline/context.ts";
import type { Feature } from "../pipeline/feature.ts";
import { type Resource, ResourceStore } from "../pipeline/resources.ts";

export class ProcessState implements ProcessContext {
  readonly roots = new Roots();
  readonly files = new WatchedFiles(this.roots);
  readonly log = new Log();
  readonly resources = new ResourceStore<ProcessContext>(this);
  cluster: Cluster = {
    connections: new LocalConcurrencyLimiter(),
    counters: new Counters(),
    broadcast: () => Promise.resolve(),
    sumGauges: (own) => Promise.resolve(own),
  };
  /** The server fills in all but `reload`. */
  readonly controls: Controls = {
    connections: () => 0,
    gauges: () => ({}),
    publish: () => Promise.resolve(),
    reload: () => Promise.resolve("the server has not started"),
  };
  /**
   * Files that are never served, in addition to those that the settings name: the executable and configuration files.
   */
  ownFiles: readonly string[] = [];
  /** In a sandbox, the only directory for temporary files. It overrides `temp-directory`. */
  spool: string | undefined;
  /** The configuration files that have already been read, by path. */
  texts: Map<string, string> | undefined;
  /** The self-signed key and certificate, once they have been generated. */
  selfSigned: string | undefined;

  constructor(readonly features: readonly Feature[]) {}

  use<T>(resource: Resource<T, ProcessContext>): T {
    return this.resources.use(resource);
  }
}
