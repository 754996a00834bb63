/**
 * tavi as a library. What this module exports is public, and all else is private.
 *
 * @module
 */

import process from "node:process";
import { checkRestrictions } from "./settings/checks/mod.ts";
import { checkRootScripts } from "./process/root_scripts.ts";
import type { Handlers } from "./features/handlers/handler.ts";
import { configOf, type SettingOptions } from "./settings/library_options.ts";
import { Log } from "./log/log.ts";
import type { Surroundings } from "./pipeline/surroundings.ts";
import { StartError } from "./platform/system_errors.ts";
import { bindAsSet, Plan, Server, urlsOf } from "./server/server.ts";
import { WatchedFiles } from "./fs/watched_files.ts";
import { Roots } from "./fs/root.ts";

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
  const warn = (warning: string): void => void warnings.push(warning);
  const config = configOf(options, text, process.cwd(), warn);
  checkRestrictions(config, warn);
  checkRootScripts(config, warn);
  const [roots, log] = [new Roots(), new Log()];
  let server: Server | undefined;
  const surroundings: Surroundings = {
    roots,
    log,
    handlers,
    files: new WatchedFiles(roots),
    configFile: undefined,
    reservedFiles: [],
    controls: {
      connections: () => server!.connectionCount,
      reload: () => Promise.resolve("the settings are the program's, and change only when it starts a new server"),
    },
  };

  async function release(): Promise<void> {
    await server?.stop();
    await server?.current.resources.scripts.owners.stop();
    await log.close();
    surroundings.files.close();
    roots.close();
  }

  try {
    log.configure(config);
    for (const warning of warnings) log.write("warning", warning);
    server = new Server(new Plan(config, surroundings), bindAsSet);
    for (const warning of server.current.warnings()) log.write("warning", warning);
    await server.bind();
    const { scripts, madeUpLogin } = server.current.resources;
    await scripts.owners.startPrograms();
    if (madeUpLogin) log.writeAlways("notice", `to write, log in as tavi with the password ${madeUpLogin.password}`);
    server.open();
  } catch (error) {
    await release();
    // The advice after the cause is about the command's flags.
    throw error instanceof StartError ? new StartError(error.message.replace(/; try -p.*/, "")) : error;
  }
  let stopping: Promise<void> | undefined;
  const stop = (): Promise<void> => stopping ??= release();
  return { url: urlsOf(server.endpoints.values())[0], stop, [Symbol.asyncDispose]: stop };
}
