/** The command-line program: flags, help, one-shot commands such as `--check`, and starting the server. */

import type { MaybeAsync } from "../base/maybe_async.ts";
import { importSite } from "../compat/import_site.ts";
import { ConfigError } from "../config/config_errors.ts";
import { formatConfig } from "../config/print.ts";
import { runHelperIfInvoked } from "../features/run_as/helper.ts";
import { Log } from "../log/log.ts";
import { hasLibc } from "../platform/libc.ts";
import { errorsGoToClient } from "../platform/net/inetd.ts";
import { tuneHeap } from "../platform/process/heap.ts";
import { disableInspector } from "../platform/process/inspector.ts";
import { invokedAs } from "../platform/process/self.ts";
import { runtime, runtimeVersion } from "../platform/runtime.ts";
import { causeOf } from "../platform/system_errors.ts";
import { userToBecome } from "../process/privileges.ts";
import { checkRootScripts } from "../process/root_scripts.ts";
import { workingDirectory } from "../process/stage.ts";
import { checkSystemSupport } from "../process/system_needs.ts";
import { print, printWarning } from "../process/terminal.ts";
import { CompiledConfig } from "../server/compiled_config.ts";
import { ConfigState } from "../server/config_state.ts";
import { explain } from "../server/explain.ts";
import { DEFAULTS, SETTINGS, type Settings } from "../settings/mod.ts";
import { VERSION } from "../version.ts";
import { workerCount } from "../workers/worker_count.ts";
import { parseArguments } from "./arguments.ts";
import { CommandLine } from "./command_line.ts";
import { fullHelp, shortHelp } from "./help.ts";
import { htdigest, htpasswd } from "./htpasswd.ts";
import type { CommandName, Invocation } from "./options.ts";
import { run } from "./run.ts";
import { writeManifest } from "./write_manifest.ts";

function check(invocation: Invocation): string {
  const setup = new CommandLine(invocation);
  const config = setup.load(printWarning);
  checkSystemSupport(config, printWarning);
  workerCount(config);
  if (!userToBecome(config)) checkRootScripts(config, printWarning);
  setup.checkOutputDirectories(config);
  for (const warning of new CompiledConfig(config, setup).warnings()) printWarning(warning);
  return `${setup.configFile ?? "the settings"}: ok\n`;
}

function explainUrl(invocation: Invocation, url: string): Promise<string> {
  const setup = new CommandLine(invocation);
  const config = setup.load(printWarning);
  return explain(url, new ConfigState(config, setup));
}

function digestUser(invocation: Invocation, file: string, ...rest: string[]): Promise<string> {
  const [user, password] = rest.slice(-2);
  return htdigest(
    file,
    rest.length === 3 ? rest[0] : new CommandLine(invocation).load(printWarning).settings.realm,
    user,
    password,
  );
}

/** Each one-shot command returns the text to print. */
const COMMAND_HANDLERS: Readonly<
  Record<CommandName, (invocation: Invocation, ...operands: string[]) => MaybeAsync<string>>
> = {
  "check": check,
  "print-config": (invocation) => formatConfig(new CommandLine(invocation).load(printWarning)),
  "explain": explainUrl,
  "htpasswd": (_, file, user) => htpasswd(file, user),
  "htdigest": digestUser,
  "write-manifest": (invocation, file) => writeManifest(new CommandLine(invocation), file),
  "import": (invocation, format, file) =>
    importSite(format, file, invocation.workingDirectory, invocation.force ?? false, printWarning),
  "version": () => `tavi ${VERSION} (${runtime} ${runtimeVersion})\n`,
  "help": shortHelp,
  "help-all": fullHelp,
};

const NO_SYSLOG =
  "cannot start, and logging the cause to syslog needs Linux, and Deno or Bun; add --check to see the cause";

/** Under inetd, standard error is the client's connection. The client must not see the error, so it goes to syslog. */
async function report(message: string): Promise<void> {
  if (!errorsGoToClient()) return printWarning(message);
  if (!hasLibc) return printWarning(NO_SYSLOG);
  const log = new Log();
  log.configure({ settings: { ...DEFAULTS, syslog: true } as Settings, origins: {}, table: SETTINGS, sections: [] });
  log.write("err", message);
  await log.close();
}

/** Returns the exit status: 2 for a usage or configuration error, 1 for any other failure. */
export async function main(words: readonly string[]): Promise<number> {
  try {
    disableInspector();
    if (runHelperIfInvoked()) return 0;
    const invocation = parseArguments(words, workingDirectory(), invokedAs());
    if (!invocation.command) {
      tuneHeap(words);
      return await run(new CommandLine(invocation));
    }
    print(await COMMAND_HANDLERS[invocation.command.name](invocation, ...invocation.command.operands));
    return 0;
  } catch (error) {
    await report(causeOf(error));
    return error instanceof ConfigError ? 2 : 1;
  }
}
