/** An HTTP/1 client on loopback. It sends exactly the given bytes, and reads only while a caller awaits a response. */

import { Buffer } from "node:buffer";
import net from "node:net";
import tls from "node:tls";
import { delay } from "@std/async/delay";

const TIMEOUT_MS = 20_000;

export interface RawResponse {
  readonly status: number;
  readonly headers: string;
  readonly body: Buffer;
}

export function requestText(method: string, path: string, fields: readonly string[] = [], body?: string): string {
  const length = body === undefined ? [] : [`Content-Length: ${body.length}`];
  return [`${method} ${path} HTTP/1.1`, "Host: localhost", ...fields, ...length, "", body ?? ""].join("\r\n");
}

export interface ConnectionOptions {
  /** The client's source IP address. tavi does not limit connections from 127.0.0.1. */
  readonly from?: `127.${string}`;
  readonly secure?: "http/1.1" | "h2";
  /** In milliseconds. */
  readonly pauseBeforeTls?: number;
}

/** `outer` is the TLS socket, or the same as `plain` without TLS. */
export function openSocket(
  port: number,
  { from, secure, pauseBeforeTls }: ConnectionOptions = {},
): Promise<{ outer: net.Socket; plain: net.Socket }> {
  return new Promise((resolve, reject) => {
    const plain = net.connect({ host: "127.0.0.1", port, localAddress: from, noDelay: true });
    const timer = setTimeout(() => (plain.destroy(), reject(new Error("timed out connecting"))), TIMEOUT_MS);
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

export class RawConnection implements Disposable {
  ended = false;
  private chunks: Buffer[] = [];
  private length = 0;
  private wake: (() => void) | undefined;

  private constructor(readonly socket: net.Socket, private readonly plain: net.Socket) {
    socket.on("data", (chunk: Buffer) => {
      this.chunks.push(chunk);
      if ((this.length += chunk.length) > 65536) socket.pause();
      this.wake?.();
    });
    for (const event of ["end", "close", "error"]) socket.on(event, () => (this.ended = true, this.wake?.()));
  }

  static async open(port: number, options?: ConnectionOptions): Promise<RawConnection> {
    const { outer, plain } = await openSocket(port, options);
    return new RawConnection(outer, plain);
  }

  /** A string is sent as Latin-1, one byte per character. */
  send(bytes: string | Uint8Array): void {
    if (!this.ended) this.socket.write(typeof bytes === "string" ? Buffer.from(bytes, "latin1") : bytes);
  }

  private async more(): Promise<void> {
    if (this.ended) throw new Error("the connection has ended");
    this.socket.resume();
    let timer: ReturnType<typeof setTimeout> | undefined;
    await new Promise<void>((resolve, reject) => {
      this.wake = resolve;
      timer = setTimeout(() => reject(new Error("timed out waiting for the server")), TIMEOUT_MS);
    }).finally(() => clearTimeout(timer));
  }

  private buffered(): Buffer {
    if (this.chunks.length !== 1) this.chunks = [Buffer.concat(this.chunks)];
    return this.chunks[0];
  }

  async take(count: number): Promise<Buffer> {
    while (this.length < count) await this.more();
    const all = this.buffered();
    this.chunks = [all.subarray(count)];
    this.length -= count;
    return all.subarray(0, count);
  }

  async until(mark: string): Promise<string> {
    while (!this.buffered().includes(mark)) await this.more();
    return (await this.take(this.buffered().indexOf(mark) + mark.length)).toString("latin1");
  }

  async readResponse(): Promise<RawResponse> {
    const headers = await this.until("\r\n\r\n");
    if (!headers.startsWith("HTTP/1.1 ")) {
      throw new Error(`not an HTTP response: ${JSON.stringify(headers.slice(0, 40))}`);
    }
    const chunks = [await this.take(Number(/^content-length: (\d+)/im.exec(headers)?.[1] ?? 0))];
    for (let more = /^transfer-encoding: chunked/im.test(headers); more;) {
      const size = parseInt(await this.until("\r\n"), 16);
      chunks.push(await this.take(size));
      if (await this.until("\r\n") !== "\r\n") throw new Error("a malformed chunk");
      more = size > 0;
    }
    return { status: Number(headers.slice(9, 12)), headers, body: Buffer.concat(chunks) };
  }

  request(request: string): Promise<RawResponse> {
    this.send(request);
    return this.readResponse();
  }

  /** Deno's TLS socket keeps reading while it is paused, so this also stops the underlying TCP handle. */
  stopReading(): void {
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

/** Sends one request on a new connection. */
export async function requestOnce(port: number, request: string, options?: ConnectionOptions): Promise<RawResponse> {
  using connection = await RawConnection.open(port, options);
  return await connection.request(request);
}
