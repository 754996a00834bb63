/** Runs the server as a process of its own: everything that a library must not do is here. */

import fs from "node:fs";
import process from "node:process";
import { ConfigError } from "../config/errors.ts";
import type { Config } from "../config/layer.ts";
import { Log } from "../observe/log.ts";
import { causeOf, StartError } from "../platform/errors.ts";
import { becomeUser, findUser, isRoot, type User } from "../platform/users.ts";
import { startServer } from "../server.ts";
import { banner } from "./banner.ts";
import type { Loaded } from "./load.ts";
import { print } from "./terminal.ts";

/** The user to become, if any. One that was asked for and cannot be had stops the start. */
export function userToBecome({ settings, origins }: Config): User | undefined {
  if (!isRoot() && origins.username === undefined) return undefined;
  const user = findUser(settings.username);
  if (!user) throw new ConfigError(origins.username, `there is no user "${settings.username}"`);
  if (user.uid === process.geteuid?.()) return undefined;
  if (!isRoot()) throw new StartError(`only root can become user ${user.name}; start as root, or as ${user.name}`);
  return user;
}

function writePidFile(path: string): void {
  const { O_WRONLY, O_CREAT, O_TRUNC, O_NOFOLLOW } = fs.constants;
  try {
    const descriptor = fs.openSync(path, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW, 0o644);
    fs.writeSync(descriptor, `${process.pid}\n`);
    fs.closeSync(descriptor);
  } catch (error) {
    throw new StartError(`cannot write the PID file ${path}: ${causeOf(error)}`);
  }
}

function stopSignal(): Promise<void> {
  return new Promise((resolve) => {
    let signalled = false;
    for (const signal of ["SIGINT", "SIGTERM"]) {
      process.on(signal, () => {
        if (signalled) process.exit(0);
        signalled = true;
        resolve();
      });
    }
  });
}

export async function run(loaded: Loaded): Promise<void> {
  const { config, file } = loaded;
  const { pidFile } = config.settings;
  const user = userToBecome(config);
  const log = new Log(config.settings);
  const stopped = stopSignal();
  const server = await startServer(config, file, log);
  if (pidFile) writePidFile(pidFile);
  if (user) becomeUser(user);
  // The last line of defence: a fault in one request must not take the others with it.
  const survive = (error: unknown): void => log.write("err", `unexpected: ${(error as Error)?.stack ?? error}`);
  process.on("uncaughtException", survive).on("unhandledRejection", survive);
  print(banner(loaded, server.listeners, user?.name));

  await stopped;
  await server.stop();
  try {
    if (pidFile) fs.unlinkSync(pidFile);
  } catch (error) {
    log.write("info", `the PID file ${pidFile} stays behind: ${causeOf(error)}`);
  }
  await log.close();
}
