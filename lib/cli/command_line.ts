import { dirname, isAbsolute } from "@std/path";
import { ConfigError, type Warn } from "../config/config_errors.ts";
import { type Config, valuesAnywhere } from "../config/layer.ts";
import { readingOnce } from "../config/text_file.ts";
import { Log } from "../log/log.ts";
import type { State } from "../server/process_state.ts";
import type { Controls, Secrets, Surroundings } from "../pipeline/surroundings.ts";
import { causeOf } from "../platform/system_errors.ts";
import { WatchedFiles } from "../fs/watched_files.ts";
import { Roots } from "../fs/root.ts";
import { configFileOf, loadConfig, standardFiles } from "./load.ts";
import type { Invocation } from "./options.ts";

/** What the command line leads to: the settings, and the means to read them again. */
export class Setup implements Surroundings {
  readonly roots = new Roots();
  readonly files = new WatchedFiles(this.roots);
  readonly log = new Log();
  configFile: string | undefined;

  readonly reservedFiles: readonly string[];
  /** Filled in once there is a server. */
  readonly controls: Controls = { connections: () => 0, reload: () => Promise.resolve("the server has not started") };
  /** In a sandbox, the one place for temporary files. */
  spool: string | undefined;
  texts: Map<string, string> | undefined;
  state: State | undefined;
  secrets: Secrets | undefined;

  constructor(readonly invocation: Invocation) {
    this.configFile = configFileOf(invocation);
    this.reservedFiles = standardFiles(invocation);
  }

  /** A file that is among the `texts` is not read again. */
  load(warn: Warn, texts = new Map<string, string>()): Config {
    this.texts = texts;
    return loadConfig(this.invocation, this.configFile, readingOnce(this.files.readText, texts), warn);
  }

  /** A check makes no file, but it can tell that one could not be made. */
  checkPlacesToWrite(config: Config): void {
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
