/**
 * Parses the command line. `@std/cli` and `node:util` cannot read other servers' `-word value` flags, or commands with
 * several operands. `@std/cli` also misreads a cluster such as `-np80`.
 */

import fs from "node:fs";
import { basename, resolve } from "@std/path";
import type { Dialect } from "../compat/common/dialect.ts";
import { DIALECTS } from "../compat/dialects.ts";
import { ConfigError, suggestion } from "../config/config_errors.ts";
import { setValue } from "../settings/statements.ts";
import { parseBoolean } from "../config/values.ts";
import { addWarning, type Invocation, nameFile, type Option, optionsFor } from "./options.ts";

function usageError(cause: string): ConfigError {
  return new ConfigError(undefined, cause);
}

/** The server to emulate: the one that `--as` names, or else the one that the executable is named after. */
function dialectOf(words: readonly string[], program: string | undefined): Dialect | undefined {
  const at = words.findLastIndex((word) => /^--as(=|$)/.test(word));
  const name = at < 0
    ? basename(program ?? "tavi").replace(/\.exe$/i, "")
    : words[at].slice("--as=".length) || words[at + 1];
  if (Object.hasOwn(DIALECTS, name)) return DIALECTS[name];
  if (at < 0 || name === "tavi") return undefined;
  throw usageError(`--as takes one of ${Object.keys(DIALECTS).join(", ")}`);
}

function unknownOption(spelling: string, word: string, options: ReadonlyMap<string, Option>): ConfigError {
  const name = word.split("=")[0];
  if (optionsFor(DIALECTS.thttpd).has(name)) return usageError(`"${name}" is an option of thttpd; add --as thttpd`);
  const words = [...options.keys()].filter((known) => known.length > 2);
  const hint = name.length > 2 && (suggestion(name, words) || suggestion(`-${name}`, words));
  return usageError(`unknown option "${hint ? name : spelling}"${hint || "; --help lists the options"}`);
}

/** `program` is the name that the executable was invoked as. */
export function parseArguments(words: readonly string[], workingDirectory: string, program?: string): Invocation {
  const invocation: Invocation = { words, workingDirectory, dialect: dialectOf(words, program), flags: [] };
  const options = optionsFor(invocation.dialect);
  const rest = [...words];
  const positional: string[] = [];

  function apply(spelling: string, word: string, attached?: string): void {
    const option = options.get(spelling);
    if (!option) throw unknownOption(spelling, word, options);
    const { operands } = option;
    const values = attached === undefined ? [] : [attached];
    if (values.length > operands.length && !option.isSwitch) throw usageError(`${spelling} takes no value`);
    while (values.length < operands.length && rest.length > 0 && !options.has(rest[0])) values.push(rest.shift()!);
    if (values.length < operands.filter((operand) => !operand.startsWith("[")).length) {
      throw usageError(`${spelling} needs ${operands.join(" ")}`);
    }
    const swallowed = values.find((value) =>
      value !== attached && /^--.*=/.test(value) && options.has(value.split("=")[0])
    );
    if (swallowed) addWarning(invocation, `${spelling} takes "${swallowed}" as its value; give it a value of its own`);
    if (option.isSwitch && attached === undefined && parseBoolean(rest[0] ?? "") === false) {
      addWarning(
        invocation,
        `${spelling} is switched on, and "${rest[0]}" is not its value; write ${
          word.startsWith("--") ? `${spelling}=false` : "the long flag with =false"
        }`,
      );
    }
    option.apply(invocation, values, spelling);
  }

  function applyCluster(word: string): void {
    // Reject a long option with one dash. Otherwise `-cors` would be read as `-c ors`.
    const isWord = options.has(`-${word}`) || /^-[a-z]{2,}_[a-z_]+$/.test(word) ||
      optionsFor(DIALECTS.thttpd).has(word);
    if (isWord && word.length > 2) throw unknownOption(word, word, options);
    for (let at = 1; at < word.length; at++) {
      if (options.get(`-${word[at]}`)?.operands.length) {
        return apply(`-${word[at]}`, word, word.slice(at + 1) || undefined);
      }
      apply(`-${word[at]}`, word);
    }
  }

  for (let word; (word = rest.shift()) !== undefined;) {
    if (word === "--") positional.push(...rest.splice(0));
    else if (options.has(word)) apply(word, word);
    else if (word.startsWith("--")) apply(word.split("=")[0], word, word.split(/=(.*)/s)[1]);
    else if (word.startsWith("-") && word !== "-") applyCluster(word);
    else positional.push(word);
  }
  applyPositional(invocation, positional);
  const isImport = invocation.command?.name === "import";
  if (invocation.force && !isImport) throw usageError("--force goes only with --import");
  if (isImport && (invocation.flags.length > 0 || invocation.file)) {
    throw usageError("--import takes one file and no settings; add those to what it prints");
  }
  return invocation;
}

function applyPositional(invocation: Invocation, [first, hostname, extra]: readonly string[]): void {
  const { dialect, workingDirectory, flags } = invocation;
  if (extra !== undefined) throw usageError(`unexpected argument "${extra}": only WEBDIR and HOSTNAME are accepted`);
  if (first === undefined) return;
  // mongoose and shttpd take their configuration file as the first argument.
  const isFile = (dialect?.words || /(^|\/)(mongoose|shttpd)\.conf$/.test(first)) &&
    fs.statSync(resolve(workingDirectory, first), { throwIfNoEntry: false })?.isFile();
  if (isFile) nameFile(invocation, first);
  else flags.push((layer) => layer.parse("directory", first, "WEBDIR"));
  if (hostname === undefined) return;
  flags.push((layer, _, warn) => setValue(layer, "hostname", hostname, "HOSTNAME", warn));
  if (hostname.startsWith("-")) addWarning(invocation, `"${hostname}" is taken as HOSTNAME; put options before --`);
}
