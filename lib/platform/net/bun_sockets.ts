import type { Buffer } from "node:buffer";
import { hasLibc } from "../libc.ts";
import { type Acceptor, type ListenAddress, type Listener, plainAddress } from "./socket.ts";
import type { Peer, Socket, SocketEvents } from "./socket.ts";

interface Native extends Peer {
  data: BunSocket;
  readonly fd: number;
  write(bytes: Uint8Array): number;
  pause(): void;
  resume(): void;
  shutdown(): void;
  close(): void;
  terminate(): void;
}

declare const Bun: {
  listen(options: object): { port: number; stop(): void };
  connect(options: object): Promise<unknown>;
};

class BunSocket implements Socket {
  readonly remoteAddress: string;
  readonly events: SocketEvents;
  /** The bytes that did not fit in the kernel's buffer. Bun does not buffer them itself. */
  private unsent: Uint8Array | undefined = undefined;

  constructor(private readonly native: Native, accept: Acceptor) {
    this.remoteAddress = plainAddress(native.remoteAddress);
    this.events = accept(this);
  }

  get remotePort(): number {
    return this.native.remotePort ?? 0;
  }

  get localAddress(): string {
    return plainAddress(this.native.localAddress);
  }

  get localPort(): number {
    return this.native.localPort ?? 0;
  }

  get descriptor(): number {
    return hasLibc ? this.native.fd : -1;
  }

  write(bytes: Uint8Array): boolean {
    const count = this.native.write(bytes);
    if (count === bytes.length) return true;
    if (count < 0) this.abort();
    else this.unsent = new Uint8Array(bytes.subarray(count));
    return false;
  }

  flush(): void {
    if (!this.unsent) return;
    const count = this.native.write(this.unsent);
    if (count < 0) return this.abort();
    this.unsent = count < this.unsent.length ? this.unsent.subarray(count) : undefined;
    if (!this.unsent) this.events.drained();
  }

  pause(): void {
    this.native.pause();
  }

  resume(): void {
    this.native.resume();
  }

  end(): void {
    this.native.shutdown();
  }

  close(): void {
    this.native.close();
  }

  abort(): void {
    this.native.terminate();
  }
}

function handlers(accept: Acceptor): object {
  return {
    open: (native: Native): void => void (native.data = new BunSocket(native, accept)),
    data: (native: Native, bytes: Buffer): void => native.data.events.received(bytes, bytes.length),
    end: (native: Native): void => native.data.events.ended(),
    drain: (native: Native): void => native.data.flush(),
    close: (native: Native): void => native.data?.events.closed(),
    error: (native: Native): void => native.terminate(),
  };
}

function endpointOf({ address, port }: ListenAddress): object {
  return port === undefined ? { unix: address } : { hostname: address, port };
}

export async function connectOnBun(where: ListenAddress, accept: Acceptor): Promise<void> {
  await Bun.connect({ ...endpointOf(where), allowHalfOpen: true, socket: handlers(accept) });
}

/** `descriptor`, if given, is a socket that is already listening. */
export function listenOnBun({ address, port }: ListenAddress, accept: Acceptor, descriptor?: number): Listener {
  const endpoint = descriptor === undefined ? endpointOf({ address, port }) : { fd: descriptor };
  const listener = Bun.listen({ ...endpoint, exclusive: true, allowHalfOpen: true, socket: handlers(accept) });
  return { address, port: port === 0 ? listener.port : port, close: () => listener.stop() };
}
