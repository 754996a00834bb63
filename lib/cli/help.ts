import { DIALECTS } from "../compat/dialects.ts";
import { nameOf, type Setting } from "../config/table.ts";
import { type Key, KEYS, SETTINGS } from "../settings/mod.ts";
import { type CommandName, COMMANDS } from "./options.ts";

export interface Flag {
  readonly name: string;
  readonly short?: string;
  readonly operands: readonly string[];
  /** The allowed values of its first operand. */
  readonly choices?: readonly string[];
  readonly help: string;
  readonly setting?: Setting;
}

const USAGE = "Usage: tavi [OPTIONS] [WEBDIR] [HOSTNAME]\nServes WEBDIR, or the current directory, on port 8080.\n";
const COLUMN = 28;
const WIDTH = 80;

const EXAMPLES = `  tavi -p 0 ~/Public 127.0.0.1    on a free port, for localhost only
  tavi --spa --max-age 1h dist    a single-page app
  tavi --htpasswd .htpasswd ann   protect this directory with a password
`;

function line(short: string | undefined, usage: string, help: string): string {
  const left = `  ${short ? `-${short}, ` : "    "}${usage}`.trimEnd();
  const indent = `\n${" ".repeat(COLUMN)}`;
  const wrapped = help.match(new RegExp(`\\S.{0,${WIDTH - COLUMN - 1}}(?=\\s|$)|\\S+`, "g"))!.join(indent);
  return `${left.length < COLUMN - 1 ? left.padEnd(COLUMN) : left + indent}${wrapped}\n`;
}

/** A setting's default in the syntax of the configuration file. Empty if the default is off or empty. */
export function defaultOf({ type, default: value }: Setting): string {
  return type.off !== undefined && type.format(value) === type.format(type.off) ? "" : type.format(value);
}

function settingFlag(key: Key): Flag {
  const { type, short, help } = SETTINGS[key];
  return {
    name: nameOf(key),
    short,
    operands: type.label ? [type.label] : [],
    choices: type.choices,
    help,
    setting: SETTINGS[key],
  };
}

function commandFlag(name: CommandName): Flag {
  return { name, ...COMMANDS[name] };
}

const CONFIG: Flag = {
  name: "config",
  short: "f",
  operands: ["FILE"],
  help: "Configuration file; none loads no file",
};

const OTHER_SERVERS: readonly Flag[] = [
  {
    name: "as",
    operands: ["SERVER"],
    choices: Object.keys(DIALECTS),
    help: "Use the flags and defaults of merecat, thttpd, mongoose or shttpd",
  },
  { name: "force", operands: [], help: "With --import: continue even if an access restriction cannot be translated" },
  { name: "no-daemon", short: "n", operands: [], help: "Stay in the foreground" },
  {
    name: "no-follow-symlinks",
    short: "S",
    operands: [],
    help: "Do not follow symbolic links out of the document root",
  },
];

/** Every flag, grouped by heading. The help, the man page and the shell completions use it. */
export function flagsByTopic(): [topic: string, flags: readonly Flag[]][] {
  const topics = [...new Set(KEYS.map((key) => SETTINGS[key].topic))];
  const flagsOf = (topic: string): Flag[] => KEYS.filter((key) => SETTINGS[key].topic === topic).map(settingFlag);
  return [
    ["Commands", [CONFIG, ...(Object.keys(COMMANDS) as CommandName[]).map(commandFlag)]],
    ["Other servers' flags", OTHER_SERVERS],
    ...topics.map((topic): [string, Flag[]] => [topic, flagsOf(topic)]),
  ];
}

function flagLine({ name, short, operands, help, setting }: Flag, withDefault: boolean): string {
  const usage = [`--${setting?.default === true ? "[no-]" : ""}${name}`, ...operands].join(" ");
  const value = withDefault && setting && defaultOf(setting);
  return line(short, usage, value ? `${help} (default ${value})` : help);
}

export function shortHelp(): string {
  const settings = KEYS.filter((key) => SETTINGS[key].common).map(settingFlag);
  const flags = [...settings, CONFIG, commandFlag("explain"), commandFlag("help-all")];
  return `${USAGE}\n${flags.map((flag) => flagLine(flag, false)).join("")}\nExamples:\n${EXAMPLES}`;
}

export function fullHelp(): string {
  const topics = flagsByTopic().map(([topic, flags]) =>
    `${topic}:\n${flags.map((flag) => flagLine(flag, true)).join("")}${
      flags === OTHER_SERVERS ? line(undefined, "-WORD VALUE", "Any option of mongoose or shttpd") : ""
    }`
  );
  return [
    USAGE,
    ...topics,
    "Each setting is also a key in the configuration file, without its dashes.\n" +
    "--no-NAME switches a setting off or empties it. Repeating a list or pattern adds to it.\n",
  ].join("\n");
}
