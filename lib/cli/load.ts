import fs from "node:fs";
import process from "node:process";
import { dirname, join, resolve } from "@std/path";
import { parseConfigFile } from "../config/config_file.ts";
import type { Warn } from "../config/errors.ts";
import { type Config, overlay } from "../config/layer.ts";
import { DEFAULTS } from "../config/settings.ts";
import { readTextFile } from "../config/text_file.ts";
import { isCompiled } from "../platform/runtime.ts";
import type { Invocation } from "./arguments.ts";

export interface Loaded {
  readonly config: Config;
  /** The absolute path of the configuration file that was read. */
  readonly file: string | undefined;
}

/** Never from the working directory: whoever can put a file among those served must not get to set the rules. */
function standardFile(): string | undefined {
  const beside = isCompiled() ? [join(dirname(process.execPath), "tavi.conf")] : [];
  return [...beside, "/etc/tavi.conf"].find((path) => fs.existsSync(path));
}

/** The defaults, then the file, then the flags. */
export function loadConfig({ file = standardFile(), layer }: Invocation, warn: Warn): Loaded {
  const workingDirectory = layer.directory;
  const defaults: Config = { settings: { ...DEFAULTS, directory: workingDirectory }, origins: {}, sections: [] };
  if (file === undefined || file === "none") return { config: overlay(defaults, layer), file: undefined };
  const path: string = resolve(workingDirectory, file);
  const fromFile = parseConfigFile(readTextFile(path), file, workingDirectory, warn);
  return { config: overlay(overlay(defaults, fromFile), layer), file: path };
}
