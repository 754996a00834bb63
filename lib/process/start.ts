/**
 * This folder manages the process: start-up, signals, privileges, chroot and sandbox. This file has the one start-up
 * sequence, which the command, its workers and the library all use.
 */

import type { Warn } from "../config/config_errors.ts";
import type { Config } from "../config/layer.ts";
import type { Role } from "../pipeline/feature.ts";
import { becomeUser, type User } from "../platform/process/users.ts";
import { CompiledConfig } from "../server/compiled_config.ts";
import type { ProcessState } from "../server/process_state.ts";
import { type Bind, Server } from "../server/server.ts";
import { confineTo } from "./privileges.ts";
import { checkRootScripts } from "./root_scripts.ts";

interface StartOptions {
  readonly role: Role;
  readonly bind: Bind;
  readonly warn: Warn;
  /** The user to become. */
  readonly user?: User;
  /** Replaces the default, which is to become that user permanently. */
  dropPrivileges?(user: User): void;
  /** Called once the ports are bound, before the chroot and the privilege drop. */
  whenBound?(server: Server): void;
  /** The last step before requests are answered. */
  beforeOpening?(server: Server): void;
}

/** The logs must be configured. If a step fails, all that was started is stopped again. */
export async function startServer(state: ProcessState, config: Config, options: StartOptions): Promise<Server> {
  const { role, user, warn, dropPrivileges = becomeUser } = options;
  let compiled = new CompiledConfig(config, state);
  const server = new Server(compiled, options.bind);
  try {
    // A worker's supervisor has done this.
    if (role !== "worker") {
      if (!user) checkRootScripts(config, warn);
      if (!config.settings.inetd) compiled.warnings().forEach((warning) => warn(warning));
      await server.bind();
      options.whenBound?.(server);
    }
    for (const lifecycle of compiled.state.lifecycles) await lifecycle.beforePrivilegeDrop?.(role, user);
    // Workers enter the chroot themselves. Their supervisor stays outside, to start them.
    if (config.settings.chroot && role !== "supervisor") {
      confineTo(config.settings.directory, state);
      compiled = new CompiledConfig(config, state);
    }
    if (user) dropPrivileges(user);
    for (const lifecycle of compiled.state.lifecycles) await lifecycle.start?.(role, user, warn);
    options.beforeOpening?.(server);
    // A worker binds last, since the connections that it accepts would be lost if it then failed.
    if (role === "worker") await server.bind(compiled);
    server.open(compiled);
    return server;
  } catch (error) {
    await server.stop();
    await server.close();
    throw error;
  }
}
