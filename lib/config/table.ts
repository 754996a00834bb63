/**
 * How a table of settings is declared. This folder also parses configuration files and values, merges layers of
 * settings, and declares the core's own settings.
 */

import type { ValueType } from "./values.ts";

export interface Setting<T = unknown> {
  readonly type: ValueType<T>;
  readonly default: T;
  readonly help: string;
  readonly short?: string;
  /** Shown in the one-screen help. */
  readonly common?: boolean;
  /** Its value is one of the server's own files, which are never served. */
  readonly isPrivateFile?: boolean;
  /** A reload cannot change it. */
  readonly needsRestart?: boolean;
  /** Each item denies something, so a flag adds to the file's value and does not replace it. */
  readonly isDenyList?: boolean;
  /** It limits who may read. */
  readonly limitsReaders?: boolean;
  /** When it is on, the server runs a program, or code from a file. */
  readonly runsCode?: boolean;
  /** Its default with `--small` or `--harden`. */
  readonly profiles?: { readonly small?: T; readonly harden?: T };
}

export type Table = Readonly<Record<string, Setting>>;
export type ValuesOf<T extends Table> = { readonly [K in keyof T]: ReturnType<T[K]["type"]["parse"]> };

export function setting<T>(
  type: ValueType<T>,
  value: NoInfer<T>,
  help: string,
  options: Omit<Setting<NoInfer<T>>, "type" | "default" | "help"> = {},
): Setting<T> {
  return { type, default: value, help, ...options };
}

/** From outermost to innermost. A setting's scope is the innermost kind of section that may set it. */
export const SCOPES = ["process", "server", "host", "location"] as const;
export type Scope = typeof SCOPES[number];

export type Row = Setting & { readonly topic: string; readonly scope: Scope };

/** Declares a group of settings with one scope. `topic` is their heading in the help, and has no other effect. */
export function topic<Group extends Record<string, Setting>>(
  topic: string,
  scope: Scope,
  group: Group,
): { [Key in keyof Group]: Group[Key] & Pick<Row, "topic" | "scope"> } {
  return Object.fromEntries(Object.entries(group).map(([key, row]) => [key, { ...row, topic, scope }])) as never;
}

/** The keys of the settings that have a property. */
export function keysWhere<T extends Table>(table: T, property: keyof Setting): (keyof T & string)[] {
  return Object.keys(table).filter((key) => table[key][property]);
}

export function defaultsOf<T extends Table>(table: T): ValuesOf<T> {
  return Object.fromEntries(Object.entries(table).map(([key, row]) => [key, row.default])) as ValuesOf<T>;
}

/** Converts a key to the setting's name in files and flags: `maxAge` becomes `max-age`. */
export function nameOf(key: string): string {
  return key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}
