import process from "node:process";
import { KEYS, SETTINGS } from "../config/settings.ts";
import { nameOf } from "../config/table.ts";
import type { Config } from "../config/layer.ts";
import { causeOf } from "../platform/errors.ts";
import { Plan, type Server } from "../server.ts";
import type { Setup } from "./setup.ts";

/** Resolves at the first TERM or INT. A second one ends the process at once. */
export function stopSignal(): Promise<void> {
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

/** What a reload cannot change keeps its value, with a warning. */
function keepFixed(loaded: Config, old: Config, { log }: Setup): Config {
  const isFixed = (key: typeof KEYS[number]): boolean =>
    SETTINGS[key].fixed || (key === "directory" && old.settings.chroot);
  const changed = KEYS.filter((key) => isFixed(key) && String(loaded.settings[key]) !== String(old.settings[key]));
  for (const key of changed) log.write("warning", `${nameOf(key)} changes only at a restart`);
  return {
    ...loaded,
    settings: { ...loaded.settings, ...Object.fromEntries(changed.map((key) => [key, old.settings[key]])) },
  };
}

/** All of the new settings come into force, or none. */
async function reload(server: Server, setup: Setup): Promise<void> {
  const { log } = setup;
  const old = server.current;
  log.reopen();
  try {
    const config = keepFixed(setup.load((warning) => log.write("warning", warning)), old.config, setup);
    const plan = new Plan(config, setup, old);
    await server.bind(plan);
    log.configure(config.settings);
    server.open(plan);
    log.write("notice", "the settings are reloaded");
  } catch (error) {
    server.open(old);
    log.write("err", `the old settings stay in force: ${causeOf(error)}`);
  }
}

/** HUP reloads, USR1 toggles debug messages, and USR2 logs statistics. Each waits until `serving` resolves. */
export function handleSignals(
  serving: Promise<Server>,
  setup: Setup,
  notify: (state: "RELOADING=1" | "READY=1") => void,
): void {
  if (process.platform === "win32") return;
  let queue = serving;
  const handle = (signal: string, action: (server: Server) => unknown): unknown =>
    process.on(signal, () => queue = queue.then(async (server) => (server.stopped || await action(server), server)));
  handle("SIGHUP", async (server) => {
    notify("RELOADING=1");
    await reload(server, setup);
    notify("READY=1");
  });
  handle("SIGUSR1", () => setup.log.toggleDebug());
  handle("SIGUSR2", (server) => setup.log.writeAlways("notice", server.statistics()));
}
