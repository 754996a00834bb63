/** What all hosts share until the next reload. A file that several of them name is read once. */

import { ConfigError } from "../config/config_errors.ts";
import { type Config, serversOf, valuesAnywhere } from "../config/layer.ts";
import { ownFilesOf } from "../config/named_files.ts";
import { readingOnce, type ReadText } from "../config/text_file.ts";
import { DiskFault } from "../fs/disk_fault.ts";
import { type PrivateFiles, privateFiles } from "../fs/private_files.ts";
import type { Roots } from "../fs/root.ts";
import type { RuleFormat } from "../fs/rule_files.ts";
import type { WatchedFiles } from "../fs/watched_files.ts";
import { HttpError } from "../http/http_errors.ts";
import type { Log } from "../log/log.ts";
import { CompiledLocation } from "../pipeline/compiled_location.ts";
import type { FeatureContext, LocationScope } from "../pipeline/context.ts";
import type { Feature, Hooks, Lifecycle, SystemNeeds } from "../pipeline/feature.ts";
import { type Resource, ResourceStore } from "../pipeline/resources.ts";
import { findProgram } from "../platform/process/spawn.ts";
import { builtin } from "../platform/runtime.ts";
import { causeOf } from "../platform/system_errors.ts";
import { type HostDependencies, Hosts } from "../routing/hosts.ts";
import { Placements } from "../routing/placements.ts";
import type { CertificateResources } from "../tls/certificates.ts";
import { selfSigned } from "../tls/self_signed.ts";
import type { ProcessState } from "./process_state.ts";

export class ConfigState implements FeatureContext, HostDependencies, CertificateResources {
  readonly log: Log;
  readonly roots: Roots;
  readonly files: WatchedFiles;
  readonly placements = new Placements<CompiledLocation>();
  readonly privateFiles: PrivateFiles;
  readonly texts: Map<string, string>;
  readonly readText: ReadText;
  readonly spool: string;
  securePort: number | undefined;
  readonly lifecycles: readonly Lifecycle[];
  private readonly resources = new ResourceStore<FeatureContext>(this);
  private readonly ruleFiles = new Map<string, () => unknown>();

  /** Changes nothing in the running server. `Server.open` does that. */
  constructor(readonly config: Config, readonly process: ProcessState) {
    const { roots, files, features } = process;
    this.log = process.log;
    this.roots = roots;
    this.files = files;
    this.spool = roots.within(process.spool ?? config.settings.tempDirectory);
    this.texts = process.texts ?? new Map();
    this.readText = readingOnce(files.readText, this.texts);
    const programs = needsOf(features, config).programs.flatMap((name) => this.findProgram(name) ?? []);
    this.privateFiles = privateFiles([...process.ownFiles, ...ownFilesOf(config), ...programs], roots);
    this.securePort = serversOf(config).find(({ config }) => config.settings.tls)?.config.settings.port;
    this.lifecycles = features.flatMap((feature) => feature.load?.(config, this) ?? []);
  }

  use<T>(resource: Resource<T, FeatureContext>): T {
    return this.resources.use(resource);
  }

  findProgram(name: string): string | undefined {
    const { chroot, directory } = this.config.settings;
    const jail = chroot && this.roots.jail === undefined ? directory : "";
    return findProgram(jail && name.startsWith(`${jail}/`) ? name.slice(jail.length) : this.roots.within(name), jail);
  }

  ruleFile<T>({ name, parse }: RuleFormat<T>, path: string, origin: string | undefined): () => T {
    const key = `${name} ${path}`;
    if (!this.ruleFiles.has(key)) {
      const current = this.files.watch(path, origin, parse);
      current();
      this.ruleFiles.set(key, () => {
        try {
          return current();
        } catch (error) {
          throw error instanceof DiskFault ? error : new HttpError(403, causeOf(error));
        }
      });
    }
    return this.ruleFiles.get(key) as () => T;
  }

  selfSigned(): string {
    const ownName = builtin("node:os").hostname();
    const names = ["localhost", "127.0.0.1", "::1", ownName, ...valuesAnywhere(this.config, "hostname")];
    return this.process.selfSigned ??= selfSigned([...new Set(names.filter((name) => /^[\w.:-]+$/.test(name)))]);
  }

  /** Compiles the features for each host and location of one server. */
  compileHosts(server: Config): Hosts<CompiledLocation> {
    const { features } = this.process;
    const ofHosts = new WeakMap<object, (Hooks | undefined)[]>();
    const hosts = new Hosts<CompiledLocation>(server, this, (config, host) => {
      if (config.settings.requireTls && this.securePort === undefined) {
        throw new ConfigError(config.origins.requireTls, "require-tls needs a server with tls, to send clients to");
      }
      if (!ofHosts.has(host)) ofHosts.set(host, features.map((feature) => feature.compileHost?.(host.config, this)));
      const hostHooks = ofHosts.get(host)!;
      const hooksOf = (location: LocationScope): Hooks[] =>
        features.flatMap((feature, index) => [hostHooks[index], feature.compile?.(config, this, location)])
          .filter((hooks) => hooks !== undefined);
      return new CompiledLocation(config, this, host, hooksOf);
    });
    this.placements.add(hosts);
    return hosts;
  }
}

/** What all features need, together. */
export function needsOf(features: readonly Feature[], config: Config): Required<SystemNeeds> {
  const all = features.map((feature) => feature.needs?.(config) ?? {});
  const joined = (key: keyof SystemNeeds): string[] => all.flatMap((needs) => needs[key] ?? []).filter(Boolean);
  return { programs: joined("programs"), read: joined("read"), write: joined("write") };
}
