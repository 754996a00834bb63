/** Runs the server as a standalone process: daemonizes, enters the sandbox, serves, and shuts down. */

import { errorsGoToClient, serveStandardStreams } from "../platform/net/inetd.ts";
import type { Acceptor } from "../platform/net/socket.ts";
import { notifier } from "../platform/net/systemd.ts";
import { openBrowser } from "../platform/process/browser.ts";
import { streamSilencer } from "../platform/process/self.ts";
import { causeOf } from "../platform/system_errors.ts";
import { inetdBinder, socketBinder, withoutAccepting } from "../process/binding.ts";
import { detach, READY } from "../process/daemon.ts";
import { writePidFile } from "../process/pid_file.ts";
import { checkRotation, userToBecome } from "../process/privileges.ts";
import { confirmSandbox, enterSandbox } from "../process/sandbox.ts";
import { handleSignals, logUncaughtErrors, stopSignals } from "../process/signals.ts";
import { type Stage, takeStage } from "../process/stage.ts";
import { startServer } from "../process/start.ts";
import { checkSystemSupport } from "../process/system_needs.ts";
import { print, printWarning } from "../process/terminal.ts";
import { Server, urlsOf } from "../server/server.ts";
import type { FullConfig } from "../settings/mod.ts";
import { supervisorFor, workerCount } from "../workers/worker_count.ts";
import { workerMain } from "../workers/worker_main.ts";
import { banner } from "./banner.ts";
import type { CommandLine } from "./command_line.ts";

/** Returns the exit status. */
export async function run(setup: CommandLine): Promise<number> {
  const stage = takeStage();
  if (stage.worker) return await workerMain(setup, stage);
  // Daemonizing and sandboxing restart the program. Defer the warnings, so that only the last process prints them.
  const warnings: string[] = [];
  const config = setup.load((warning) => warnings.push(warning));
  checkSystemSupport(config, (warning) => warnings.push(warning));
  const { daemon, inetd, sandbox } = config.settings;
  const isAlone = workerCount(config) === 1;
  if (daemon && !inetd && !stage.detached) return await detach(setup.invocation.words, config.origins.daemon);
  // Workers enter the sandbox and the chroot themselves. The supervisor stays outside, so that it can spawn them.
  if (isAlone && sandbox && !stage.sandboxed) await enterSandbox(setup, config, stage, userToBecome(config));
  if (isAlone) confirmSandbox(setup, config, stage);
  await serve(setup, config, stage, warnings);
  return 0;
}

async function serve(setup: CommandLine, config: FullConfig, stage: Stage, warnings: string[]): Promise<void> {
  const { log } = setup;
  const { directory, inetd, open, pidFile, syslogSocket } = config.settings;
  const warn = (warning: string): void => inetd ? log.write("warning", warning) : printWarning(warning);
  const user = stage.sandboxed ? stage.sandboxed.user : userToBecome(config);
  const notify = notifier();
  const silence = stage.detached || inetd && errorsGoToClient() ? streamSilencer() : undefined;
  const { stopped, hurried } = stopSignals();
  const supervisor = supervisorFor(config, setup, stage, setup.invocation.workingDirectory);
  let startServing!: (server: Server) => void;
  handleSignals(new Promise((resolve) => startServing = resolve), setup, notify, supervisor);

  log.configure(config);
  if (log.missesSyslog) warnings.push(`no syslog listens at ${syslogSocket}; messages are lost until one does`);
  for (const warning of warnings) warn(warning);
  let accept: Acceptor | undefined;
  let removePidFile: ((place: string | undefined) => void) | undefined;
  let server: Server | undefined;
  const binder = inetd ? inetdBinder((first) => accept ??= first) : socketBinder(config);
  try {
    server = await startServer(setup, config, {
      role: supervisor ? "supervisor" : "alone",
      bind: supervisor ? withoutAccepting(binder) : binder,
      warn,
      user,
      dropPrivileges: supervisor && ((user) => supervisor.become(user)),
      whenBound({ endpoints }) {
        if (pidFile && !inetd) removePidFile = writePidFile(pidFile);
        const [url] = open ? urlsOf(endpoints.values()) : [];
        if (url) openBrowser(url).catch((error) => log.write("warning", `cannot open a browser: ${causeOf(error)}`));
      },
      beforeOpening(server) {
        checkRotation(config, setup);
        logUncaughtErrors(server);
      },
    });
    await supervisor?.start(server);
    startServing(server);
    const served = accept && serveStandardStreams(accept);
    if (!inetd) {
      const urls = urlsOf(server.endpoints.values());
      const text = banner(server.current, setup.configFile, urls, user?.name, supervisor?.size);
      print(stage.detached ? text + READY : text);
      log.write(stage.detached ? "notice" : "info", `serving ${directory} at ${urls.join(" ")}`);
    }
    silence?.();
    notify("READY=1");

    await Promise.race(served ? [stopped, served] : [stopped]);
    notify("STOPPING=1");
    hurried.then(() => (supervisor ?? server!).forceClose());
    await server.stop();
  } finally {
    await supervisor?.stop((server?.current.config ?? config).settings.graceTime);
    removePidFile?.(log.pathInChroot(pidFile));
    await server?.close();
  }
}
