import fs from "node:fs";
import process from "node:process";
import { dirname } from "@std/path";
import { ConfigError } from "../config/errors.ts";
import { formatConfig } from "../config/print.ts";
import { explain } from "../pipeline/explain.ts";
import type { MaybeAsync } from "../http/maybe_async.ts";
import { Log } from "../observe/log.ts";
import { pipeline } from "../pipeline.ts";
import { causeOf } from "../platform/errors.ts";
import { runtime, runtimeVersion } from "../platform/runtime.ts";
import { Resources } from "../pipeline/resources.ts";
import { VERSION } from "../version.ts";
import { type CommandName, type Invocation, parseArguments } from "./arguments.ts";
import { fullHelp, shortHelp } from "./help.ts";
import { htpasswd } from "./htpasswd.ts";
import { loadConfig, type Loaded } from "./load.ts";
import { run, userToBecome } from "./run.ts";
import { complain, print } from "./terminal.ts";

/** A check makes no file, but it can tell that one could not be made. */
function checkDirectoryOf(path: string, origin: string | undefined): void {
  if (!path.startsWith("/") || fs.existsSync(dirname(path))) return;
  throw new ConfigError(origin, `cannot write in ${dirname(path)}: ${causeOf("ENOENT")}`);
}

/** Opens what the settings name, but no log. */
function resourcesFor({ config, file }: Loaded): Resources {
  return new Resources(config, file, new Log({ ...config.settings, accessLog: "", errorLog: "" }));
}

function explainUrl(invocation: Invocation, url: string): string {
  const loaded = loadConfig(invocation, complain);
  return explain(url, loaded.config, resourcesFor(loaded));
}

function check(invocation: Invocation): string {
  const loaded = loadConfig(invocation, complain);
  const { config, file } = loaded;
  userToBecome(config);
  for (const key of ["accessLog", "errorLog", "pidFile"] as const) {
    checkDirectoryOf(config.settings[key], config.origins[key]);
  }
  pipeline(config, resourcesFor(loaded));
  return `${file ?? "the settings"}: ok\n`;
}

/** Each one-shot command gives the text to print. */
const PERFORM: Readonly<Record<CommandName, (invocation: Invocation, ...operands: string[]) => MaybeAsync<string>>> = {
  "explain": explainUrl,
  "htpasswd": (_, file, user) => htpasswd(file, user),
  "check": check,
  "print-config": (invocation) => formatConfig(loadConfig(invocation, complain).config),
  "version": () => `tavi ${VERSION} (${runtime} ${runtimeVersion})\n`,
  "help": shortHelp,
  "help-all": fullHelp,
};

/** Returns the exit status: 2 for a mistake in usage or configuration, 1 for a failure to run. */
export async function main(words: readonly string[]): Promise<number> {
  try {
    const invocation = parseArguments(words, process.cwd());
    if (invocation.command) print(await PERFORM[invocation.command.name](invocation, ...invocation.command.operands));
    else await run(loadConfig(invocation, complain));
    return 0;
  } catch (error) {
    complain(causeOf(error));
    return error instanceof ConfigError ? 2 : 1;
  }
}
