/** Finds the configuration file, and merges the defaults, that file and the flags. */

import fs from "node:fs";
import { dirname, resolve } from "@std/path";
import { Translation, type TranslationContext } from "../compat/common/dialect.ts";
import { parseConfigFile } from "../compat/config_file.ts";
import type { Warn } from "../config/config_errors.ts";
import { Layer, sectionsOf } from "../config/layer.ts";
import type { ReadText } from "../config/text_file.ts";
import { WINDOWS } from "../platform/native_paths.ts";
import { executablePath } from "../platform/process/executable_path.ts";
import { invokedAs } from "../platform/process/self.ts";
import { checkRestrictions } from "../settings/checks/mod.ts";
import { compose } from "../settings/compose.ts";
import { DEFAULTS, type FullConfig, SETTINGS } from "../settings/mod.ts";
import { applyStatements } from "../settings/statements.ts";
import type { Invocation } from "./options.ts";

const FILES_BESIDE_EXECUTABLE = ["tavi.conf", "mongoose.conf", "shttpd.conf"];

function flagsOf({ flags, workingDirectory }: Invocation, context: TranslationContext, warn: Warn): Layer {
  const layer = new Layer(workingDirectory, SETTINGS);
  for (const apply of flags) apply(layer, context, warn);
  return layer;
}

function identOf(invocation: Invocation): string {
  const { workingDirectory, dialect } = invocation;
  const { ident } = flagsOf(invocation, { workingDirectory, directory: workingDirectory }, () => {}).values;
  return ident as string | undefined ?? dialect?.name ?? DEFAULTS.ident;
}

/**
 * The absolute path of the configuration file. The working directory is never searched: someone who can add a file to
 * the document root must not be able to configure the server.
 */
export function configFileOf(invocation: Invocation): string | undefined {
  const { file, workingDirectory } = invocation;
  if (file) return file.path === "none" ? undefined : resolve(workingDirectory, file.path);
  return defaultConfigFiles(invocation).find((path) => fs.existsSync(path));
}

/** The default configuration files, in search order. */
export function defaultConfigFiles(invocation: Invocation): string[] {
  const { dialect, workingDirectory } = invocation;
  const names = !dialect
    ? [...FILES_BESIDE_EXECUTABLE, "/etc/tavi.conf"]
    : dialect.file
    ? [dialect.file(identOf(invocation))]
    : [];
  const [program, executable] = [invokedAs(), executablePath()];
  const executables = program === undefined
    ? []
    : [...program.includes("/") ? [resolve(workingDirectory, program)] : [], ...executable ? [executable] : []];
  // On Windows, any user could create \etc.
  return names.flatMap((name) =>
    name.startsWith("/") ? WINDOWS ? [] : [name] : executables.map((path): string => resolve(dirname(path), name))
  );
}

export function loadConfig(
  invocation: Invocation,
  path: string | undefined,
  readText: ReadText,
  warn: Warn,
): FullConfig {
  const { workingDirectory, dialect, file } = invocation;
  const text = path === undefined ? undefined : readText(path);

  function load(directory: string, warn: Warn): FullConfig {
    const context = { workingDirectory, directory };
    const defaults = new Translation(`--as ${dialect?.name}`, context);
    dialect?.defaults(defaults.set("ident", dialect.name), { ident: identOf(invocation), hasFile: text !== undefined });
    const fromFile = text === undefined
      ? []
      : [parseConfigFile(text, file?.path ?? path!, context, warn, file?.dialect)];
    const flags = flagsOf(invocation, context, warn);
    // Ports given as flags replace the file's server sections.
    if (flags.sections.some(({ kind }) => kind === "server")) fromFile.forEach((file) => dropServers(file, warn));
    const layers = [
      applyStatements(new Layer(workingDirectory, SETTINGS), defaults.statements, warn),
      ...fromFile,
      flags,
    ];
    const config = compose(layers, workingDirectory, warn);
    const servers = sectionsOf(config, "server");
    if (flags.origins.port && servers.length > 0 && servers.every(({ layer }) => "port" in layer.values)) {
      warn(`${flags.origins.port} has no effect: every server section has a port of its own`);
    }
    return config;
  }

  // Load twice, because translating some options of other servers needs the document root.
  const warned = new Set<string>();
  const config = load(load(workingDirectory, () => {}).settings.directory, (warning) => {
    // Warn once about an unsupported option, however often it appears.
    const text = warning.replace(/^\S+: (?=")/, "");
    if (!warned.has(text)) warn(warning);
    warned.add(text);
  });
  checkRestrictions(config, warn);
  return config;
}

function dropServers({ sections }: Layer, warn: Warn): void {
  for (const { title, origin, layer } of sections.filter(({ kind }) => kind === "server")) {
    if (layer.sections.length > 0 || Object.keys(layer.values).some((key) => !/^(port|hostname|tls)$/.test(key))) {
      warn(
        `${origin}: the ports in the flags replace the server "${title}" and its rules; move those to the top level`,
      );
    }
  }
  sections.splice(0, Infinity, ...sections.filter(({ kind }) => kind !== "server"));
}
