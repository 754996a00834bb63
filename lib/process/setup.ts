import type { Mutex } from "../base/mutex.ts";
import type { Warn } from "../config/config_errors.ts";
import type { Config } from "../config/layer.ts";
import type { Gauges, WorkerEvent } from "../pipeline/context.ts";
import type { CompiledConfig } from "../server/compiled_config.ts";
import { ProcessState } from "../server/process_state.ts";

/** A server that runs as a process of its own, and can read its settings again. */
export interface Setup extends ProcessState {
  /** The command line, for starting the program again. */
  readonly args: readonly string[];
  configFile: string | undefined;
  /** Loads the settings. A file that is in `texts` is not read again. */
  load(warn: Warn, texts?: Map<string, string>): Config;
}

/** What a reload and the signals need of the workers' supervisor. */
export interface WorkerPool {
  /** Serialises worker starts and reloads, so that all workers have the same settings. */
  readonly lock: Mutex;
  /** Throws unless every worker can put the settings into effect. */
  prepare(compiled: CompiledConfig): Promise<void>;
  commit(): Promise<void>;
  broadcast(event: WorkerEvent): Promise<void>;
  gauges(): Promise<Gauges>;
}
