import process from "node:process";
import { Mutex } from "../base/mutex.ts";
import { fixedPart } from "../config/fixed.ts";
import { type Config, settingValue } from "../config/layer.ts";
import { nameOf } from "../config/table.ts";
import { hooksNamed } from "../pipeline/compiled_location.ts";
import { causeOf } from "../platform/system_errors.ts";
import { CompiledConfig } from "../server/compiled_config.ts";
import type { Server } from "../server/server.ts";
import { checkRootScripts } from "./root_scripts.ts";
import type { Setup, WorkerPool } from "./setup.ts";

/** The first TERM or INT stops the server, the second ends the grace time, and the third ends the process at once. */
export function stopSignals(): { stopped: Promise<void>; hurried: Promise<void> } {
  const steps: (() => void)[] = [];
  const [stopped, hurried] = [1, 2].map(() => new Promise<void>((resolve) => steps.push(resolve)));
  for (const signal of ["SIGINT", "SIGTERM"]) {
    process.on(signal, () => steps.length > 0 ? steps.shift()!() : process.exit(0));
  }
  return { stopped, hurried };
}

/** Logs uncaught errors, so that a fault in one request does not end the process. */
export function logUncaughtErrors(server: Server): void {
  const { log } = server.current.state;
  const describe = (error: unknown): string =>
    (hooksNamed(server.current.state.lifecycles, "describeError")[0] ?? causeOf)(error);
  const survive = (error: unknown): void => log.write("err", `unexpected: ${describe(error)}`);
  process.on("uncaughtException", survive).on("unhandledRejection", survive);
}

/** What a reload cannot change keeps its value, with a warning. */
function keepFixed(loaded: Config, old: Config, { log }: Setup): Config {
  const fixed = fixedPart(old);
  const changed = Object.keys(fixed).filter((key) => String(settingValue(loaded, key)) !== String(fixed[key]));
  for (const key of changed) log.write("warning", `${nameOf(key)} changes only at a restart`);
  return { ...loaded, settings: { ...loaded.settings, ...fixed } };
}

/** Applies all of the new settings, or none. Returns the reason for a failure. */
async function reload(server: Server, setup: Setup, workers: WorkerPool | undefined): Promise<string | undefined> {
  const { log } = setup;
  const old = server.current;
  log.reopen();
  try {
    const config = keepFixed(setup.load((warning) => log.write("warning", warning)), old.config, setup);
    checkRootScripts(config, (warning) => log.write("warning", warning));
    const compiled = new CompiledConfig(config, setup);
    await workers?.prepare(compiled);
    if (server.stopped) return "the server is stopping";
    await server.bind(compiled);
    // Workers write to the old logs until they have the new settings.
    log.configure(config, true);
    server.open(compiled);
    await workers?.commit();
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
  workers: WorkerPool | undefined,
): void {
  const lock = new Mutex();
  const withLock = <T>(action: (server: Server) => T | Promise<T>): Promise<T | undefined> =>
    lock.run(async () => {
      const server = await serving;
      return server.stopped ? undefined : await action(server);
    });
  const handle = (signal: string, action: (server: Server) => unknown): unknown =>
    process.on(signal, () => withLock(action));
  setup.controls.reload = () =>
    withLock((server) => {
      notify("RELOADING=1");
      const run = (): Promise<string | undefined> => reload(server, setup, workers);
      return (workers ? workers.lock.run(run) : run()).finally(() => notify("READY=1"));
    });
  if (process.platform === "win32") return;
  process.on("SIGHUP", () => setup.controls.reload());
  handle("SIGUSR1", () => {
    setup.log.toggleDebug();
    return workers?.broadcast({ kind: "log-level", detail: setup.log.currentLevel });
  });
  handle("SIGUSR2", async (server) => setup.log.writeAlways("notice", server.statistics(await workers?.gauges())));
}
