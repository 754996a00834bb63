/** Every command-line option: the settings, the commands, and other servers' flags. */

import { type Dialect, type Options, translate, type TranslationContext } from "../compat/common/dialect.ts";
import { DIALECTS } from "../compat/dialects.ts";
import { ConfigError, type Warn } from "../config/config_errors.ts";
import type { Layer } from "../config/layer.ts";
import { nameOf } from "../config/table.ts";
import { type Key, KEYS, SETTINGS } from "../settings/mod.ts";
import { applyStatements, setValue } from "../settings/statements.ts";

export interface Invocation {
  readonly words: readonly string[];
  readonly workingDirectory: string;
  /** The server that tavi emulates. */
  readonly dialect: Dialect | undefined;
  /** A one-shot command; without one, the server runs. */
  command?: { readonly name: CommandName; readonly operands: readonly string[] };
  /** For `--import`. */
  force?: boolean;
  /** The configuration file given on the command line, and its format if the flag implies one. */
  file?: { readonly path: string; readonly dialect?: Dialect };
  /** Each function applies one flag to a layer. They run after the document root is known. */
  readonly flags: ((layer: Layer, context: TranslationContext, warn: Warn) => unknown)[];
}

interface Command {
  readonly short?: string;
  /** An operand in brackets is optional. */
  readonly operands: readonly string[];
  readonly help: string;
}

export const COMMANDS = {
  "check": { operands: [], help: "Test the configuration, and exit" },
  "print-config": { operands: [], help: "Print the effective settings as a configuration file" },
  "explain": { operands: ["URL"], help: "Show how a URL would be handled, and why" },
  "htpasswd": { operands: ["FILE", "USER"], help: "Add a user to a Basic authentication file, or change the password" },
  "htdigest": {
    short: "A",
    operands: ["FILE", "[REALM]", "USER", "PASSWORD"],
    help: "Add a user to a Digest authentication file, or change the password",
  },
  "write-manifest": { operands: ["FILE"], help: "Write the SHA-256 checksums of the site's files, for --manifest" },
  "import": {
    operands: ["SERVER", "FILE"],
    help: "Convert a configuration of hiawatha, boa, hydra, thy, phttpd or minix, and print it as a tavi.conf",
  },
  "version": { short: "V", operands: [], help: "Print the version" },
  "help": { short: "h", operands: [], help: "Print the common options" },
  "help-all": { operands: [], help: "Print every option" },
} as const satisfies Record<string, Command>;

export type CommandName = keyof typeof COMMANDS;

export interface Option {
  /** Labels for the values that follow. A switch has none, but accepts a value after `=`. */
  readonly operands: readonly string[];
  readonly isSwitch?: boolean;
  apply(invocation: Invocation, values: readonly string[], spelling: string): unknown;
}

type Named = [spelling: string, option: Option];

function setsTo(key: Key, value: unknown): Option {
  return { operands: [], apply: ({ flags }, _, spelling) => flags.push((layer) => layer.set(key, value, spelling)) };
}

function settingOptions(key: Key): Named[] {
  const { type, short } = SETTINGS[key];
  const set: Option = {
    operands: type.label ? [type.label] : [],
    isSwitch: !type.label,
    apply: ({ flags }, [value = "true"], spelling) =>
      flags.push((layer, _, warn) => setValue(layer, key, value, spelling, warn)),
  };
  const options: Named[] = [[`--${nameOf(key)}`, set]];
  if (short) options.push([`-${short}`, set]);
  return type.off === undefined ? options : [...options, [`--no-${nameOf(key)}`, setsTo(key, type.off)]];
}

function commandOptions(name: CommandName): Named[] {
  const { short, operands }: Command = COMMANDS[name];
  const option: Option = {
    operands,
    apply(invocation, operands, spelling): void {
      const other = invocation.command?.name ?? name;
      if (other !== name) throw new ConfigError(undefined, `${spelling} cannot be combined with --${other}`);
      invocation.command = { name, operands };
    },
  };
  return short ? [[`--${name}`, option], [`-${short}`, option]] : [[`--${name}`, option]];
}

function foreignOptions(options: Options = {}): Named[] {
  return Object.entries(options).map(([name, { takesValue }]) => [`-${name}`, {
    operands: takesValue ? ["a value"] : [],
    apply: ({ flags }, [value], spelling) =>
      flags.push((layer, context, warn) =>
        applyStatements(layer, translate(options, name, value, spelling, context), warn)
      ),
  }]);
}

/** Adds a warning that is printed each time the settings are loaded. */
export function addWarning({ flags }: Invocation, warning: string): void {
  flags.push((_layer, _context, warn) => warn(warning));
}

export function nameFile(invocation: Invocation, path: string, dialect?: Dialect): void {
  const earlier = invocation.file?.path ?? "none";
  if (earlier !== "none" && earlier !== path) {
    addWarning(invocation, `${earlier} is not read: only the last configuration file counts; put the settings in one`);
  }
  invocation.file = { path, dialect };
}

function fileOption(dialect?: Dialect): Option {
  return { operands: ["FILE"], apply: (invocation, [path]) => nameFile(invocation, path, dialect) };
}

/** `-c PATTERN` also enables CGI, overriding the file and the emulated server's default. */
const CGI_PATTERN: Option = {
  operands: ["PATTERN"],
  apply: ({ flags, dialect }, [pattern], spelling) =>
    flags.push((layer, _, warn) => {
      // In the emulated servers, the last pattern replaces earlier ones.
      if (dialect) setValue(layer, "cgiPattern", "", spelling, warn);
      setValue(layer, "cgiPattern", pattern, spelling, warn);
      layer.set("cgi", true, spelling);
    }),
};

/** A later entry overrides an earlier one with the same spelling. */
export function optionsFor(dialect: Dialect | undefined): ReadonlyMap<string, Option> {
  return new Map([
    ...Object.values(DIALECTS).flatMap(({ words }) => foreignOptions(words)),
    ...KEYS.flatMap(settingOptions),
    ...(Object.keys(COMMANDS) as CommandName[]).flatMap(commandOptions),
    ["-f", fileOption()],
    ["--config", fileOption()],
    ["--force", { operands: [], apply: (invocation) => invocation.force = true }],
    ["-c", CGI_PATTERN],
    ["-n", setsTo("daemon", false)],
    ["-S", setsTo("followSymlinks", false)],
    // `dialectOf` has already read it, because it changes the meaning of other flags.
    ["--as", { operands: ["SERVER"], apply: () => {} }],
    ...dialect === DIALECTS.thttpd ? [["-C", fileOption(dialect)] as Named] : [],
    ...foreignOptions(dialect?.flags),
  ]);
}
