/** What a server is given from outside: by the command line, by the library, or by the supervisor of workers. */

import type { Handlers } from "../features/handlers/handler.ts";
import type { Log } from "../log/log.ts";
import type { WatchedFiles } from "../fs/watched_files.ts";
import type { Roots } from "../fs/root.ts";
import type { State } from "../server/process_state.ts";

/** What the status page asks of the running server. */
export interface Controls {
  connections(): number;
  /** Gives the reason if it fails. */
  reload(): Promise<string | undefined>;
}

/** What a server makes up for itself when the settings name none. */
export interface Secrets {
  readonly certificate?: string;
  readonly password?: string;
}

/** It outlasts every reload. */
export interface Surroundings {
  readonly roots: Roots;
  readonly files: WatchedFiles;
  readonly log: Log;
  readonly configFile: string | undefined;
  /** Other files that would be read as the configuration at a later start. */
  readonly reservedFiles: readonly string[];
  readonly controls: Controls;
  /** Takes the place of `temp-directory`. */
  readonly spool?: string;
  readonly handlers?: Handlers;
  /** The files of these settings that have been read already, by path. */
  readonly texts?: Map<string, string>;
  /** With workers, these two are the same for all. */
  readonly state?: State;
  readonly secrets?: Secrets;
}
