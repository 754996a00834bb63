import process from "node:process";
import type { GuardResources } from "../access/guard.ts";
import { Nonces } from "../access/nonces.ts";
import type { RuleFormat } from "../access/rule_files.ts";
import { parseThrottles } from "../access/throttle_file.ts";
import { Throttles } from "../access/throttles.ts";
import { WorkQueue } from "../access/work_queue.ts";
import { type Config, valuesAnywhere } from "../config/layer.ts";
import { KEYS, SETTINGS } from "../config/settings.ts";
import type { ReadText } from "../config/text_file.ts";
import { CgiRunner } from "../gateway/cgi.ts";
import { HttpError } from "../http/errors.ts";
import { Counters } from "../observe/counters.ts";
import type { Log } from "../observe/log.ts";
import { causeOf } from "../platform/errors.ts";
import { findProgram } from "../platform/spawn.ts";
import type { Entry } from "../site/entry.ts";
import type { Disks } from "../site/hosts.ts";
import type { OwnFiles } from "../site/own_files.ts";
import { privateFiles } from "../site/private_files.ts";
import type { Roots } from "../site/root.ts";

/** What a server is given by whoever runs it. It outlasts every reload. */
export interface Surroundings {
  readonly roots: Roots;
  readonly files: OwnFiles;
  readonly log: Log;
  readonly configFile: string | undefined;
  /** Takes the place of `temp-directory`. */
  readonly spool?: string;
}

/** Every file of the server's own that the settings name. */
export function ownFilesOf(config: Config): string[] {
  return KEYS.filter((key) => SETTINGS[key].own).flatMap((key) => valuesAnywhere(config, key) as string[])
    .filter((path) => path.startsWith("/"));
}

/** What all hosts and locations share. A file that several of them name is read once. */
export class Resources implements Disks, GuardResources {
  readonly roots: Roots;
  readonly log: Log;
  readonly isPrivate: (entry: Entry) => boolean;
  readonly throttles: Throttles | undefined;
  readonly scripts: CgiRunner;
  readonly nonces: Nonces;
  readonly passwordChecks: WorkQueue;
  readonly counters: Counters;
  private readonly spool: string;
  private readonly files: OwnFiles;
  private readonly opened = new Map<string, unknown>();

  /** At a reload, whatever is under way or counted carries on from the `earlier` resources. */
  constructor(
    private readonly config: Config,
    { roots, files, log, configFile, spool }: Surroundings,
    earlier?: Resources,
  ) {
    const { throttleFile } = config.settings;
    this.roots = roots;
    this.files = files;
    this.log = log;
    this.spool = roots.within(spool ?? config.settings.tempDirectory);
    this.isPrivate = privateFiles([process.execPath, ...configFile ? [configFile] : [], ...ownFilesOf(config)], roots);
    this.scripts = earlier?.scripts ?? new CgiRunner(log);
    this.nonces = earlier?.nonces ?? new Nonces();
    this.passwordChecks = earlier?.passwordChecks ?? new WorkQueue();
    this.counters = earlier?.counters ?? new Counters();
    if (throttleFile) {
      const rules = parseThrottles(this.readText(throttleFile, config.origins.throttleFile), throttleFile);
      this.throttles = new Throttles(rules, earlier?.throttles);
    }
  }

  /** Applies the settings to what is carried on. Until now, building these resources has changed nothing in use. */
  commit(): void {
    const { cacheSize, cgiLimit, nonceLifetime } = this.config.settings;
    this.roots.resetCache(cacheSize);
    this.scripts.slots.limit = cgiLimit;
    this.scripts.spool = this.spool;
    this.nonces.lifetimeMs = nonceLifetime * 1000;
  }

  /** Before a chroot, a program is looked for where it will then be. */
  readonly findProgram = (name: string): string | undefined => {
    const { chroot, directory } = this.config.settings;
    const jail = chroot && this.roots.jail === undefined ? directory : "";
    return findProgram(jail && name.startsWith(`${jail}/`) ? name.slice(jail.length) : this.roots.within(name), jail);
  };

  readonly readText: ReadText = (path, origin) => this.once(`text ${path}`, () => this.files.readText(path, origin));

  /** The file must be sound now. Later, while it is not, it denies. */
  ruleFile<T>({ name, parse }: RuleFormat<T>, path: string, origin: string | undefined): () => T {
    return this.once(`${name} ${path}`, () => {
      const current = this.files.watch(path, origin, parse);
      current();
      return () => {
        try {
          return current();
        } catch (error) {
          throw new HttpError(403, causeOf(error));
        }
      };
    });
  }

  private once<T>(key: string, open: () => T): T {
    if (!this.opened.has(key)) this.opened.set(key, open());
    return this.opened.get(key) as T;
  }
}
