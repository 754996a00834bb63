/** Runs the server as a process of its own, in the order that keeps it safe. */

import { checkRootScripts } from "../process/root_scripts.ts";
import type { Config } from "../config/layer.ts";
import { openBrowser } from "../platform/process/browser.ts";
import { causeOf } from "../platform/system_errors.ts";
import { errorsGoToClient, serveStandardStreams } from "../platform/net/inetd.ts";
import { streamSilencer } from "../platform/process/self.ts";
import type { Acceptor } from "../platform/net/socket.ts";
import { notifier } from "../platform/net/systemd.ts";
import { becomeUser } from "../platform/process/users.ts";
import { Plan, Server, urlsOf } from "../server/server.ts";
import { banner } from "./banner.ts";
import { holding, inetdBinder, socketBinder } from "../process/binding.ts";
import { detach, READY } from "../process/daemon.ts";
import { writePidFile } from "../process/pid_file.ts";
import { checkRotation, confineTo, unwritableDirectories, userToBecome } from "../process/privileges.ts";
import { confirmSandbox, enterSandbox } from "../process/sandbox.ts";
import type { Setup } from "./command_line.ts";
import { handleSignals, stopSignals, surviveFaults } from "../process/signals.ts";
import { type Stage, takeStage } from "../process/stage.ts";
import { checkNeeds } from "../process/system_needs.ts";
import { printWarning, print } from "../process/terminal.ts";
import { workerMain } from "../workers/worker_main.ts";
import { crewFor, workerCount } from "../workers/worker_count.ts";

/** Gives the exit status. */
export async function run(setup: Setup): Promise<number> {
  const stage = takeStage();
  if (stage.worker) return await workerMain(setup, stage);
  // Only the last start speaks, or each warning would come twice.
  const warnings: string[] = [];
  const config = setup.load((warning) => warnings.push(warning));
  checkNeeds(config, (warning) => warnings.push(warning));
  const { daemon, inetd, sandbox } = config.settings;
  const isAlone = workerCount(config) === 1;
  if (daemon && !inetd && !stage.detached) return await detach(setup.invocation.words, config.origins.daemon);
  // Workers enter the sandbox and the chroot themselves. Their supervisor stays outside, to start them.
  if (isAlone && sandbox && !stage.sandboxed) await enterSandbox(setup, config, stage, userToBecome(config));
  if (isAlone) confirmSandbox(setup, config, stage);
  await serve(setup, config, stage, warnings);
  return 0;
}

async function serve(setup: Setup, config: Config, stage: Stage, warnings: string[]): Promise<void> {
  const { log } = setup;
  const { chroot, directory, inetd, open, pidFile, syslogSocket } = config.settings;
  const warn = (warning: string): void => inetd ? log.write("warning", warning) : printWarning(warning);
  const user = stage.sandboxed ? stage.sandboxed.user : userToBecome(config);
  const notify = notifier();
  const silence = stage.detached || inetd && errorsGoToClient() ? streamSilencer() : undefined;
  const { stopped, hurried } = stopSignals();
  const crew = crewFor(config, setup, stage);
  setup.state = crew?.state;
  let startServing!: (server: Server) => void;
  handleSignals(new Promise((resolve) => startServing = resolve), setup, notify, crew);

  // As root, and with the whole disk in view: logs, the files that the settings name, ports, the PID file.
  log.configure(config);
  if (log.missesSyslog) warnings.push(`no syslog listens at ${syslogSocket}; messages are lost until one does`);
  for (const warning of warnings) warn(warning);
  if (!user) checkRootScripts(config, warn);
  let plan = new Plan(config, setup);
  if (!inetd) plan.warnings().forEach(warn);
  let accept: Acceptor | undefined;
  const binder = inetd ? inetdBinder((first) => accept ??= first) : socketBinder(config);
  const server = new Server(plan, crew ? holding(binder) : binder);
  await server.bind();
  const removePidFile = pidFile && !inetd ? writePidFile(pidFile) : undefined;
  const urls = urlsOf(server.endpoints.values());
  if (open && urls[0]) {
    openBrowser(urls[0]).catch((error) => log.write("warning", `cannot open a browser: ${causeOf(error)}`));
  }

  const { owners } = plan.resources.scripts;
  try {
    if (!crew || owners.hasPrograms) await owners.startHelper(user);
    if (chroot && !crew) {
      confineTo(directory, setup);
      plan = new Plan(config, setup, plan);
    }
    if (user && crew) crew.become(user);
    else if (user) becomeUser(user);
    checkRotation(config, setup);
    await owners.startPrograms();
    for (const warning of unwritableDirectories(config, setup, user)) warn(warning);
    setup.controls.connections = () => server.connectionCount;

    surviveFaults(server, log);
    server.open(plan);
    await crew?.start(server);
    startServing(server);
    const served = accept && serveStandardStreams(accept);
    if (!inetd) {
      const text = banner(config, setup.configFile, urls, user?.name, plan.resources, crew?.size);
      print(stage.detached ? text + READY : text);
      log.write(stage.detached ? "notice" : "info", `serving ${directory} at ${urls.join(" ")}`);
    }
    silence?.();
    notify("READY=1");

    await Promise.race(served ? [stopped, served] : [stopped]);
    notify("STOPPING=1");
    hurried.then(() => crew ? crew.forceClose() : server.forceClose());
    await server.stop();
  } finally {
    await crew?.stop(server.current.config.settings.graceTime);
    await owners.stop();
    removePidFile?.(log.place(pidFile));
    await log.close();
  }
}
