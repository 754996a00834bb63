import type { Settings } from "../config/settings.ts";
import type { HttpRequest } from "../http/request.ts";
import { toByteString, toText } from "../platform/byte_string.ts";
import { ACCESS_FORMATS, type AccessFormat } from "./access_format.ts";
import { escapeMessage } from "./escape.ts";
import { type LineSink, LogFile } from "./log_file.ts";

type Level = Exclude<Settings["logLevel"], "none">;

const RANKS: Readonly<Record<Settings["logLevel"], number>> = {
  none: 0,
  err: 3,
  warning: 4,
  notice: 5,
  info: 6,
  debug: 7,
};
const STDOUT = 1;
const STDERR = 2;
const MAX_TARGET_SHOWN = 200;

/** The access log, and the log of messages. */
export class Log {
  private readonly rank: number;
  private readonly messages: LineSink | undefined;
  private readonly requests: LineSink | undefined;
  private readonly format: AccessFormat;

  constructor({ logLevel, logFormat, accessLog, errorLog }: Settings) {
    const complain = (message: string): void => this.write("err", message);
    this.rank = RANKS[logLevel];
    this.format = ACCESS_FORMATS[logFormat];
    if (errorLog) this.messages = new LogFile(errorLog === "-" ? STDERR : errorLog, complain);
    // A file that was asked for is kept at every level; the terminal goes quiet with the messages.
    if (accessLog === "-") this.requests = this.shows("notice") ? new LogFile(STDOUT, complain) : undefined;
    else if (accessLog) this.requests = new LogFile(accessLog, complain);
  }

  shows(level: Level): boolean {
    return RANKS[level] <= this.rank;
  }

  write(level: Level, message: string): void {
    if (!this.shows(level)) return;
    const time = new Date().toISOString().replace(/\.\d+/, "");
    this.messages?.write(toByteString(`${time} ${level}: ${escapeMessage(message)}`));
  }

  /** A message that names the client and the request which it is about. */
  about({ peer, method, target }: HttpRequest, level: Level, message: string): void {
    if (!this.shows(level)) return;
    const what = method === "" ? "" : ` ${method} ${toText(target.slice(0, MAX_TARGET_SHOWN))}`;
    this.write(level, `${peer.remoteAddress || "-"}${what}: ${message}`);
  }

  access(request: HttpRequest, status: number, bytes: number): void {
    this.requests?.write(this.format(request, status, bytes));
  }

  async close(): Promise<void> {
    await this.requests?.close();
    await this.messages?.close();
  }
}
