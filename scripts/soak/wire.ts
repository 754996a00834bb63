/** An HTTP/1 client on loopback that sends exactly what it is given, and reads only while a reply is awaited. */

import { Buffer } from "node:buffer";
import net from "node:net";
import tls from "node:tls";
import { delay } from "@std/async/delay";

const PATIENCE_MS = 20_000;

export interface Answer {
  readonly status: number;
  readonly head: string;
  readonly body: Buffer;
}

export function requestText(method: string, path: string, fields: readonly string[] = [], body?: string): string {
  const length = body === undefined ? [] : [`Content-Length: ${body.length}`];
  return [`${method} ${path} HTTP/1.1`, "Host: localhost", ...fields, ...length, "", body ?? ""].join("\r\n");
}

export interface WireOptions {
  /** The client's own address. tavi does not limit the connections of 127.0.0.1. */
  readonly from?: `127.${string}`;
  readonly secure?: "http/1.1" | "h2";
  /** In milliseconds. */
  readonly pauseBeforeTls?: number;
}

/** `outer` is the TLS socket if there is one, and else `plain`. */
export function openSocket(
  port: number,
  { from, secure, pauseBeforeTls }: WireOptions = {},
): Promise<{ outer: net.Socket; plain: net.Socket }> {
  return new Promise((resolve, reject) => {
    const plain = net.connect({ host: "127.0.0.1", port, localAddress: from, noDelay: true });
    const timer = setTimeout(() => (plain.destroy(), reject(new Error("no connection in time"))), PATIENCE_MS);
    const fail = (error: Error): void => (clearTimeout(timer), reject(error));
    const done = (socket: net.Socket): void => (clearTimeout(timer), resolve({ outer: socket, plain }));
    plain.on("error", fail).once("connect", async () => {
      if (!secure) return done(plain);
      if (pauseBeforeTls) await delay(pauseBeforeTls);
      if (plain.destroyed) return fail(new Error("closed before the handshake"));
      const options = { socket: plain, servername: "localhost", rejectUnauthorized: false, ALPNProtocols: [secure] };
      const socket = tls.connect(options, () => done(socket)).on("error", fail);
    });
  });
}

export class Wire implements Disposable {
  ended = false;
  private pieces: Buffer[] = [];
  private length = 0;
  private wake: (() => void) | undefined;

  private constructor(readonly socket: net.Socket, private readonly plain: net.Socket) {
    socket.on("data", (piece: Buffer) => {
      this.pieces.push(piece);
      if ((this.length += piece.length) > 65536) socket.pause();
      this.wake?.();
    });
    for (const event of ["end", "close", "error"]) socket.on(event, () => (this.ended = true, this.wake?.()));
  }

  static async open(port: number, options?: WireOptions): Promise<Wire> {
    const { outer, plain } = await openSocket(port, options);
    return new Wire(outer, plain);
  }

  /** A string is sent a byte a character. */
  send(bytes: string | Uint8Array): void {
    if (!this.ended) this.socket.write(typeof bytes === "string" ? Buffer.from(bytes, "latin1") : bytes);
  }

  private async more(): Promise<void> {
    if (this.ended) throw new Error("the connection has ended");
    this.socket.resume();
    let timer: ReturnType<typeof setTimeout> | undefined;
    await new Promise<void>((resolve, reject) => {
      this.wake = resolve;
      timer = setTimeout(() => reject(new Error("the server is silent")), PATIENCE_MS);
    }).finally(() => clearTimeout(timer));
  }

  private buffered(): Buffer {
    if (this.pieces.length !== 1) this.pieces = [Buffer.concat(this.pieces)];
    return this.pieces[0];
  }

  async take(count: number): Promise<Buffer> {
    while (this.length < count) await this.more();
    const all = this.buffered();
    this.pieces = [all.subarray(count)];
    this.length -= count;
    return all.subarray(0, count);
  }

  async until(mark: string): Promise<string> {
    while (!this.buffered().includes(mark)) await this.more();
    return (await this.take(this.buffered().indexOf(mark) + mark.length)).toString("latin1");
  }

  async answer(): Promise<Answer> {
    const head = await this.until("\r\n\r\n");
    if (!head.startsWith("HTTP/1.1 ")) throw new Error(`not a reply: ${JSON.stringify(head.slice(0, 40))}`);
    const pieces = [await this.take(Number(/^content-length: (\d+)/im.exec(head)?.[1] ?? 0))];
    for (let more = /^transfer-encoding: chunked/im.test(head); more;) {
      const size = parseInt(await this.until("\r\n"), 16);
      pieces.push(await this.take(size));
      if (await this.until("\r\n") !== "\r\n") throw new Error("a malformed chunk");
      more = size > 0;
    }
    return { status: Number(head.slice(9, 12)), head, body: Buffer.concat(pieces) };
  }

  ask(request: string): Promise<Answer> {
    this.send(request);
    return this.answer();
  }

  /** Reads nothing more. Deno's TLS socket reads on when it is paused, so the TCP handle below it is stopped. */
  deafen(): void {
    this.socket.pause();
    (this.plain as unknown as { _handle: { readStop(): void } })._handle.readStop();
  }

  /** Ends the connection with a TCP reset. */
  reset(): void {
    if (!this.plain.destroyed) this.plain.resetAndDestroy();
    this.socket.destroy();
  }

  [Symbol.dispose](): void {
    this.socket.destroy();
    this.plain.destroy();
  }
}

/** One request, on a connection of its own. */
export async function askOnce(port: number, request: string, options?: WireOptions): Promise<Answer> {
  using wire = await Wire.open(port, options);
  return await wire.ask(request);
}
