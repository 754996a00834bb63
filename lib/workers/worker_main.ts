/** A worker's life. It starts as a lone server does, but has its settings, sockets and logs from the supervisor. */

import process from "node:process";
import type { Config } from "../config/layer.ts";
import { GENERATED_LOGIN } from "../features/webdav/generated_login.ts";
import { useMachineClock } from "../platform/clock.ts";
import { listenOnInherited } from "../platform/net/listen.ts";
import { receiveDescriptors } from "../platform/process/channel.ts";
import { readingEnd } from "../platform/process/linux_spawn.ts";
import { dieWithSupervisor, passTiesOn, TIES } from "../platform/process/worker_process.ts";
import { causeOf, StartError } from "../platform/system_errors.ts";
import { confirmSandbox, enterSandbox } from "../process/sandbox.ts";
import type { Setup } from "../process/setup.ts";
import { stopSignals, surviveFaults } from "../process/signals.ts";
import type { Stage } from "../process/stage.ts";
import { startServer } from "../process/start.ts";
import { CompiledConfig } from "../server/compiled_config.ts";
import type { Bind } from "../server/server.ts";
import { VERSION } from "../version.ts";
import { type ConfigSnapshot, SupervisorChannel, type WorkerCalls, type WorkerInit } from "./protocol.ts";
import { relayedLog, shareState } from "./worker_state.ts";

/** Gives the exit status. */
export async function workerMain(setup: Setup, stage: Stage): Promise<number> {
  const supervisor = new SupervisorChannel();
  // They are the supervisor's, and a signal sent by name reaches the workers too.
  for (const signal of ["SIGHUP", "SIGUSR1", "SIGUSR2"]) process.on(signal, () => {});
  try {
    const briefing = supervisor.callSync("briefing");
    if (briefing.version !== VERSION) throw new StartError(`the program is now version ${VERSION}; restart the server`);
    setup.configFile = briefing.configFile;
    const config = load(setup, briefing.snapshot);
    passTiesOn(config.settings.sandbox && !stage.sandboxed);
    if (config.settings.sandbox && !stage.sandboxed) await enterSandbox(setup, config, stage, briefing.user);
    confirmSandbox(setup, config, stage);
    await serve(setup, config, briefing, supervisor);
    return 0;
  } catch (error) {
    supervisor.notify("failed", causeOf(error));
    return 1;
  }
}

/** The supervisor has given the warnings. */
function load(setup: Setup, { texts, fixed, secrets }: ConfigSnapshot): Config {
  const config = setup.load(() => {}, new Map(texts));
  setup.selfSigned ??= secrets.certificate;
  setup.use(GENERATED_LOGIN).password ??= secrets.password;
  return { ...config, settings: { ...config.settings, ...fixed } };
}

function supervisorsSockets(supervisor: SupervisorChannel): Bind {
  return (_name, _settings, taker, place) =>
    Promise.all(Array.from(
      { length: supervisor.callSync("sockets", place) },
      () => listenOnInherited(receiveDescriptors(TIES.sockets)![0], taker),
    ));
}

async function serve(setup: Setup, config: Config, briefing: WorkerInit, supervisor: SupervisorChannel): Promise<void> {
  const { log, controls } = setup;
  const { stopped, hurried } = stopSignals();
  useMachineClock();
  const visits = shareState(setup, supervisor, briefing);
  log.relay = (key) => relayedLog(supervisor, key);
  log.configure(config);
  controls.reload = () => supervisor.call("reload");
  const server = await startServer(setup, config, {
    role: "worker",
    bind: supervisorsSockets(supervisor),
    warn: () => {},
    user: briefing.user,
    beforeOpening(server) {
      dieWithSupervisor();
      surviveFaults(server);
    },
  });
  try {
    log.setLevel(supervisor.callSync("ready"));
    let plan = server.current;
    const dismissed = new Promise<void>((stop) => {
      const calls: WorkerCalls = {
        prepare: (edition) => void (plan = new CompiledConfig(load(setup, edition), setup)),
        async commit(): Promise<void> {
          if (server.stopped) return;
          await server.bind(plan);
          log.configure(plan.config);
          server.open(plan);
        },
        onEvent: (event) => server.onEvent(event),
        gauges() {
          visits.flush();
          return server.gauges();
        },
        stop,
        hurry: () => server.forceClose(),
      };
      supervisor.listen(readingEnd(TIES.down), calls).finally(() => process.exit(1));
    });
    // The worker that takes our place starts as root, and so can start what we cannot.
    const broken = server.current.state.lifecycles.flatMap((lifecycle) => lifecycle.whenBroken?.() ?? []);
    await Promise.race([stopped, dismissed, ...broken]);
    hurried.then(() => server.forceClose());
    await server.stop();
    visits.flush();
  } finally {
    await server.close();
  }
}
