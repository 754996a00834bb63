/**
 * tavi as a library. The public API is what this module and `services.ts` export.
 *
 * @module
 */

import process from "node:process";
import { LIBRARY_HANDLERS } from "./features/handlers/mod.ts";
import { FEATURES } from "./features/mod.ts";
import { FlagHintError, StartError } from "./platform/system_errors.ts";
import { startServer } from "./process/start.ts";
import type { ServeOptions } from "./serve_options.ts";
import { ProcessState } from "./server/process_state.ts";
import { bindAsSet, Server, urlsOf } from "./server/server.ts";
import { checkRestrictions } from "./settings/checks/mod.ts";
import { configOf } from "./settings/library_options.ts";

export type { Context, Handler, Handlers, WebSocketConnection } from "./features/handlers/handler.ts";
export type { ServeOptions };

/** A server that is listening. */
export interface RunningServer {
  /** The server's URL, such as `http://127.0.0.1:8080/`, or the path of its Unix socket. */
  readonly url: string;
  /**
   * Stops gracefully: active transfers get `graceTime` to finish, and then every socket and file is closed.
   *
   * ```ts
   * const server = await serve({ directory: "www" });
   * await server.stop();
   * ```
   */
  stop(): Promise<void>;
  /** The same as `stop`, for `await using`. */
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
    throw error instanceof FlagHintError ? new StartError(error.problem) : error;
  }
  let stopping: Promise<void> | undefined;
  const stop = (): Promise<void> => stopping ??= release();
  return { url: urlsOf(server.endpoints.values())[0], stop, [Symbol.asyncDispose]: stop };
}
