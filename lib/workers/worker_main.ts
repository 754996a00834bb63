/** A worker's entry point. It starts like a single process, but gets settings, sockets and logs from the supervisor. */

import process from "node:process";
import type { Config } from "../config/layer.ts";
import type { LogKey } from "../log/log.ts";
import type { LogTarget } from "../log/log_target.ts";
import { useMachineClock } from "../platform/clock.ts";
import { listenOnInherited } from "../platform/net/listen.ts";
import { receiveDescriptors } from "../platform/process/channel.ts";
import { readingEnd } from "../platform/process/linux_spawn.ts";
import { SharedMemory } from "../platform/process/shared_memory.ts";
import { dieWithSupervisor, setWorkerFdsInheritable, WORKER_FDS } from "../platform/process/worker_process.ts";
import { causeOf, StartError } from "../platform/system_errors.ts";
import { confirmSandbox, enterSandbox } from "../process/sandbox.ts";
import type { Setup } from "../process/setup.ts";
import { logUncaughtErrors, stopSignals } from "../process/signals.ts";
import type { Stage } from "../process/stage.ts";
import { startServer } from "../process/start.ts";
import { CompiledConfig } from "../server/compiled_config.ts";
import type { Bind } from "../server/server.ts";
import { VERSION } from "../version.ts";
import { type ConfigSnapshot, SupervisorChannel, type WorkerCalls, type WorkerInit } from "./protocol.ts";
import { SharedState } from "./shared_state.ts";

/** Returns the exit status. */
export async function workerMain(setup: Setup, stage: Stage): Promise<number> {
  const supervisor = new SupervisorChannel();
  // The supervisor handles these signals, but `killall` sends them to the workers too.
  for (const signal of ["SIGHUP", "SIGUSR1", "SIGUSR2"]) process.on(signal, () => {});
  try {
    const init = supervisor.callSync("briefing");
    if (init.version !== VERSION) throw new StartError(`the program is now version ${VERSION}; restart the server`);
    setup.configFile = init.configFile;
    const config = load(setup, init.snapshot);
    setWorkerFdsInheritable(config.settings.sandbox && !stage.sandboxed);
    if (config.settings.sandbox && !stage.sandboxed) await enterSandbox(setup, config, stage, init.user);
    confirmSandbox(setup, config, stage);
    await serve(setup, config, init, supervisor);
    return 0;
  } catch (error) {
    supervisor.notify("failed", causeOf(error));
    return 1;
  }
}

/** Ignores warnings, since the supervisor has logged them. */
function load(setup: Setup, { texts, fixed, selfSigned }: ConfigSnapshot): Config {
  const config = setup.load(() => {}, new Map(texts));
  setup.selfSigned ??= selfSigned;
  return { ...config, settings: { ...config.settings, ...fixed } };
}

function supervisorsSockets(supervisor: SupervisorChannel): Bind {
  return (_name, _settings, options, listenKey) =>
    Promise.all(Array.from(
      { length: supervisor.callSync("sockets", listenKey) },
      () => listenOnInherited(receiveDescriptors(WORKER_FDS.sockets)![0], options),
    ));
}

/** Only the supervisor writes to a log, so lines cannot interleave, and a file is rotated once. */
function relayedLog(supervisor: SupervisorChannel, key: LogKey): LogTarget {
  return {
    name: "the supervisor",
    prepare(): void {},
    write(bytes): Promise<number> {
      supervisor.notify("log", key, bytes.toString("latin1"));
      return Promise.resolve(bytes.length);
    },
    close(): void {},
  };
}

async function serve(setup: Setup, config: Config, init: WorkerInit, supervisor: SupervisorChannel): Promise<void> {
  const { log, controls } = setup;
  const { stopped, hurried } = stopSignals();
  useMachineClock();
  const shared = new SharedState(setup, new SharedMemory(WORKER_FDS.memory), init.layout, {
    index: init.index,
    supervisor,
  });
  setup.cluster = {
    ...setup.cluster,
    broadcast: (event) => supervisor.call("broadcast", event),
    sumGauges: () => supervisor.call("gauges"),
  };
  log.relay = (key) => relayedLog(supervisor, key);
  log.configure(config);
  controls.reload = () => supervisor.call("reload");
  const server = await startServer(setup, config, {
    role: "worker",
    bind: supervisorsSockets(supervisor),
    warn: () => {},
    user: init.user,
    beforeOpening(server) {
      dieWithSupervisor();
      logUncaughtErrors(server);
    },
  });
  try {
    log.setLevel(supervisor.callSync("ready"));
    let compiled = server.current;
    const stopRequested = new Promise<void>((stop) => {
      const calls: WorkerCalls = {
        prepare: (snapshot) => void (compiled = new CompiledConfig(load(setup, snapshot), setup)),
        async commit(): Promise<void> {
          if (server.stopped) return;
          await server.bind(compiled);
          log.configure(compiled.config);
          server.open(compiled);
        },
        onEvent: (event) => server.onEvent(event),
        gauges() {
          shared.flush();
          return server.gauges();
        },
        stop,
        forceClose: () => server.forceClose(),
      };
      supervisor.listen(readingEnd(WORKER_FDS.down), calls).finally(() => process.exit(1));
    });
    // If a feature breaks, exit. The replacement worker starts as root, so it can restart what this one cannot.
    const broken = server.current.state.lifecycles.flatMap((lifecycle) => lifecycle.whenBroken?.() ?? []);
    await Promise.race([stopped, stopRequested, ...broken]);
    hurried.then(() => server.forceClose());
    await server.stop();
    shared.flush();
  } finally {
    await server.close();
  }
}
