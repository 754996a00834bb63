/** Well-behaved clients, which check every response and never retry a request. */

import { Buffer } from "node:buffer";
import http2 from "node:http2";
import { delay } from "@std/async/delay";
import { type CheckedRequest, checkedRequest } from "./mixed_site.ts";
import type { TestServer } from "./test_server.ts";
import { openSocket, RawConnection, type RawResponse, requestText } from "./raw_connection.ts";

const ADDRESS = "127.0.0.3";

interface Client extends Disposable {
  request(request: CheckedRequest): Promise<Omit<RawResponse, "headers">>;
}

async function http1Client(port: number, secure?: "http/1.1"): Promise<Client> {
  const connection = await RawConnection.open(port, { secure, from: ADDRESS });
  return {
    request: ({ path, fields = {}, body }) =>
      connection.request(
        requestText(body ? "POST" : "GET", path, Object.entries(fields).map((pair) => pair.join(": ")), body),
      ),
    [Symbol.dispose]: () => connection[Symbol.dispose](),
  };
}

async function http2Client(port: number): Promise<Client> {
  const socket = await openSocket(port, { secure: "h2", from: ADDRESS });
  const session = http2.connect(`https://127.0.0.1:${port}`, { createConnection: () => socket.outer });
  session.on("error", () => session.destroy());
  return {
    request: ({ path, fields, body }) =>
      new Promise((resolve, reject) => {
        const stream = session.request({ ":method": body ? "POST" : "GET", ":path": path, ...fields });
        const timer = setTimeout(() => reject(new Error("timed out waiting for the server")), 20_000);
        const chunks: Buffer[] = [];
        let status = 0;
        stream.on("response", (headers) => status = Number(headers[":status"])).on("error", reject);
        stream.on("data", (chunk: Buffer) => chunks.push(chunk)).on("close", () => {
          clearTimeout(timer);
          if (status === 0 || stream.rstCode) reject(new Error(`the stream was reset with ${stream.rstCode}`));
          else resolve({ status, body: Buffer.concat(chunks) });
        });
        if (body) stream.end(body);
      }),
    [Symbol.dispose]: () => session.destroy(),
  };
}

/** Four clients. One opens a plain HTTP connection per request. The others use keep-alive: plain, TLS and HTTP/2. */
export class GoodClients {
  /** The latency of each request that got a response, in milliseconds. */
  readonly times: number[] = [];
  failed = 0;
  wrong = 0;
  private stopped = false;
  private readonly running: Promise<unknown>;

  /** `rate` is the maximum number of requests per second, for all four clients together. */
  constructor({ port, securePort }: TestServer, private readonly rate: number) {
    this.running = Promise.all([
      this.runClient("plain, no keep-alive", () => http1Client(port), 1),
      this.runClient("plain", () => http1Client(port), 1000),
      this.runClient("TLS", () => http1Client(securePort, "http/1.1"), 100),
      this.runClient("HTTP/2", () => http2Client(securePort), 300),
    ]);
  }

  async stop(): Promise<void> {
    this.stopped = true;
    await this.running;
  }

  private async runClient(name: string, open: () => Promise<Client>, requestsEach: number): Promise<void> {
    let client: Client | undefined;
    for (let n = 1; !this.stopped; n++) {
      const request = checkedRequest(n);
      const start = performance.now();
      let keepAlive = n % requestsEach !== 0;
      try {
        const response = await (client ??= await open()).request(request);
        this.times.push(performance.now() - start);
        if (!request.isCorrect(response) && ++this.wrong <= 5) {
          console.error(`${name} ${request.path}: wrong response, status ${response.status}`);
        }
      } catch (error) {
        if (++this.failed <= 5) console.error(`${name} ${request.path}: ${error}`);
        keepAlive = false;
      }
      if (!keepAlive) client = void client?.[Symbol.dispose]();
      await delay(Math.max(0, start + 4000 / this.rate - performance.now()));
    }
    client?.[Symbol.dispose]();
  }
}
