/** Reads the command line of a task. */

import { parseArgs } from "@std/cli/parse-args";

/** A boolean declares a switch. A flag that takes a value has a string as its default, or undefined for no default. */
type Defaults = Record<string, boolean | string | undefined>;
type Flags<T> = { [Name in keyof T]: T[Name] extends boolean ? boolean : string | T[Name] };

/** Prints why the command line is wrong, and exits. */
export function refuse(message: string): never {
  console.error(message);
  Deno.exit(2);
}

/** Refuses an unknown flag, a flag without its value, and operands unless the task takes them. */
export function readFlags<T extends Defaults>(
  defaults: T,
  { takesOperands = false } = {},
): Flags<T> & { operands: string[] } {
  const names = Object.keys(defaults);
  const known = `the flags are ${names.map((name) => `--${name}`).join(", ")}`;
  const { _, ...given } = parseArgs(Deno.args, {
    boolean: names.filter((name) => typeof defaults[name] === "boolean"),
    string: ["_", ...names.filter((name) => typeof defaults[name] !== "boolean")],
    unknown: (word, name) => name === undefined || refuse(`unknown flag ${word}; ${known}`),
  });
  for (const name of names) if (given[name] === "" && defaults[name] !== "") refuse(`--${name} needs a value`);
  if (_.length > 0 && !takesOperands) refuse(`unexpected argument "${_[0]}"; ${known}`);
  return { ...defaults, ...given, operands: _.map(String) } as Flags<T> & { operands: string[] };
}
