/** Writes the access log, the error log and the hex dump to files, the terminal or syslog. */

import process from "node:process";
import type { CoreSettings } from "../config/core_settings.ts";
import { type Config, valuesAnywhere } from "../config/layer.ts";
import type { HttpRequest } from "../http/request.ts";
import { anonymised } from "../ip/clients.ts";
import { type ByteString, toByteString, toText } from "../platform/byte_string.ts";
import { Syslog } from "../platform/net/syslog.ts";
import { ACCESS_FORMATS, type AccessFormat } from "./access_format.ts";
import { escapeMessage } from "./escape.ts";
import { LogFile } from "./log_file.ts";
import { FileTarget, type LogTarget, standardStream } from "./log_target.ts";

type Level = Exclude<CoreSettings["logLevel"], "none">;

/** A path, or a standard stream. */
export type LogKey = string | 1 | 2;

/** Syslog's severities. */
const RANKS: Readonly<Record<CoreSettings["logLevel"], number>> = {
  none: 0,
  err: 3,
  warning: 4,
  notice: 5,
  info: 6,
  debug: 7,
};
const MAX_TARGET_SHOWN = 200;

/** A daemon or an inetd service has no terminal, so it logs to syslog. */
export function usesSyslog({ syslog, daemon, inetd }: CoreSettings): boolean {
  return syslog || daemon || inetd;
}

/** Logs nothing until `configure` is called. */
export class Log {
  /** Maps a path to its location inside the chroot. Returns undefined if it is outside. */
  pathInChroot: (path: string) => string | undefined = (path) => path;
  /** Set in a worker, which opens no log files. The returned target forwards to the supervisor. */
  relay: ((key: LogKey) => LogTarget) | undefined;
  traffic: LogFile | undefined;
  private level: CoreSettings["logLevel"] = "none";
  private rank = 0;
  private ident = "";
  private anonymize = false;
  private format: AccessFormat = ACCESS_FORMATS.common;
  private messages: LogFile | "syslog" | undefined;
  /** By the value of `access-log`. */
  private requests = new Map<string, LogFile | "syslog" | undefined>();
  /** The log level from which `access-log -` is written. An access log file is written at every level. */
  private terminalRank = 0;
  private syslog: Syslog | undefined;
  private readonly files = new Map<LogKey, LogFile>();

  /** Throws and changes nothing if a log cannot be opened. With `keepsOld`, call `closeUnused` afterwards. */
  configure(config: Config, keepsOld = false): void {
    const { settings } = config;
    const { logLevel, logFormat, logRotate, errorLog, hexdumpFile, ident } = settings;
    const toSyslog = usesSyslog(settings);
    const choose = (path: string, stream: 1 | 2): LogFile | "syslog" | undefined =>
      path === "" ? undefined : path !== "-" ? this.file(path) : toSyslog ? "syslog" : this.file(stream);
    const requests = new Map(valuesAnywhere(config, "accessLog").map((path) => [path, choose(path, 1)]));
    const chosen = [
      choose(errorLog, 2),
      hexdumpFile ? this.file(hexdumpFile === "-" ? 2 : hexdumpFile) : undefined,
      ...requests.values(),
    ] as const;
    if (chosen.includes("syslog")) this.syslog ??= new Syslog(settings.syslogSocket);

    [this.messages, this.traffic] = chosen;
    this.requests = requests;
    this.rank = RANKS[this.level = logLevel];
    this.terminalRank = toSyslog ? RANKS.info : RANKS.notice;
    this.format = ACCESS_FORMATS[logFormat];
    this.ident = ident;
    this.anonymize = settings.anonymize;
    for (const { target } of this.files.values()) if (target instanceof FileTarget) target.rotation = logRotate;
    if (!keepsOld) this.closeUnused();
  }

  closeUnused(): void {
    const used = [this.messages, this.traffic, ...this.requests.values()];
    for (const [key, file] of this.files) {
      if (used.includes(file)) continue;
      this.files.delete(key);
      file.close();
    }
  }

  private file(key: LogKey): LogFile {
    if (!this.files.has(key)) {
      const onError = (message: string): void => this.write("err", message);
      const target = this.relay?.(key) ??
        (typeof key === "string" ? new FileTarget(key, () => this.pathInChroot(key), onError) : standardStream(key));
      this.files.set(key, new LogFile(target, onError));
    }
    return this.files.get(key)!;
  }

  /** Writes complete lines that a worker has forwarded. */
  append(key: LogKey, lines: ByteString): void {
    this.files.get(key)?.write(lines.slice(0, -1));
  }

  /** Whether the error log goes to syslog, but syslog cannot be reached. */
  get missesSyslog(): boolean {
    return this.messages === "syslog" && !this.syslog!.connected;
  }

  reopen(): void {
    for (const file of this.files.values()) file.reopen();
  }

  /** Switches between debug and the configured level, or notice if the configured level is debug. */
  toggleDebug(): void {
    const level = this.rank < RANKS.debug ? "debug" : this.level === "debug" ? "notice" : this.level;
    this.rank = RANKS.debug;
    this.write("notice", `the log level is now ${level}`);
    this.rank = RANKS[level];
  }

  get currentLevel(): CoreSettings["logLevel"] {
    return Object.entries(RANKS).find(([, rank]) => rank === this.rank)![0] as CoreSettings["logLevel"];
  }

  /** Applies until the next reload. */
  setLevel(level: CoreSettings["logLevel"]): void {
    this.rank = RANKS[this.level = level];
  }

  shows(level: Level): boolean {
    return RANKS[level] <= this.rank;
  }

  write(level: Level, message: string): void {
    if (this.shows(level)) this.writeAlways(level, message);
  }

  /** Ignores the log level. It is for output that was requested by a signal. */
  writeAlways(level: Level, message: string): void {
    const text = toByteString(escapeMessage(message));
    if (this.messages === "syslog") this.toSyslog(level, text);
    else this.messages?.write(`${new Date().toISOString().replace(/\.\d+/, "")} ${level}: ${text}`);
  }

  /** Logs a message, prefixed with the client's IP address and the request. */
  about({ peer, method, target }: HttpRequest, level: Level, message: string): void {
    if (!this.shows(level)) return;
    const what = method === "" ? "" : ` ${method} ${toText(target.slice(0, MAX_TARGET_SHOWN))}`;
    this.write(level, `${this.addressOf(peer) || "-"}${what}: ${message}`);
  }

  private addressOf({ remoteAddress }: HttpRequest["peer"]): string {
    return this.anonymize ? anonymised(remoteAddress) : remoteAddress;
  }

  /** `name` is the value of `access-log`. */
  access(name: string, request: HttpRequest, status: number, bytes: number): void {
    const target = name === "" ? undefined : this.requests.get(name);
    if (target === undefined || (this.rank < this.terminalRank && name === "-")) return;
    const line = this.format(request, this.addressOf(request.peer), status, bytes);
    if (target === "syslog") this.toSyslog("info", line);
    else target.write(line);
  }

  private toSyslog(level: Level, text: ByteString): void {
    this.syslog!.send(RANKS[level], `${this.ident}[${process.pid}]`, text);
  }

  /** Closes the error log last, because closing the others may log errors. */
  async close(): Promise<void> {
    await Promise.all([...this.files.values()].filter((file) => file !== this.messages).map((file) => file.close()));
    if (this.messages instanceof LogFile) await this.messages.close();
    this.syslog?.close();
  }
}
