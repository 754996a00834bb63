import { dirname, isAbsolute } from "@std/path";
import { ConfigError, type Warn } from "../config/config_errors.ts";
import { type Config, valuesAnywhere } from "../config/layer.ts";
import { readingOnce } from "../config/text_file.ts";
import { FEATURES } from "../features/mod.ts";
import { causeOf } from "../platform/system_errors.ts";
import type { Setup } from "../process/setup.ts";
import { ProcessState } from "../server/process_state.ts";
import type { FullConfig } from "../settings/mod.ts";
import { configFileOf, defaultConfigFiles, loadConfig } from "./load.ts";
import type { Invocation } from "./options.ts";

/** The process state for a command line. It loads the settings at start and at each reload. */
export class CommandLine extends ProcessState implements Setup {
  readonly args: readonly string[];
  configFile: string | undefined;

  constructor(readonly invocation: Invocation) {
    super(FEATURES);
    this.args = invocation.words;
    this.configFile = configFileOf(invocation);
  }

  load(warn: Warn, texts = new Map<string, string>()): FullConfig {
    const { invocation, configFile } = this;
    this.texts = texts;
    // Never serve a default configuration file: a later start could read it, even if this one does not.
    this.ownFiles = [...defaultConfigFiles(invocation), ...configFile ? [configFile] : []];
    return loadConfig(invocation, configFile, readingOnce(this.files.readText, texts), warn);
  }

  /** For `--check`, which creates no files: throws if the directory of a log file or PID file cannot be opened. */
  checkOutputDirectories(config: Config): void {
    const { settings, origins } = config;
    if (origins.tempDirectory && !settings.chroot) this.roots.require(settings.tempDirectory, origins.tempDirectory);
    for (const key of ["accessLog", "errorLog", "hexdumpFile", "pidFile"] as const) {
      for (const path of valuesAnywhere(config, key).filter((path) => isAbsolute(path))) {
        const directory = dirname(path);
        const root = this.roots.open(directory);
        if (typeof root === "string") {
          throw new ConfigError(origins[key], `cannot write in ${directory}: ${causeOf(root)}`);
        }
      }
    }
  }
}
