import process from "node:process";
import { checkRootScripts } from "./root_scripts.ts";
import { fixedPart } from "../config/fixed.ts";
import { KEYS } from "../config/core_settings.ts";
import { nameOf } from "../config/table.ts";
import type { Config } from "../config/layer.ts";
import type { Log } from "../log/log.ts";
import { causeOf } from "../platform/system_errors.ts";
import { Plan, type Server } from "../server/server.ts";
import type { Supervisor } from "../workers/supervisor.ts";
import type { Setup } from "../cli/command_line.ts";

/** The first TERM or INT stops the server, the second ends the grace time, and the third ends the process at once. */
export function stopSignals(): { stopped: Promise<void>; hurried: Promise<void> } {
  const steps: (() => void)[] = [];
  const [stopped, hurried] = [1, 2].map(() => new Promise<void>((resolve) => steps.push(resolve)));
  for (const signal of ["SIGINT", "SIGTERM"]) {
    process.on(signal, () => steps.length > 0 ? steps.shift()!() : process.exit(0));
  }
  return { stopped, hurried };
}

/** The last line of defence: a fault in one request must not take the others with it. */
export function surviveFaults(server: Server, log: Log): void {
  const survive = (error: unknown): void =>
    log.write("err", `unexpected: ${server.current.resources.runner.modules.describe(error)}`);
  process.on("uncaughtException", survive).on("unhandledRejection", survive);
}

/** What a reload cannot change keeps its value, with a warning. */
function keepFixed(loaded: Config, old: Config, { log }: Setup): Config {
  const fixed = fixedPart(old.settings);
  const changed = KEYS.filter((key) => key in fixed && String(loaded.settings[key]) !== String(fixed[key]));
  for (const key of changed) log.write("warning", `${nameOf(key)} changes only at a restart`);
  return { ...loaded, settings: { ...loaded.settings, ...fixed } };
}

/** All of the new settings come into force, or none; then it gives the reason. */
async function reload(server: Server, setup: Setup, crew: Supervisor | undefined): Promise<string | undefined> {
  const { log } = setup;
  const old = server.current;
  log.reopen();
  try {
    const config = keepFixed(setup.load((warning) => log.write("warning", warning)), old.config, setup);
    checkRootScripts(config, (warning) => log.write("warning", warning));
    const plan = new Plan(config, setup, old);
    await crew?.prepare(plan);
    if (server.stopped) return "the server is stopping";
    await server.bind(plan);
    // Workers write to the old logs until they have the new settings.
    log.configure(config, true);
    server.open(plan);
    await crew?.commit();
    log.closeUnused();
    log.write("notice", "the settings are reloaded");
    return undefined;
  } catch (error) {
    server.open(old);
    const reason = `the old settings stay in force: ${causeOf(error)}`;
    log.write("err", reason);
    return reason;
  }
}

/** HUP reloads, USR1 toggles debug messages, and USR2 logs statistics. Each waits until `serving` resolves. */
export function handleSignals(
  serving: Promise<Server>,
  setup: Setup,
  notify: (state: "RELOADING=1" | "READY=1") => void,
  crew: Supervisor | undefined,
): void {
  let queue = serving;
  function inTurn<T>(action: (server: Server) => T | Promise<T>): Promise<T | undefined> {
    const result = queue.then((server) => server.stopped ? undefined : action(server));
    queue = result.then(() => serving);
    return result;
  }
  const handle = (signal: string, action: (server: Server) => unknown): unknown =>
    process.on(signal, () => inTurn(action));
  setup.controls.reload = () =>
    inTurn((server) => {
      notify("RELOADING=1");
      const reloading = crew ? crew.inTurn(() => reload(server, setup, crew)) : reload(server, setup, crew);
      return reloading.finally(() => notify("READY=1"));
    });
  if (process.platform === "win32") return;
  process.on("SIGHUP", () => setup.controls.reload());
  handle("SIGUSR1", () => {
    setup.log.toggleDebug();
    return crew?.broadcast({ kind: "log-level", level: setup.log.currentLevel });
  });
  handle("SIGUSR2", async (server) => setup.log.writeAlways("notice", server.statistics(await crew?.gauges())));
}
