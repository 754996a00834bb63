/**
 * Reads the command line. `@std/cli` gathers flags into an object, and so loses what is needed here: their order, the
 * spelling for an error message, and which letter in a cluster such as `-np80` takes a value.
 */

import { ConfigError, suggestion } from "../config/errors.ts";
import { Layer } from "../config/layer.ts";
import { type Key, KEYS, nameOf, SETTINGS } from "../config/settings.ts";

export interface Invocation {
  /** A one-shot command; without one, the server runs. */
  command?: { readonly name: CommandName; readonly operands: readonly string[] };
  /** From `-f`. */
  file?: string;
  readonly layer: Layer;
}

interface Command {
  readonly short?: string;
  readonly operands: readonly string[];
  readonly help: string;
}

export const COMMANDS = {
  "check": { operands: [], help: "Check the settings, and exit" },
  "print-config": { operands: [], help: "Print the settings in force, as a configuration file" },
  "explain": { operands: ["URL"], help: "Say what the server would do with a URL, and why" },
  "htpasswd": { operands: ["FILE", "USER"], help: "Add a user to a password file, or change one" },
  "version": { short: "V", operands: [], help: "Print the version" },
  "help": { short: "h", operands: [], help: "Print the common options" },
  "help-all": { operands: [], help: "Print every option" },
} as const satisfies Record<string, Command>;

export type CommandName = keyof typeof COMMANDS;

interface Option {
  /** How many values follow. A switch has none, but may be given one after `=`. */
  readonly operands: readonly string[];
  readonly isSwitch?: boolean;
  apply(invocation: Invocation, values: readonly string[], spelling: string): void;
}

function settingOptions(key: Key): [string, Option][] {
  const { type, short } = SETTINGS[key];
  const set: Option = {
    operands: type.label ? [type.label] : [],
    isSwitch: !type.label,
    apply: ({ layer }, [value = "true"], spelling) => layer.parse(key, value, spelling),
  };
  const options: [string, Option][] = [[`--${nameOf(key)}`, set]];
  if (short) options.push([`-${short}`, set]);
  if (type.off === undefined) return options;
  const unset: Option = { operands: [], apply: ({ layer }, _, spelling) => layer.set(key, type.off, spelling) };
  return [...options, [`--no-${nameOf(key)}`, unset]];
}

function commandOptions(name: CommandName): [string, Option][] {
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

const CONFIG: Option = { operands: ["FILE"], apply: (invocation, [file]) => invocation.file = file };
/** The server stays in the foreground unless told otherwise; init scripts say so all the same. */
const FOREGROUND: Option = { operands: [], apply: () => {} };

const OPTIONS: ReadonlyMap<string, Option> = new Map([
  ...KEYS.flatMap(settingOptions),
  ...(Object.keys(COMMANDS) as CommandName[]).flatMap(commandOptions),
  ["-f", CONFIG],
  ["--config", CONFIG],
  ["-n", FOREGROUND],
  ["-S", { operands: [], apply: ({ layer }) => layer.set("followSymlinks", false, "-S") }],
]);

function optionNamed(spelling: string, word: string): Option {
  const option = OPTIONS.get(spelling);
  if (option) return option;
  const long = [...OPTIONS.keys()].filter((name) => name.startsWith("--"));
  const hint = word.length > 2 && suggestion(word.replace(/^-*/, "--").split("=")[0], long);
  throw new ConfigError(undefined, `unknown option "${spelling}"${hint || "; --help lists the options"}`);
}

export function parseArguments(words: readonly string[], workingDirectory: string): Invocation {
  const invocation: Invocation = { layer: new Layer(workingDirectory) };
  const rest = [...words];
  const positional: string[] = [];

  function apply(option: Option, spelling: string, attached: string | undefined): void {
    const values = attached === undefined ? [] : [attached];
    if (values.length > option.operands.length && !option.isSwitch) {
      throw new ConfigError(undefined, `${spelling} takes no value`);
    }
    while (values.length < option.operands.length) {
      if (rest.length === 0 || OPTIONS.has(rest[0])) {
        throw new ConfigError(undefined, `${spelling} needs ${option.operands.join(" ")}`);
      }
      values.push(rest.shift()!);
    }
    option.apply(invocation, values, spelling);
  }

  for (let word; (word = rest.shift()) !== undefined;) {
    if (word === "--") positional.push(...rest.splice(0));
    else if (word.startsWith("--")) {
      const [, spelling, attached] = /^([^=]*)(?:=(.*))?$/s.exec(word)!;
      apply(optionNamed(spelling, word), spelling, attached);
    } else if (word.startsWith("-") && word !== "-") {
      if (OPTIONS.has(`-${word}`)) {
        throw new ConfigError(undefined, `unknown option "${word}"; did you mean "-${word}"?`);
      }
      for (let at = 1; at < word.length; at++) {
        const option = optionNamed(`-${word[at]}`, word);
        const takesRest = option.operands.length > 0;
        apply(option, `-${word[at]}`, takesRest && word.slice(at + 1) || undefined);
        if (takesRest) break;
      }
    } else positional.push(word);
  }

  const [directory, hostname, extra] = positional;
  if (extra !== undefined) {
    throw new ConfigError(undefined, `one word too many, "${extra}": only WEBDIR and HOSTNAME are taken`);
  }
  if (directory !== undefined) invocation.layer.parse("directory", directory, "WEBDIR");
  if (hostname !== undefined) invocation.layer.parse("hostname", hostname, "HOSTNAME");
  return invocation;
}
