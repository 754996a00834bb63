/** Well-behaved clients, which check every reply and never try a request twice. */

import { Buffer } from "node:buffer";
import http2 from "node:http2";
import { delay } from "@std/async/delay";
import { type Errand, errand } from "./mixed_site.ts";
import type { Subject } from "./subject.ts";
import { type Answer, openSocket, requestText, Wire } from "./wire.ts";

const ADDRESS = "127.0.0.3";

interface Line extends Disposable {
  ask(errand: Errand): Promise<Omit<Answer, "head">>;
}

async function http1Line(port: number, secure?: "http/1.1"): Promise<Line> {
  const wire = await Wire.open(port, { secure, from: ADDRESS });
  return {
    ask: ({ path, fields = {}, body }) =>
      wire.ask(requestText(body ? "POST" : "GET", path, Object.entries(fields).map((pair) => pair.join(": ")), body)),
    [Symbol.dispose]: () => wire[Symbol.dispose](),
  };
}

async function http2Line(port: number): Promise<Line> {
  const socket = await openSocket(port, { secure: "h2", from: ADDRESS });
  const session = http2.connect(`https://127.0.0.1:${port}`, { createConnection: () => socket.outer });
  session.on("error", () => session.destroy());
  return {
    ask: ({ path, fields, body }) =>
      new Promise((resolve, reject) => {
        const stream = session.request({ ":method": body ? "POST" : "GET", ":path": path, ...fields });
        const timer = setTimeout(() => reject(new Error("the server is silent")), 20_000);
        const pieces: Buffer[] = [];
        let status = 0;
        stream.on("response", (head) => status = Number(head[":status"])).on("error", reject);
        stream.on("data", (piece: Buffer) => pieces.push(piece)).on("close", () => {
          clearTimeout(timer);
          if (status === 0 || stream.rstCode) reject(new Error(`the stream was reset with ${stream.rstCode}`));
          else resolve({ status, body: Buffer.concat(pieces) });
        });
        if (body) stream.end(body);
      }),
    [Symbol.dispose]: () => session.destroy(),
  };
}

/** Four clients: plain with a connection for each request, and plain, TLS and HTTP/2 with one for many. */
export class Visitors {
  /** Of each request that was answered, in milliseconds. */
  readonly times: number[] = [];
  failed = 0;
  wrong = 0;
  private stopped = false;
  private readonly running: Promise<unknown>;

  /** `rate` is the most requests a second, of all four together. */
  constructor({ port, securePort }: Subject, private readonly rate: number) {
    this.running = Promise.all([
      this.visit("plain, fresh", () => http1Line(port), 1),
      this.visit("plain", () => http1Line(port), 1000),
      this.visit("TLS", () => http1Line(securePort, "http/1.1"), 100),
      this.visit("HTTP/2", () => http2Line(securePort), 300),
    ]);
  }

  async stop(): Promise<void> {
    this.stopped = true;
    await this.running;
  }

  private async visit(name: string, open: () => Promise<Line>, requestsEach: number): Promise<void> {
    let line: Line | undefined;
    for (let n = 1; !this.stopped; n++) {
      const task = errand(n);
      const start = performance.now();
      let keeps = n % requestsEach !== 0;
      try {
        const answer = await (line ??= await open()).ask(task);
        this.times.push(performance.now() - start);
        if (!task.isRight(answer) && ++this.wrong <= 5) console.error(`${name} ${task.path}: a wrong ${answer.status}`);
      } catch (error) {
        if (++this.failed <= 5) console.error(`${name} ${task.path}: ${error}`);
        keeps = false;
      }
      if (!keeps) line = void line?.[Symbol.dispose]();
      await delay(Math.max(0, start + 4000 / this.rate - performance.now()));
    }
    line?.[Symbol.dispose]();
  }
}
