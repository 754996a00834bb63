/** What the helper may run, and which FastCGI programs the server keeps running. Both are fixed at start-up. */

import fs from "node:fs";
import { ConfigError } from "../../config/config_errors.ts";
import { firstChanged, overlay, rulesOf, valuesAnywhere } from "../../config/layer.ts";
import { LIMIT_KEYS, limitsOf, type ScriptLimits } from "../../gateway/script_limits.ts";
import { type ByteString, toByteString } from "../../platform/byte_string.ts";
import { hasLibc } from "../../platform/libc.ts";
import { findProgram } from "../../platform/process/spawn.ts";
import { findAccount, findGroup, type User } from "../../platform/process/users.ts";
import { causeOf } from "../../platform/system_errors.ts";
import { FASTCGI_KEYS } from "../fastcgi/settings.ts";
import type { RunAsConfig } from "./settings.ts";

const OWNER = "owner";

export interface Policy {
  /** One for each value of `run-as`. There is no `user` for `run-as owner`. */
  readonly identities: readonly { readonly runAs: string; readonly user?: User }[];
  /** Real paths, each with a trailing slash. */
  readonly prefixes: readonly ByteString[];
  readonly minUid: number;
  readonly minGid: number;
  readonly sharesWithGroup: boolean;
  /** Pairs of a program and the file name suffix that it may be given. */
  readonly interpreters: readonly (readonly [ByteString, ByteString])[];
  /** The lines of `setenv`. */
  readonly variables: readonly ByteString[];
  /** For each limit, all values that appear in the configuration. */
  readonly limits: Readonly<Record<string, readonly unknown[]>>;
}

/** A FastCGI program, with the settings of the scope that encloses its section. */
export interface SupervisedProgram {
  readonly path: string;
  readonly socket: string;
  readonly runAs: string;
  readonly limits: ScriptLimits;
  readonly setenv: readonly string[];
}

/** The effective settings of the top level and of each section. Each `sections` has only the direct children. */
function scopesOf(config: RunAsConfig): RunAsConfig[] {
  const inner = config.sections.filter(({ layer }) => layer.table === config.table);
  return [config, ...inner.flatMap(({ layer }) => scopesOf(overlay({ ...config, sections: [] }, layer)))];
}

function checkSupported({ settings }: RunAsConfig, what: string, origin: string | undefined): void {
  if (!hasLibc) throw new ConfigError(origin, `${what} needs Linux, and Deno or Bun`);
  const clash = (["chroot", "sandbox", "inetd"] as const).find((key) => settings[key]);
  if (clash) throw new ConfigError(origin, `${what} does not go with ${clash}; take one of them out`);
}

export function supervisedPrograms(config: RunAsConfig): SupervisedProgram[] {
  const sockets = new Set<string>();
  return scopesOf(config).flatMap((scope) =>
    rulesOf(scope, "fastcgi", FASTCGI_KEYS).flatMap(({ program, backend, runAs, origin }) => {
      if (!program && runAs) throw new ConfigError(origin, "run-as in a fastcgi section needs a program to start");
      if (!program) return [];
      checkSupported(config, "program", origin);
      const [socket] = backend;
      if (backend.length !== 1 || !socket.startsWith("/") || sockets.has(socket)) {
        throw new ConfigError(origin, "a program needs one backend, a Unix socket of its own");
      }
      sockets.add(socket);
      const found = findProgram(program);
      if (!found) throw new ConfigError(origin, `cannot find the program ${program}, or it is not executable`);
      const { settings } = scope;
      const user = runAs || settings.runAs;
      return [{
        path: user ? fs.realpathSync(found) : found,
        socket,
        runAs: user,
        limits: limitsOf(settings),
        setenv: settings.setenv,
      }];
    })
  );
}

function userOf(runAs: string, { settings }: RunAsConfig, origin: string | undefined): User | undefined {
  if (runAs === OWNER) return undefined;
  const [name, group] = runAs.split(":");
  const user = findAccount(name);
  if (!user) throw new ConfigError(origin, `run-as: there is no user "${name}"`);
  const gid = group === undefined ? user.gid : findGroup(group);
  if (gid === undefined) throw new ConfigError(origin, `run-as: there is no group "${group}"`);
  if (user.uid < settings.runAsMinUid) throw new ConfigError(origin, `run-as: ${name} is below run-as-min-uid`);
  if (gid < settings.runAsMinGid) throw new ConfigError(origin, `run-as: group ${gid} is below run-as-min-gid`);
  return { ...user, gid };
}

function realPrefix(path: string, origin: string | undefined): ByteString {
  try {
    return toByteString(fs.realpathSync(path).replace(/\/?$/, "/"));
  } catch (error) {
    throw new ConfigError(origin, `run-as-prefix ${path}: ${causeOf(error)}`);
  }
}

/** Patterns match URLs, which the helper does not see. Only the extension can be checked on the disk. */
function suffixesOf(pattern: string): string[] {
  return /^[!^]/.test(pattern) ? [""] : pattern.split("|").map((part) => /\.\w+$/.exec(part)?.[0].toLowerCase() ?? "");
}

function interpretersOf(config: RunAsConfig): [ByteString, ByteString][] {
  const pairs = (patterns: string[], names: string[]): string[][] =>
    patterns.flatMap((pattern) => names.filter(Boolean).map((name) => [pattern, name]));
  const hasPhp = valuesAnywhere(config, "php").includes(true);
  return [
    ...valuesAnywhere(config, "interpreter"),
    ...pairs(valuesAnywhere(config, "cgiPattern"), valuesAnywhere(config, "cgiInterpreter")),
    ...pairs(hasPhp ? valuesAnywhere(config, "phpPattern") : [], valuesAnywhere(config, "phpCgi")),
    ...pairs(["**"], valuesAnywhere(config, "methodHandler").map(([, name]) => name)),
  ].flatMap(([pattern, name]) => {
    const path = findProgram(name);
    return path ? suffixesOf(pattern).map((suffix): [ByteString, ByteString] => [toByteString(path), suffix]) : [];
  });
}

/** Sorts and deduplicates, so that a different order does not look like a change on reload. */
function distinct<T>(items: readonly T[]): T[] {
  return [...new Set(items.map((item) => JSON.stringify(item)))].sort().map((text) => JSON.parse(text));
}

/** Undefined if no setting needs the helper. */
export function policyOf(config: RunAsConfig): Policy | undefined {
  const { settings, origins } = config;
  const requested = new Map<string, string | undefined>();
  for (const scope of scopesOf(config)) {
    const { runAs, ssiExec } = scope.settings;
    if (runAs && ssiExec) {
      throw new ConfigError(scope.origins.ssiExec, "ssi-exec does not go with run-as, which runs no shell commands");
    }
    if (runAs) requested.set(runAs, scope.origins.runAs);
    for (const rule of rulesOf(scope, "fastcgi", FASTCGI_KEYS)) if (rule.runAs) requested.set(rule.runAs, rule.origin);
  }
  if (requested.size === 0) {
    const unused = firstChanged(config, ["runAsPrefix", "runAsMinUid", "runAsMinGid", "runAsShared"]);
    if (unused) throw new ConfigError(origins[unused], "this setting has no effect without run-as");
    return undefined;
  }
  const [origin] = requested.values();
  checkSupported(config, "run-as", origin);
  if (settings.runAsPrefix.length === 0) {
    throw new ConfigError(origin, "run-as needs run-as-prefix, the directory below which it may run files");
  }
  return {
    identities: distinct(Array.from(requested, ([runAs, origin]) => ({ runAs, user: userOf(runAs, config, origin) }))),
    prefixes: settings.runAsPrefix.map((path) => realPrefix(path, origins.runAsPrefix)),
    minUid: settings.runAsMinUid,
    minGid: settings.runAsMinGid,
    sharesWithGroup: settings.runAsShared,
    interpreters: distinct(interpretersOf(config)),
    variables: distinct(valuesAnywhere(config, "setenv").map(toByteString)),
    limits: Object.fromEntries(LIMIT_KEYS.map((key) => [key, distinct(valuesAnywhere(config, key))])),
  };
}
