import { Buffer } from "node:buffer";
import { delay } from "@std/async/delay";
import { hasLibc } from "./libc.ts";
import { type Acceptor, type ListenAddress, type Listener, plainAddress } from "./socket.ts";
import type { Socket, SocketEvents } from "./socket.ts";
import { resetOnClose, sendNow } from "./socket_calls.ts";

/** Every idle connection holds a buffer, so it is small until a read fills it. */
const SMALL_READ = 2048;
const LARGE_READ = 65536;
const ACCEPT_RETRY_MS = 50;

let descriptorKey: symbol | undefined;

/** Deno keeps the descriptor under an internal symbol. Should that move, everything goes through `conn.write`. */
function descriptorOf(conn: Deno.Conn): number {
  descriptorKey ??= Object.getOwnPropertySymbols(conn).find((key) => key.description === "Deno.internal.fd");
  const descriptor: unknown = hasLibc && descriptorKey && Reflect.get(conn, descriptorKey);
  return typeof descriptor === "number" ? descriptor : -1;
}

class DenoSocket implements Socket {
  descriptor: number;
  readonly remoteAddress: string;
  private readonly events: SocketEvents;
  private buffer = Buffer.allocUnsafeSlow(SMALL_READ);
  private state: "reading" | "pausing" | "paused" | "closed" = "reading";

  constructor(private readonly conn: Deno.TcpConn, accept: Acceptor) {
    this.descriptor = descriptorOf(conn);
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
        const count = await this.conn.read(this.buffer);
        if (count === null) return this.events.ended();
        this.events.received(this.buffer.subarray(0, count));
        const size = count >= SMALL_READ ? LARGE_READ : SMALL_READ;
        if (size !== this.buffer.length) this.buffer = Buffer.allocUnsafeSlow(size);
      }
      if (this.state === "pausing") this.state = "paused";
    } catch {
      // The client reset the connection, or we closed it under the read.
      this.close();
    }
  }

  /** Deno's own write always costs a promise, so it only gets what the kernel does not take at once. */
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

export function listenOnDeno({ address, port }: ListenAddress, accept: Acceptor): Listener {
  const listener = Deno.listen({ hostname: address, port, tcpBacklog: 4096 });
  let open = true;

  async function acceptAll(): Promise<void> {
    while (open) {
      try {
        new DenoSocket(await listener.accept(), accept);
      } catch (error) {
        // A client that left before its turn is no reason to wait; having run out of descriptors is.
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
