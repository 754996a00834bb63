import type { Bans } from "../features/rate_limit/bans.ts";
import type { CookieChallenge } from "../features/rate_limit/cookie_challenge.ts";
import type { GuardResources } from "../access/guard.ts";
import type { IdentityResources } from "../tls/certificates.ts";
import { type GeneratedLogin, generateLogin } from "../features/webdav/generated_login.ts";
import type { NonceIssuer } from "../features/auth/nonces.ts";
import type { PasswordFile } from "../features/auth/password_file.ts";
import type { RuleFormat } from "../fs/rule_files.ts";
import { selfSigned } from "../tls/self_signed.ts";
import { parseThrottle, parseThrottles } from "../features/throttle/throttle_file.ts";
import { Throttles } from "../features/throttle/throttles.ts";
import { WorkQueue } from "../features/auth/work_queue.ts";
import { type Mounted, mounted } from "../features/handlers/mounted.ts";
import { HandlerRunner } from "../features/handlers/handler_runner.ts";
import { type Config, serversOf, valuesAnywhere } from "../config/layer.ts";
import { ownFilesOf, programsOf } from "../config/named_files.ts";
import { readingOnce, type ReadText } from "../config/text_file.ts";
import type { DavState } from "../features/webdav/operation.ts";
import type { BackendResources } from "../features/fastcgi/application_server.ts";
import { ScriptRunner } from "../gateway/script_runner.ts";
import { checkLimits } from "../gateway/script_limits.ts";
import { HelperProcesses } from "../features/run_as/helper_processes.ts";
import { Pool } from "../upstream/pool.ts";
import { ReplyCache } from "../features/response_cache/response_cache.ts";
import { HttpError } from "../http/http_errors.ts";
import type { Counters } from "../log/counters.ts";
import type { Log } from "../log/log.ts";
import type { Destination } from "../platform/net/connect.ts";
import { causeOf } from "../platform/system_errors.ts";
import { builtin } from "../platform/runtime.ts";
import { residentMemory } from "../platform/process/self.ts";
import { findProgram } from "../platform/process/spawn.ts";
import type { HostDependencies } from "../routing/hosts.ts";
import type { WatchedFiles } from "../fs/watched_files.ts";
import { DiskFault } from "../fs/disk_fault.ts";
import { Placements } from "../routing/placements.ts";
import { type PrivateFiles, privateFiles } from "../fs/private_files.ts";
import type { Roots } from "../fs/root.ts";
import { type Gauges, localState, type News, type State } from "./process_state.ts";
import type { Controls, Surroundings } from "../pipeline/surroundings.ts";

/** What all hosts and locations share. A file that several of them name is read once. */
export class Resources implements HostDependencies, GuardResources, BackendResources, IdentityResources {
  readonly roots: Roots;
  readonly log: Log;
  readonly privateFiles: PrivateFiles;
  readonly controls: Controls;
  /** Those of every server. */
  readonly placements = new Placements<unknown>();
  readonly state: State;
  readonly texts: Map<string, string>;
  readonly readText: ReadText;
  readonly dav: DavState;
  readonly history: State["history"] | undefined;
  /** For `writable`: the one login that was made up. */
  madeUpLogin: GeneratedLogin | undefined;
  readonly throttles: Throttles | undefined;
  readonly scripts: ScriptRunner;
  readonly runner: HandlerRunner;
  readonly handlers: Mounted | undefined;
  readonly nonces: NonceIssuer;
  readonly bans: Bans;
  readonly challenge: CookieChallenge;
  readonly passwordChecks: WorkQueue;
  readonly counters: Counters;
  replyCache: ReplyCache;
  readonly spool: string;
  readonly files: WatchedFiles;
  /** Where `require-tls` sends clients: the port of the first server with TLS. */
  securePort: number | undefined;
  /** The key and certificate that were made up, if any server has none of its own. */
  madeUpCertificate: string | undefined;
  private readonly givenPassword: string | undefined;
  private readonly opened = new Map<string, unknown>();

  /** At a reload, whatever is under way or counted carries on from the `earlier` resources. */
  constructor(
    private readonly config: Config,
    { roots, files, log, configFile, reservedFiles, controls, spool, handlers, texts, state, secrets }: Surroundings,
    earlier?: Resources,
  ) {
    const { throttle, throttleFile } = config.settings;
    this.roots = roots;
    this.files = files;
    this.log = log;
    this.spool = roots.within(spool ?? config.settings.tempDirectory);
    this.controls = controls;
    this.state = earlier?.state ?? state ?? localState();
    this.texts = texts ?? new Map();
    this.readText = readingOnce(files.readText, this.texts);
    this.dav = this.state.dav;
    this.givenPassword = secrets?.password;
    this.madeUpLogin = earlier?.madeUpLogin;
    if (valuesAnywhere(config, "status").includes(true)) this.history = this.state.history;
    this.privateFiles = privateFiles([
      ...reservedFiles,
      ...configFile ? [configFile] : [],
      ...ownFilesOf(config),
      ...programsOf(config).flatMap((name) => this.findProgram(name) ?? []),
    ], roots);
    checkLimits(config, this.findProgram);
    earlier?.scripts.owners.checkReload(config);
    this.scripts = earlier?.scripts ?? new ScriptRunner(log, new HelperProcesses(config, log), this.state.slots);
    this.runner = earlier?.runner ?? new HandlerRunner(log);
    this.handlers = handlers && mounted(handlers, this.runner);
    this.nonces = this.state.nonces;
    this.bans = this.state.bans;
    this.challenge = this.state.challenge;
    this.passwordChecks = earlier?.passwordChecks ?? new WorkQueue();
    this.counters = this.state.counters;
    this.replyCache = this.newReplyCache();
    this.securePort = serversOf(config).find(({ config }) => config.settings.tls)?.config.settings.port;
    this.madeUpCertificate = earlier?.madeUpCertificate ?? secrets?.certificate;
    const rules = [
      ...throttle.map((text) => parseThrottle({ text, origin: config.origins.throttle! })),
      ...throttleFile ? parseThrottles(this.readText(throttleFile, config.origins.throttleFile), throttleFile) : [],
    ];
    if (rules.length > 0) this.throttles = new Throttles(rules, this.state.timetables, earlier?.throttles);
  }

  /** Applies the settings to what is carried on. Until now, building these resources has changed nothing in use. */
  commit(): void {
    const { cacheSize, cgiLimit, nonceLifetime } = this.config.settings;
    this.roots.resetCache(cacheSize);
    this.state.slots.limit = cgiLimit;
    this.scripts.spool = this.spool;
    this.nonces.lifetimeMs = nonceLifetime * 1000;
  }

  /** Before a chroot, a program is looked for where it will then be. */
  readonly findProgram = (name: string): string | undefined => {
    const { chroot, directory } = this.config.settings;
    const jail = chroot && this.roots.jail === undefined ? directory : "";
    return findProgram(jail && name.startsWith(`${jail}/`) ? name.slice(jail.length) : this.roots.within(name), jail);
  };

  /** The file must be sound now. Later, while it is not, it denies. */
  ruleFile<T>({ name, parse }: RuleFormat<T>, path: string, origin: string | undefined): () => T {
    return this.once(`${name} ${path}`, () => {
      const current = this.files.watch(path, origin, parse);
      current();
      return () => {
        try {
          return current();
        } catch (error) {
          throw error instanceof DiskFault ? error : new HttpError(403, causeOf(error));
        }
      };
    });
  }

  /** Acts on the news here, and in every other worker. */
  announce(news: News): Promise<unknown> {
    this.hear(news);
    return this.state.tellOthers(news);
  }

  hear(news: News): void {
    if (news.kind === "log-level") this.log.setLevel(news.level);
    if (news.kind === "stale-replies") this.replyCache.removeAll(news.removal);
    if (news.kind !== "clear-cache") return;
    this.roots.resetCache(this.config.settings.cacheSize);
    this.replyCache = this.newReplyCache();
  }

  private newReplyCache(): ReplyCache {
    return new ReplyCache(
      this.config.settings.replyCacheSize,
      (removal) => this.state.tellOthers({ kind: "stale-replies", removal }),
    );
  }

  gauges(): Gauges {
    return {
      scripts: this.scripts.count,
      cached: this.roots.cache.used,
      cacheCapacity: this.roots.cache.capacity,
      memory: residentMemory(),
      rates: this.throttles?.all.map(({ rate }) => rate) ?? [],
    };
  }

  loginForWriting(): PasswordFile {
    this.madeUpLogin ??= generateLogin(this.givenPassword);
    return this.madeUpLogin.file;
  }

  selfSigned(): string {
    const names = [
      "localhost",
      "127.0.0.1",
      "::1",
      builtin("node:os").hostname(),
      ...valuesAnywhere(this.config, "hostname"),
    ];
    return this.madeUpCertificate ??= selfSigned([...new Set(names.filter((name) => /^[\w.:-]+$/.test(name)))]);
  }

  pool(name: string, destination: Destination): Pool {
    const address = destination.port === undefined ? this.roots.within(destination.address) : destination.address;
    return this.once(
      `pool ${name} ${destination.tls?.ca}`,
      () => new Pool(name, { ...destination, address }),
    );
  }

  /** For a stop. */
  closeBackends(): void {
    for (const opened of this.opened.values()) if (opened instanceof Pool) opened.close();
  }

  private once<T>(key: string, open: () => T): T {
    if (!this.opened.has(key)) this.opened.set(key, open());
    return this.opened.get(key) as T;
  }
}
