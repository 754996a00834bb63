/** Derives from the settings which paths the server and its scripts may use, and restarts it under Landlock. */

import fs from "node:fs";
import process from "node:process";
import { dirname } from "@std/path";
import { type Config, valuesAnywhere } from "../config/layer.ts";
import { ownFilesOf } from "../config/named_files.ts";
import { NAME_SERVICE } from "../platform/net/connect.ts";
import { removeStaleSocket } from "../platform/net/listen.ts";
import { type Grants, isRestricted, restrictThread } from "../platform/process/landlock.ts";
import { ownPaths, reexec } from "../platform/process/self.ts";
import { findProgram } from "../platform/process/spawn.ts";
import { localUsers, type User } from "../platform/process/users.ts";
import { causeOf, StartError } from "../platform/system_errors.ts";
import { needsOf } from "../server/config_state.ts";
import type { Setup } from "./setup.ts";
import { environmentFor, type Stage } from "./stage.ts";

const SYSTEM = [
  "/usr",
  "/bin",
  "/sbin",
  "/lib",
  "/lib32",
  "/lib64",
  "/etc/ld.so.cache",
  "/etc/ld-musl-x86_64.path",
  "/etc/ld-musl-aarch64.path",
  "/etc/localtime",
  "/dev/zero",
  "/dev/urandom",
  "/dev/random",
];
/** The runtime reads this to find its stack. */
const OWN_MAPS = `/proc/${process.pid}/maps`;
/** These variables name files of CA certificates that the runtime reads. */
const AUTHORITY_VARIABLES = ["NODE_EXTRA_CA_CERTS", "DENO_CERT"];

function isPath(text: string): boolean {
  return text.startsWith("/");
}

function userDirectories(config: Config): string[] {
  return valuesAnywhere(config, "userDirectory").filter(Boolean).flatMap((place) => {
    if (!isPath(place)) return ["/etc/passwd", ...localUsers().map(({ home }) => `${home}/${place}`)];
    return fs.readdirSync(place.split("*")[0]).map((user) => place.replace("*", user));
  });
}

function grantsFor(config: Config, { configFile, features }: Setup, spool: string, isWorker: boolean): Grants {
  const { errorLog, hexdumpFile, pidFile, logRotate, sandboxRead, sandboxWrite } = config.settings;
  const needs = needsOf(features, config);
  const logs = [...valuesAnywhere(config, "accessLog"), errorLog, hexdumpFile].filter(isPath);
  const written = [...logs, ...[pidFile].filter(isPath)];
  const absent = [...sandboxRead, ...sandboxWrite].find((path) => !fs.existsSync(path));
  if (absent) throw new StartError(`the sandbox cannot open ${absent} to the server: it does not exist`);
  // A worker leaves these to its supervisor.
  const opened = isWorker ? [] : written;
  // Landlock grants access only to existing files. Granting the directory would let scripts write next to them.
  for (const path of opened) fs.closeSync(fs.openSync(path, "a", path === pidFile ? 0o644 : 0o640));
  return {
    read: [
      ...SYSTEM,
      OWN_MAPS,
      ...ownPaths().read,
      ...valuesAnywhere(config, "directory"),
      ...valuesAnywhere(config, "davRoot").filter(isPath),
      ...[...valuesAnywhere(config, "alias"), ...valuesAnywhere(config, "scriptAlias")].map(([, path]) => path),
      ...userDirectories(config),
      ...needs.programs.flatMap((name) => findProgram(name) ?? []),
      ...[configFile ?? "", ...ownFilesOf(config)].filter((path) => isPath(path) && !written.includes(path)),
      ...needs.read,
      ...valuesAnywhere(config, "hostname").some((name) => /^[a-z][^:]*$/i.test(name)) ? NAME_SERVICE : [],
      ...AUTHORITY_VARIABLES.flatMap((name) => process.env[name] || []),
      ...sandboxRead,
    ],
    write: ["/dev/null", spool, ...ownPaths().write, ...needs.write, ...sandboxWrite],
    log: [...opened, ...isWorker || logRotate === "never" ? [] : logs.map((path) => dirname(path))],
    socket: valuesAnywhere(config, "unixSocket").filter(isPath).map((path) => dirname(path)),
  };
}

/** Without `temp-directory`, uses a private directory in /tmp, so that the rest of /tmp stays inaccessible. */
function spoolDirectory({ settings, origins }: Config, user: User | undefined): string {
  if (origins.tempDirectory) return settings.tempDirectory;
  const uid = user?.uid ?? process.geteuid!();
  const path = `${settings.tempDirectory}/tavi-spool-${uid}`;
  if (fs.mkdirSync(path, { recursive: true, mode: 0o700 }) !== undefined && user) fs.lchownSync(path, uid, user.gid);
  const stat = fs.lstatSync(path);
  if (!stat.isDirectory() || stat.uid !== uid) throw new Error(`${path} belongs to someone else; set temp-directory`);
  return path;
}

export async function enterSandbox(setup: Setup, config: Config, stage: Stage, user: User | undefined): Promise<never> {
  let spool: string;
  try {
    for (const path of valuesAnywhere(config, "unixSocket").filter(isPath)) await removeStaleSocket(path);
    spool = spoolDirectory(config, user);
    restrictThread(grantsFor(config, setup, spool, stage.worker !== undefined));
  } catch (error) {
    if (error instanceof StartError) throw error;
    throw new StartError(`cannot set up the sandbox: ${error instanceof Error ? error.message : causeOf(error)}`);
  }
  reexec(setup.args, environmentFor({ ...stage, sandboxed: { user, spool } }));
}

/** After the restart by `enterSandbox`, checks that the sandbox is active. */
export function confirmSandbox(setup: Setup, { settings }: Config, stage: Stage): void {
  if (settings.sandbox && !isRestricted()) throw new StartError("the sandbox is not in force, or leaves all of / open");
  setup.spool = stage.sandboxed?.spool;
}
