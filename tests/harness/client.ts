/** An HTTP/1 client that sends exactly the given bytes, and parses responses strictly. */

import { Buffer } from "node:buffer";
import net from "node:net";
import { assert, assertEquals } from "@std/assert";

const PATIENCE_MS = 30_000;

export class Client {
  #chunks = [];
  #length = 0;
  #wake = () => {};
  ended = false;
  error = undefined;

  /** Reads only while a caller waits for bytes, so that a test can simulate a slow client. */
  constructor(socket) {
    this.socket = socket;
    socket.on("data", (bytes) => {
      this.#chunks.push(bytes);
      if ((this.#length += bytes.length) > 65536) socket.pause();
      this.#wake();
    });
    socket.on("error", (error) => this.error = error);
    for (const event of ["end", "close"]) socket.on(event, () => (this.ended = true, this.#wake()));
  }

  static connect(options) {
    return new Promise((resolve, reject) => {
      const socket = net.connect({ host: "127.0.0.1", allowHalfOpen: true, noDelay: true, ...options });
      socket.once("error", reject).once("connect", () => resolve(new Client(socket)));
    });
  }

  /** A string is sent as Latin-1, one byte per character. */
  send(bytes) {
    return new Promise((resolve) => this.socket.write(Buffer.from(bytes, "latin1"), resolve));
  }

  async #more() {
    if (this.ended) return false;
    this.socket.resume();
    let timer;
    await new Promise((resolve, reject) => {
      this.#wake = resolve;
      timer = setTimeout(() => reject(new Error("the server is silent")), PATIENCE_MS);
    }).finally(() => clearTimeout(timer));
    return true;
  }

  #buffered() {
    if (this.#chunks.length !== 1) this.#chunks = [Buffer.concat(this.#chunks)];
    return this.#chunks[0];
  }

  /** Returns fewer than `count` bytes only if the connection has ended. */
  async take(count) {
    while (this.#length < count && await this.#more());
    const all = this.#buffered();
    this.#chunks = [all.subarray(Math.min(count, all.length))];
    this.#length = this.#chunks[0].length;
    return all.subarray(0, all.length - this.#length);
  }

  async until(mark) {
    while (!this.#buffered().includes(mark)) assert(await this.#more(), `closed before ${JSON.stringify(mark)}`);
    return (await this.take(this.#buffered().indexOf(mark) + mark.length)).toString("latin1").slice(0, -mark.length);
  }

  /** Reads until the server closes the connection. */
  async rest() {
    return (await this.take(Infinity)).toString("latin1");
  }

  async head() {
    const [line, ...fields] = (await this.until("\r\n\r\n")).split("\r\n");
    assert(/^HTTP\/1\.[01] \d{3} /.test(line), `not a status line: ${line}`);
    const headers = new Headers(fields.map((field) => /^([^:]+): ?(.*)$/.exec(field).slice(1)));
    return { status: Number(line.slice(9, 12)), line, headers };
  }

  async chunk() {
    const chunk = await this.take(parseInt(await this.until("\r\n"), 16));
    assertEquals(await this.until("\r\n"), "");
    return chunk;
  }

  async reply(method = "GET") {
    const head = await this.head();
    const { status, headers } = head;
    const chunks = [];
    if (method === "HEAD" || status < 200 || status === 204 || status === 304) chunks.length = 0;
    else if (headers.get("transfer-encoding") === "chunked") {
      for (let chunk; (chunk = await this.chunk()).length > 0;) chunks.push(chunk);
    } else if (headers.has("content-length")) {
      chunks.push(await this.take(Number(headers.get("content-length"))));
      assertEquals(chunks[0].length, Number(headers.get("content-length")), "the body is cut short");
    } else chunks.push(await this.take(Infinity));
    const bytes = Buffer.concat(chunks);
    return { ...head, bytes, text: bytes.toString() };
  }

  request(method, path, headers = {}, body = undefined) {
    this.send(requestHead(method, path, body === undefined ? headers : { "Content-Length": body.length, ...headers }));
    if (body !== undefined) this.send(body);
    return this.reply(method);
  }

  [Symbol.dispose]() {
    this.socket.destroy();
  }
}

export function requestHead(method, path, headers = {}) {
  const fields = Object.entries({ Host: "localhost", ...headers }).map(([name, value]) => `${name}: ${value}\r\n`);
  return `${method} ${path} HTTP/1.1\r\n${fields.join("")}\r\n`;
}
