import process from "node:process";
import type { GuardResources } from "../access/guard.ts";
import { Nonces } from "../access/nonces.ts";
import { namedFile, type RuleFormat } from "../access/rule_files.ts";
import { parseThrottles } from "../access/throttle_file.ts";
import { Throttles } from "../access/throttles.ts";
import { WorkQueue } from "../access/work_queue.ts";
import { type Config, valuesAnywhere } from "../config/layer.ts";
import { KEYS, SETTINGS } from "../config/settings.ts";
import { type ReadText, readTextFile } from "../config/text_file.ts";
import { CgiRunner } from "../gateway/cgi.ts";
import type { Log } from "../observe/log.ts";
import { Cache } from "../site/cache.ts";
import type { Entry } from "../site/entry.ts";
import type { Disks } from "../site/hosts.ts";
import { privateFiles } from "../site/private_files.ts";
import { Roots } from "../site/root.ts";

/** What all hosts and locations of a server share. A file that several of them name is opened once, at start. */
export class Resources implements Disks, GuardResources {
  readonly roots: Roots;
  readonly isPrivate: (entry: Entry) => boolean;
  readonly throttles: Throttles | undefined;
  readonly scripts: CgiRunner;
  readonly nonces: Nonces;
  readonly passwordChecks = new WorkQueue();
  private readonly opened = new Map<string, unknown>();

  constructor(config: Config, configFile: string | undefined, readonly log: Log) {
    const { cacheSize, cgiLimit, nonceLifetime, throttleFile } = config.settings;
    const own = KEYS.filter((key) => SETTINGS[key].own).flatMap((key) => valuesAnywhere(config, key) as string[]);
    this.roots = new Roots(new Cache(cacheSize));
    this.isPrivate = privateFiles(
      [process.execPath, configFile ?? "", ...own].filter((path) => path.startsWith("/")),
      this.roots,
    );
    this.scripts = new CgiRunner(cgiLimit, log);
    this.nonces = new Nonces(nonceLifetime * 1000);
    if (throttleFile) {
      this.throttles = new Throttles(
        parseThrottles(this.readText(throttleFile, config.origins.throttleFile), throttleFile),
      );
    }
  }

  readonly readText: ReadText = (path, origin) => this.once(`text ${path}`, () => readTextFile(path, origin));

  ruleFile<T>(format: RuleFormat<T>, path: string, origin: string | undefined): () => T {
    return this.once(`${format.name} ${path}`, () => namedFile(format, path, origin, this.roots));
  }

  private once<T>(key: string, open: () => T): T {
    if (!this.opened.has(key)) this.opened.set(key, open());
    return this.opened.get(key) as T;
  }
}
