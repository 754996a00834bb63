/** Parses the syntax of Hiawatha's files: records, variables and includes. */

import fs from "node:fs";
import { dirname, join, resolve } from "@std/path";
import { ConfigError } from "../../config/config_errors.ts";
import { meaningfulLines, readTextFile } from "../../config/text_file.ts";
import { isYes, type Translation } from "../common/dialect.ts";
import { applyDirective, type Translators } from "../common/importer.ts";
import { items } from "../common/lists.ts";

interface HiawathaDirective {
  readonly name: string;
  readonly value: string;
  readonly origin: string;
}

export interface Group {
  /** In lower case. Empty for the top level. */
  readonly kind: string;
  readonly origin: string;
  readonly directives: HiawathaDirective[];
}

const KINDS = ["binding", "directory", "fastcgiserver", "virtualhost", "urltoolkit"];

function filesAt(path: string): string[] {
  if (!fs.statSync(path, { throwIfNoEntry: false })?.isDirectory()) return [path];
  return fs.readdirSync(path).filter((name) => !name.startsWith(".")).sort().map((name) => join(path, name));
}

/** The first group is the top level. */
export function readGroups(file: string): Group[] {
  const groups: Group[] = [{ kind: "", origin: file, directives: [] }];
  const variables = new Map([["CONFIG_DIR", dirname(file)]]);
  let current = groups[0];

  function read(path: string, stack: readonly string[], from?: string): void {
    const text = readTextFile(path, from);
    const real = fs.realpathSync(path);
    if (stack.includes(real)) throw new ConfigError(from, `${path} includes itself`);
    for (const { text: line, origin } of meaningfulLines(text, path)) {
      const [, name, given] = /^(\w+)\s*=?\s*(.*)$/s.exec(line) ?? [];
      if (line === "}" && current.kind) current = groups[0];
      else if (!name) {
        throw new ConfigError(
          origin,
          line === "}" ? "this } closes no record" : "expected an option, or a record's name and { on one line",
        );
      } else if (given === "{") open(name, origin);
      else if (name.toLowerCase() === "set") declare(given, origin);
      else if (name.toLowerCase() !== "include") current.directives.push({ name, value: expanded(given), origin });
      else for (const path of filesAt(resolve(dirname(file), expanded(given)))) read(path, [...stack, real], origin);
    }
  }

  function open(name: string, origin: string): void {
    if (current.kind) throw new ConfigError(current.origin, "this record is never closed with }");
    if (!KINDS.includes(name.toLowerCase())) throw new ConfigError(origin, `there is no record called ${name}`);
    groups.push(current = { kind: name.toLowerCase(), origin, directives: [] });
  }

  function declare(text: string, origin: string): void {
    const [, name, value] = /^([^\s=]+)\s*=\s*(.*)$/s.exec(text) ?? [];
    if (!name || variables.has(name)) throw new ConfigError(origin, "expected set NAME = VALUE, with a new name");
    variables.set(name, expanded(value));
  }

  /** Hiawatha replaces a variable's name anywhere, even inside a word. */
  function expanded(text: string): string {
    const longestFirst = [...variables].sort(([a], [b]) => b.length - a.length);
    return longestFirst.reduce((text, [name, value]) => text.split(name).join(value), text);
  }

  read(file, []);
  if (current.kind) throw new ConfigError(current.origin, "this record is never closed with }");
  return groups;
}

export function applyDirectives<Site>(
  table: Translators<Site>,
  { directives }: Group,
  out: Translation,
  site: NoInfer<Site>,
): Site {
  for (const { name, value, origin } of directives) applyDirective(table, name, value, out.at(origin, name), site);
  return site;
}

export function valueIn({ directives }: Group, wanted: string): string | undefined {
  return directives.findLast(({ name }) => name.toLowerCase() === wanted.toLowerCase())?.value;
}

/** Finds the record whose `key` directive has the value `id`, case-insensitively. */
export function recordFor(groups: readonly Group[], key: string, id: string, out: Translation): Group {
  return groups.find((group) => group.kind && valueIn(group, key)?.toLowerCase() === id.toLowerCase()) ??
    out.refuse(`no record has the ${key} ${id}`);
}

export function onOrOff(value: string, out: Translation): string {
  return String(isYes(value, out));
}

export function number(value: string, out: Translation): number {
  return /^\d+$/.test(value.trim()) ? Number(value) : out.refuse(`expected a number, not "${value}"`);
}

/** The two parts of `A:B`. */
export function halves(value: string, out: Translation): [string, string] {
  const [, first, second] = /^([^:]+):(.+)$/s.exec(value) ?? out.refuse(`expected two parts around a colon`);
  return [first.trim(), second.trim()];
}

export function extensionPattern(extensions: string): string {
  return items(extensions).map((extension) => `**.${extension}`).join("|");
}
