/**
 * tavi as a library. What this module exports is public, and all else is private.
 *
 * @module
 */

import process from "node:process";
import type { Handlers } from "./features/handlers/handler.ts";
import { LIBRARY_HANDLERS } from "./features/handlers/mod.ts";
import { FEATURES } from "./features/mod.ts";
import { StartError } from "./platform/system_errors.ts";
import { startServer } from "./process/start.ts";
import { ProcessState } from "./server/process_state.ts";
import { bindAsSet, Server, urlsOf } from "./server/server.ts";
import { checkRestrictions } from "./settings/checks/mod.ts";
import { configOf, type SettingOptions } from "./settings/library_options.ts";

export type { Context, Handler, Handlers, WebSocketConnection } from "./features/handlers/handler.ts";

/**
 * Every setting that leaves the process alone, by its name in camel case. Sizes are in bytes, and times in seconds.
 *
 * ```ts
 * const options: ServeOptions = { directory: "www", maxAge: 3600, errorPage: [["404", "/missing.html"]] };
 * ```
 */
export interface ServeOptions extends SettingOptions {
  readonly handlers?: Handlers;
  /** More settings in the format of tavi.conf, which has sections: hosts, locations, rewrites and backends. */
  readonly config?: string;
}

/** A server that is listening. */
export interface RunningServer {
  /** Such as `http://127.0.0.1:8080/`; for a Unix socket, its path. */
  readonly url: string;
  /** Gives the transfers under way `graceTime` to finish, and then lets go of everything. */
  stop(): Promise<void>;
  [Symbol.asyncDispose](): Promise<void>;
}

/**
 * Starts a server. Without a `directory` it serves no files.
 *
 * ```ts
 * await using server = await serve({
 *   directory: "www",
 *   port: 0,
 *   handlers: { "/hello": () => new Response("hi") },
 * });
 * console.log(server.url);
 * ```
 */
export async function serve({ handlers, config: text = "", ...options }: ServeOptions = {}): Promise<RunningServer> {
  const warnings: string[] = [];
  const config = configOf(options, text, process.cwd(), (warning) => warnings.push(warning));
  checkRestrictions(config, (warning) => warnings.push(warning));
  const state = new ProcessState(FEATURES);
  const { log } = state;
  const warn = (warning: string): void => log.write("warning", warning);
  state.resources.provide(LIBRARY_HANDLERS, handlers);
  state.controls.reload = () =>
    Promise.resolve("the settings are the program's, and change only when it starts a new server");
  let server: Server | undefined;

  async function release(): Promise<void> {
    await server?.stop();
    await (server ?? log).close();
    state.files.close();
    state.roots.close();
  }

  try {
    log.configure(config);
    for (const warning of warnings) warn(warning);
    server = await startServer(state, config, { role: "alone", bind: bindAsSet, warn });
    for (const line of server.current.banner()) log.writeAlways("notice", line);
  } catch (error) {
    await release();
    // The advice after the cause is about the command's flags.
    throw error instanceof StartError ? new StartError(error.message.replace(/; try -p.*/, "")) : error;
  }
  let stopping: Promise<void> | undefined;
  const stop = (): Promise<void> => stopping ??= release();
  return { url: urlsOf(server.endpoints.values())[0], stop, [Symbol.asyncDispose]: stop };
}
