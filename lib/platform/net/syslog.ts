import type { ByteString } from "../byte_string.ts";
import { requireLibc } from "../libc.ts";
import { LocalSocket } from "./local_socket.ts";

const DAEMON_FACILITY = 3;
const MAX_MESSAGE = 4096;
/** The kernel queues only a few datagrams for a busy syslog. This many more are queued here, and the rest dropped. */
const MAX_BACKLOG = 1000;
const RETRY_MS = 20;

export function requireSyslog(): void {
  requireLibc("syslog", "name files with --error-log and --access-log");
}

/** A syslog client. It connects at once, before any chroot, and reconnects after syslog restarts. */
export class Syslog {
  private socket: LocalSocket | undefined;
  private readonly backlog: ByteString[] = [];
  private timer: ReturnType<typeof setTimeout> | undefined;

  constructor(private readonly path: string) {
    requireSyslog();
    this.socket = LocalSocket.connect(path);
  }

  get connected(): boolean {
    return this.socket !== undefined;
  }

  send(severity: number, tag: string, text: ByteString): void {
    const [, month, day, , time] = new Date().toString().split(" ");
    const message = `<${DAEMON_FACILITY * 8 + severity}>${month} ${day.replace(/^0/, " ")} ${time} ${tag}: ${text}`;
    if (this.backlog.length < MAX_BACKLOG) this.backlog.push(message.slice(0, MAX_MESSAGE));
    if (this.timer === undefined) this.flush();
  }

  private flush(): void {
    this.timer = undefined;
    for (; this.backlog.length > 0; this.backlog.shift()) {
      let result = this.socket?.send(this.backlog[0]) ?? "gone";
      if (result === "gone") {
        this.socket?.close();
        this.socket = LocalSocket.connect(this.path);
        result = this.socket?.send(this.backlog[0]) ?? "gone";
      }
      if (result === "full") {
        this.timer = setTimeout(() => this.flush(), RETRY_MS);
        return;
      }
    }
  }

  close(): void {
    clearTimeout(this.timer);
    this.flush();
    clearTimeout(this.timer);
    this.socket?.close();
    this.socket = undefined;
  }
}
