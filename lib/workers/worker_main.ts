/** A worker's life. It starts as a lone server does, but has its settings, sockets and logs from the supervisor. */

import process from "node:process";
import type { Config } from "../config/layer.ts";
import { receiveDescriptors } from "../platform/process/channel.ts";
import { useMachineClock } from "../platform/clock.ts";
import { causeOf, StartError } from "../platform/system_errors.ts";
import { readingEnd } from "../platform/process/linux_spawn.ts";
import { listenOnInherited } from "../platform/net/listen.ts";
import { becomeUser } from "../platform/process/users.ts";
import { dieWithSupervisor, passTiesOn, TIES } from "../platform/process/worker_process.ts";
import { type Bind, Plan, Server } from "../server/server.ts";
import { VERSION } from "../version.ts";
import { type WorkerInit, type ConfigSnapshot, SupervisorChannel, type WorkerCalls } from "./protocol.ts";
import { relayedLog, workerState } from "./worker_state.ts";
import { confineTo } from "../process/privileges.ts";
import { confirmSandbox, enterSandbox } from "../process/sandbox.ts";
import type { Setup } from "../cli/command_line.ts";
import { stopSignals, surviveFaults } from "../process/signals.ts";
import type { Stage } from "../process/stage.ts";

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
  setup.secrets = secrets;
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
  const state = setup.state = workerState(supervisor, briefing);
  log.relay = (key) => relayedLog(supervisor, key);
  log.configure(config);
  let plan = new Plan(config, setup);
  const server = new Server(plan, supervisorsSockets(supervisor));
  controls.connections = () => server.connectionCount;
  controls.reload = () => supervisor.call("reload");

  const { owners } = plan.resources.scripts;
  try {
    await owners.startHelper(briefing.user);
    if (config.settings.chroot) {
      confineTo(config.settings.directory, setup);
      plan = new Plan(config, setup, plan);
    }
    if (briefing.user) becomeUser(briefing.user);
    dieWithSupervisor();
    surviveFaults(server, log);
    // Last, since whatever it accepts would be lost if it then failed.
    await server.bind(plan);
    log.setLevel(supervisor.callSync("ready"));
    server.open(plan);

    const dismissed = new Promise<void>((stop) => {
      const calls: WorkerCalls = {
        prepare: (edition) => void (plan = new Plan(load(setup, edition), setup, server.current)),
        async commit(): Promise<void> {
          if (server.stopped) return;
          await server.bind(plan);
          log.configure(plan.config);
          server.open(plan);
        },
        hear: (news) => server.hear(news),
        gauges() {
          state.history.flush();
          return server.current.resources.gauges();
        },
        stop,
        hurry: () => server.forceClose(),
      };
      supervisor.listen(readingEnd(TIES.down), calls).finally(() => process.exit(1));
    });
    // Only root can start another helper, and the worker that takes our place starts as root.
    await Promise.race([stopped, dismissed, ...owners.helper ? [owners.helper.ended] : []]);
    hurried.then(() => server.forceClose());
    await server.stop();
    state.history.flush();
  } finally {
    await owners.stop();
    await log.close();
  }
}
