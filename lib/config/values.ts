/** The value types of settings. Each parses the text of a flag or a file, and formats a value back into text. */

import { resolve } from "@std/path";
import { isToken, parseField } from "../http/field_syntax.ts";
import { toByteString } from "../platform/byte_string.ts";
import { internalPath, WINDOWS } from "../platform/native_paths.ts";
import { ConfigError, suggestion } from "./config_errors.ts";
import { quote } from "./syntax.ts";

/** An invalid value. The caller adds the setting's name and origin to the message. */
export class BadValue extends Error {}

export interface ValueType<T> {
  /** The value's placeholder in the help, such as `SIZE`. Empty for a boolean flag. */
  readonly label: string;
  /** `T` as TypeScript source, for the generated options of `serve`. */
  readonly typeName: string;
  /** For a list, this is called once for each item. Relative paths are resolved against `directory`. */
  parse(text: string, directory: string): T;
  format(value: T): string;
  /** The value that `--no-NAME` sets, if the setting can be switched off. */
  readonly off?: T;
  readonly isList?: boolean;
  /** Joins two values, for a type that can be repeated and takes `+=`. */
  add?(earlier: T, later: T): T;
  /** The allowed words, for shell completion. */
  readonly choices?: readonly string[];
}

function expected(what: string, text: string, hint = ""): BadValue {
  return new BadValue(`takes ${what}, not ${JSON.stringify(text)}${hint}`);
}

export function parseBoolean(text: string): boolean | undefined {
  return /^(true|yes|on|1)$/i.test(text) ? true : /^(false|no|off|0)$/i.test(text) ? false : undefined;
}

export const flag: ValueType<boolean> = {
  label: "",
  typeName: "boolean",
  off: false,
  parse(text) {
    const value = parseBoolean(text);
    if (value === undefined) throw expected("true or false", text);
    return value;
  },
  format: String,
};

export function integer(min: number, max: number, label = "N"): ValueType<number> {
  return {
    label,
    typeName: "number",
    parse(text) {
      if (/^-?\d+$/.test(text) && +text >= min && +text <= max) return +text;
      throw expected(`a whole number from ${min} to ${max}`, text);
    },
    format: String,
  };
}

/** Parses a number with a unit, such as `64k`. `unit` is a regular expression whose one group is a key of `factors`. */
function parseWithUnit(text: string, unit: string, factors: Readonly<Record<string, number>>): number {
  const match = new RegExp(String.raw`^(\d+(?:\.\d+)?) ?(?:${unit})$`, "i").exec(text);
  return match ? Number(match[1]) * (factors[match[2]?.toLowerCase()] ?? 1) : NaN;
}

const SIZE_UNITS = { g: 2 ** 30, m: 2 ** 20, k: 2 ** 10 };

/** Returns NaN for an invalid size. A fraction needs a unit, because `1.000` could mean a thousand. */
export function parseSize(text: string): number {
  return /^\d+\.\d+ ?b?$/i.test(text) ? NaN : Math.round(parseWithUnit(text, "(?:([kmg])i?)?b?", SIZE_UNITS));
}

function formatSize(bytes: number): string {
  const [unit, factor] = Object.entries(SIZE_UNITS).find(([, factor]) => bytes > 0 && bytes % factor === 0) ?? ["", 1];
  return `${bytes / factor}${unit === "k" ? unit : unit.toUpperCase()}`;
}

export function size(min: number): ValueType<number> {
  return {
    label: "SIZE",
    typeName: "number",
    parse(text) {
      const bytes = parseSize(text);
      if (bytes >= min && Number.isSafeInteger(bytes)) return bytes;
      throw expected(`a size such as 4096, 64k or 16M${min > 0 ? `, at least ${formatSize(min)}` : ""}`, text);
    },
    format: formatSize,
  };
}

/** In seconds. */
export function duration(min: number, max: number): ValueType<number> {
  return {
    label: "TIME",
    typeName: "number",
    parse(text) {
      const seconds = parseWithUnit(text, "(ms|[smhd])?", { ms: 0.001, m: 60, h: 3600, d: 86400 });
      if (seconds >= min && seconds <= max) return seconds;
      throw expected(`a time such as 30, 10m, 2h or 7d, from ${min} to ${max} seconds`, text);
    },
    format: String,
  };
}

export function text(label: string, form = /^/, description = ""): ValueType<string> {
  return {
    label,
    typeName: "string",
    parse(text) {
      if (/\p{Cc}/u.test(text)) throw expected("no control characters", text);
      if (!form.test(text)) throw expected(description, text);
      return text;
    },
    format: quote,
    off: form.test("") ? "" : undefined,
  };
}

/** A path. It is made absolute, unless it is empty or one of the `keywords`. */
export function path(label: string, ...keywords: string[]): ValueType<string> {
  const plain = text(label);
  return {
    ...plain,
    parse(text, directory) {
      if (text === "" || keywords.includes(text)) return text;
      const absolute: string = resolve(directory, plain.parse(text, ""));
      if (WINDOWS && absolute.startsWith("\\")) {
        throw expected("a path on a drive", text, "; map the network share to a drive letter");
      }
      return absolute;
    },
  };
}

/** Rejects the empty string. */
export function required(type: ValueType<string>): ValueType<string> {
  return {
    ...type,
    off: undefined,
    parse(text, directory) {
      if (text === "") throw new BadValue("cannot be empty");
      return type.parse(text, directory);
    },
  };
}

export function choice<const Name extends string>(label: string, ...names: Name[]): ValueType<Name> {
  return {
    label,
    typeName: names.map((name) => `"${name}"`).join(" | "),
    choices: names,
    parse(text) {
      const name = names.find((name) => name.toLowerCase() === text.toLowerCase());
      if (name === undefined) throw expected(`one of ${names.join(", ")}`, text, suggestion(text, names));
      return name;
    },
    format: quote,
  };
}

/** Also accepts a keyword that means no value, and parses it as null. */
export function optional<T>(type: ValueType<T>, none = "off"): ValueType<T | null> {
  return {
    label: type.label,
    typeName: `${type.typeName} | null`,
    off: null,
    choices: type.choices && [...type.choices, none],
    parse: (text, directory) => ["", none].includes(text.toLowerCase()) ? null : type.parse(text, directory),
    format: (value) => value === null ? none : type.format(value),
  };
}

/** With a `separator`, one string may contain several items. */
export function list<T>(item: ValueType<T>, separator?: RegExp): ValueType<readonly T[]> {
  return {
    label: item.label,
    typeName: /^\w+$/.test(item.typeName) ? `readonly ${item.typeName}[]` : `readonly (${item.typeName})[]`,
    isList: true,
    add: (earlier, later) => [...earlier, ...later],
    choices: item.choices,
    off: [],
    parse: (text, directory) =>
      (separator ? text.split(separator) : [text]).filter((part) => part !== "")
        .map((part) => item.parse(part, directory)),
    format: (items) => items.length === 0 ? "{}" : `{ ${items.map((value) => item.format(value)).join(", ")} }`,
  };
}

/** `KEY=VALUE`. It is formatted as one quoted string, without the `format` of either half. */
export function pair(key: ValueType<string>, value: ValueType<string>): ValueType<readonly [string, string]> {
  const label = `${key.label}=${value.label}`;
  return {
    label,
    typeName: "readonly [string, string]",
    parse(text, directory) {
      const equals = text.indexOf("=");
      if (equals < 1) throw expected(label, text);
      return [
        key.parse(text.slice(0, equals).trim(), directory),
        value.parse(text.slice(equals + 1).trim(), directory),
      ];
    },
    format: (halves) => quote(halves.join("=")),
  };
}

const RESERVED_HEADERS =
  /^(connection|content-length|date|keep-alive|transfer-encoding|upgrade|content-(range|encoding))$/i;

export const header: ValueType<string> = {
  label: "'NAME: VALUE'",
  typeName: "string",
  parse(text) {
    const [name] = parseField(toByteString(text)) ?? [""];
    if (!isToken(name)) throw expected(`"Name: value"`, text);
    if (RESERVED_HEADERS.test(name)) throw new BadValue(`cannot set ${name}, which the server sets for each response`);
    return text;
  },
  format: quote,
};

/** Removes the spaces around each `|`, unless the pattern is a regular expression. */
export function tidyPattern(pattern: string): string {
  return /^!?\^/.test(pattern) ? pattern : pattern.split("|").map((part) => part.trim()).join("|");
}

/** A rewrite condition. It has no `add`: two could mean "and" or "or", and each may start with `^` or `!`. */
export const condition: ValueType<string> = {
  ...text("PATTERN"),
  parse: (given) => tidyPattern(text("").parse(given, "")),
};

export const pattern: ValueType<string> = {
  ...condition,
  add: (earlier, later) => earlier && later ? `${earlier}|${later}` : earlier || later,
};

/** A path, or a bare name to look for in PATH. */
export const optionalProgram: ValueType<string> = {
  ...path("PROGRAM"),
  parse: (text, directory) => internalPath(text).includes("/") ? path("").parse(text, directory) : text,
};

export const program: ValueType<string> = required(optionalProgram);

export const account: ValueType<string> = text(
  "USER",
  /^$|^(?!owner:)[^\s:]+(:[^\s:]+)?$/,
  "owner, a user, or USER:GROUP",
);

/** `HOST:PORT`, or the path of a Unix socket, which is made absolute. */
export const socketAddress: ValueType<string> = {
  ...text("ADDRESS"),
  parse(given, directory) {
    if (given.startsWith("unix:") || given.includes("/") && !given.includes("://")) {
      if (WINDOWS) throw expected("HOST:PORT on Windows", given);
      return required(path("")).parse(given.replace(/^unix:/, ""), directory);
    }
    const port = Number(/^(?:[\w.-]+|\[[\da-f:.]+\]):(\d+)$/i.exec(given)?.[1]);
    if (port > 0 && port < 65536) return given;
    throw expected("HOST:PORT or unix:PATH", given);
  },
};

export const mediaType: ValueType<string> = text(
  "TYPE",
  /^[\w.+-]+\/[\w.+-]+( *;[ -~]*)?$/,
  "a media type such as text/plain",
);

/** Rejects `^` and `!`. A wildcard pattern with them matches nothing, which would silently disable an access rule. */
export function checkPlainPattern(text: string, origin: string): void {
  if (!/(^|\|)\s*[\^!]/.test(text)) return;
  throw new ConfigError(
    origin,
    `"${text}": only a rewrite section takes ^ and !; write a pattern such as "/private/**"`,
  );
}

export const KiB = 1024;
export const MiB = 1024 * KiB;

export const TIMEOUT: ValueType<number> = duration(0.1, 86400);

export const extension: ValueType<string> = text("EXT", /^\.?[^/.]+$/, "an extension such as .txt");

/** A list whose items may also be separated by commas. */
export function names(label: string): ValueType<readonly string[]> {
  return list(text(label), /\s*,\s*/);
}
