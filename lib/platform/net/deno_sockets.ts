import { Buffer } from "node:buffer";
import { delay } from "@std/async/delay";
import { hasLibc } from "../libc.ts";
import { runtime } from "../runtime.ts";
import {
  type Acceptor,
  LISTEN_BACKLOG,
  type ListenAddress,
  type Listener,
  plainAddress,
  type Socket,
  type SocketEvents,
} from "./socket.ts";
import { resetOnClose, sendNow } from "./socket_calls.ts";

/** Every idle connection has a read buffer, so the buffer stays small until a read fills it. */
const SMALL_READ = 2048;
const LARGE_READ = 65536;
const ACCEPT_RETRY_MS = 50;

/** Deno's internals. If any of them is missing, `conn.read` and `conn.write` are used instead. */
interface Core {
  internalFdSymbol?: symbol;
  internalRidSymbol?: symbol;
  read?(resource: number, into: Uint8Array): Promise<number>;
}

const core: Core = (runtime === "deno" && Reflect.get(Deno, Reflect.get(Deno, "internal"))?.core) || {};

function internalNumber(conn: Deno.Conn, key: symbol | undefined): number {
  const value: unknown = key && Reflect.get(conn, key);
  return typeof value === "number" ? value : -1;
}

class DenoSocket implements Socket {
  descriptor: number;
  readonly remoteAddress: string;
  private readonly events: SocketEvents;
  private readonly resource: number;
  private buffer = Buffer.allocUnsafeSlow(SMALL_READ);
  private state: "reading" | "pausing" | "paused" | "closed" = "reading";

  constructor(private readonly conn: Deno.TcpConn, accept: Acceptor) {
    this.descriptor = hasLibc ? internalNumber(conn, core.internalFdSymbol) : -1;
    this.resource = core.read ? internalNumber(conn, core.internalRidSymbol) : -1;
    this.remoteAddress = plainAddress(conn.remoteAddr.hostname);
    conn.setNoDelay(true);
    this.events = accept(this);
    this.read();
  }

  get remotePort(): number {
    return this.conn.remoteAddr.port;
  }

  get localAddress(): string {
    return plainAddress(this.conn.localAddr.hostname);
  }

  get localPort(): number {
    return this.conn.localAddr.port;
  }

  private async read(): Promise<void> {
    try {
      while (this.state === "reading") {
        // `conn.read` wraps this in a second promise and a set, which costs a twentieth of a request.
        const count = await (this.resource < 0 ? this.conn.read(this.buffer) : core.read!(this.resource, this.buffer));
        if (!count) return this.events.ended();
        this.events.received(this.buffer, count);
        const size = count >= SMALL_READ ? LARGE_READ : SMALL_READ;
        if (size !== this.buffer.length) this.buffer = Buffer.allocUnsafeSlow(size);
      }
      if (this.state === "pausing") this.state = "paused";
    } catch {
      // The client reset the connection, or the server closed it during the read.
      this.close();
    }
  }

  /** Deno's own write always allocates a promise, so it only gets the bytes that the kernel does not take at once. */
  write(bytes: Uint8Array): boolean {
    const count = this.descriptor < 0 ? 0 : sendNow(this.descriptor, bytes, false);
    if (count === bytes.length) return true;
    this.flush(new Uint8Array(bytes.subarray(count)));
    return false;
  }

  private async flush(bytes: Uint8Array): Promise<void> {
    try {
      for (let sent = 0; sent < bytes.length;) sent += await this.conn.write(bytes.subarray(sent));
    } catch {
      // The client has gone.
      return this.close();
    }
    this.events.drained();
  }

  pause(): void {
    if (this.state === "reading") this.state = "pausing";
  }

  resume(): void {
    const stopped = this.state === "paused";
    if (this.state !== "closed") this.state = "reading";
    if (stopped) this.read();
  }

  end(): void {
    this.conn.closeWrite().catch(() => this.close());
  }

  close(): void {
    if (this.state === "closed") return;
    this.state = "closed";
    this.descriptor = -1;
    this.conn.close();
    this.events.closed();
  }

  abort(): void {
    if (this.descriptor >= 0) resetOnClose(this.descriptor);
    this.close();
  }
}

export function listenOnDeno({ address, port = 0 }: ListenAddress, accept: Acceptor): Listener {
  const listener = Deno.listen({ hostname: address, port, tcpBacklog: LISTEN_BACKLOG });
  let open = true;

  async function acceptAll(): Promise<void> {
    while (open) {
      try {
        new DenoSocket(await listener.accept(), accept);
      } catch (error) {
        // Back off when out of descriptors, but not for a client that disconnected before it was accepted.
        const clientLeft = error instanceof Deno.errors.NotConnected || error instanceof Deno.errors.ConnectionAborted;
        if (open && !clientLeft) await delay(ACCEPT_RETRY_MS);
      }
    }
  }

  acceptAll();
  return {
    address,
    port: listener.addr.port,
    close(): void {
      open = false;
      listener.close();
    },
  };
}
