/** Ill-behaved clients of the mixed site. Each is bounded, and says what it did. */

import { Buffer } from "node:buffer";
import net from "node:net";
import tls from "node:tls";
import { delay } from "@std/async/delay";
import { run, which } from "../tools.ts";
import { cancel, frame, headers, PREFACE } from "./http2_frames.ts";
import type { Subject } from "./subject.ts";
import { requestText, Wire, type WireOptions } from "./wire.ts";

export type Attack = (subject: Subject) => Promise<string>;

const from = "127.0.0.2";

function slowHttpTest(path: string, flags: string): Attack {
  return async (subject) => {
    if (!which("slowhttptest")) throw new Error("this needs: apt-get install slowhttptest");
    const before = subject.descriptors();
    let most = before;
    const watch = setInterval(() => most = Math.max(most, subject.descriptors()), 250);
    const words = `timeout 40 slowhttptest ${flags} -c 1000 -r 300 -l 15 -u http://127.0.0.1:${subject.port}${path}`;
    await run(words.split(" ")).finally(() => clearInterval(watch));
    if (most - before < 100) throw new Error("slowhttptest did not get its connections");
    return `${most - before} descriptors held`;
  };
}

async function pipelineUnread({ port, securePort }: Subject): Promise<string> {
  using wires = new DisposableStack();
  const paths = ["/", "/large.bin", "/text.txt", "/missing", "/folder/", "/large.cgi", "/api/large"];
  const [connections, requests] = [140, 10_000];
  for (let n = 0; n < connections; n++) {
    const wire = wires.use(
      await (n % 2 ? Wire.open(port, { from }) : Wire.open(securePort, { from, secure: "http/1.1" })),
    );
    wire.deafen();
    wire.send(requestText("GET", paths[n % paths.length]).repeat(requests));
  }
  await delay(6000);
  return `${connections} connections, ${requests} requests each`;
}

/** Brings an exchange to the point at which it is cut. */
type Stage = (wire: Wire) => unknown;

function stagesOf(large: string, receiver: string, silent?: string): Stage[] {
  const get = requestText("GET", large);
  const post = requestText("POST", receiver, [], "x".repeat(100_000));
  const chunked = requestText("POST", receiver, ["Transfer-Encoding: chunked"]);
  return [
    () => {},
    (wire) => wire.send(get.slice(0, 20)),
    (wire) => wire.send(get),
    (wire) => wire.send(post.slice(0, -100_000)),
    (wire) => wire.send(post.slice(0, -10_000)),
    (wire) => wire.send(`${chunked}20000\r\n${"x".repeat(100_000)}`),
    ...silent ? [(wire: Wire): void => wire.send(requestText("GET", silent))] : [],
    (wire) => (wire.send(get), wire.until("\r\n\r\n")),
    (wire) => (wire.send(get), wire.take(500_000)),
    (wire) => wire.ask(post),
  ];
}

const FILE = stagesOf("/large.bin", "/index.html");
const SCRIPT = stagesOf("/large.cgi", "/echo.cgi", "/silent.cgi");
const PROXY = stagesOf("/api/large", "/api/echo", "/api/silent");

/** Each stage is cut at once, and after pauses in which the server gets further. */
async function resetAt(stages: readonly Stage[], port: number, secure?: WireOptions["secure"]): Promise<string> {
  const pauses = [0, 0, 1, 2, 5, 20, 50];
  let resets = 0;
  for (let round = 0; round < 3; round++) {
    for (const stage of stages) {
      await Promise.all(pauses.map(async (pause) => {
        const wire = await Wire.open(port, { from, secure });
        await stage(wire);
        if (pause > 0) await delay(pause);
        wire.reset();
        resets++;
      }));
    }
  }
  return `${resets} resets at ${stages.length} stages`;
}

/** The first message of a real handshake, caught by a listener of our own. */
function clientHello(): Promise<Buffer> {
  return new Promise((resolve) => {
    const server = net.createServer((socket) =>
      socket.once("data", (hello: Buffer) => (resolve(Buffer.from(hello)), socket.destroy(), server.close()))
    );
    server.listen(0, "127.0.0.1", () => {
      const { port } = server.address() as net.AddressInfo;
      const socket = tls.connect({ host: "127.0.0.1", port, servername: "localhost", ALPNProtocols: ["http/1.1"] });
      socket.on("error", () => socket.destroy());
    });
  });
}

async function resetHandshakes({ securePort }: Subject): Promise<string> {
  const hello = await clientHello();
  return resetAt([
    () => {},
    (wire) => wire.send(hello.subarray(0, 40)),
    (wire) => wire.send(hello),
    (wire) => (wire.send(hello), wire.take(50)),
    (wire) => (wire.send(hello), wire.take(50).then(() => wire.send("\x17\x03\x03\x00\x40half a record"))),
  ], securePort);
}

const HTTP2 = ["/large.bin", "/large.cgi", "/silent.cgi", "/api/large", "/api/silent"].map((path): Stage => (wire) =>
  wire.send(PREFACE + headers(1, path))
);

/** Opens streams and cancels them at once, and comes back whenever it is cut off. */
async function resetFlood({ securePort }: Subject): Promise<string> {
  const paths = ["/", "/large.bin", "/silent.cgi", "/api/silent"];
  let [streams, cut] = [0, 0];
  const end = Date.now() + 6000;
  await Promise.all(paths.map(async (path) => {
    for (; Date.now() < end; await delay(50)) {
      using wire = await Wire.open(securePort, { from, secure: "h2" });
      wire.send(PREFACE + frame(4, 1, 0, ""));
      for (let id = 1; !wire.ended && Date.now() < end; await delay(5)) {
        let burst = "";
        for (let n = 0; n < 50; n++, id += 2, streams++) burst += headers(id, path) + cancel(id);
        wire.send(burst);
      }
      if (wire.ended) cut++;
    }
  }));
  return `${streams} streams, cut off ${cut} times`;
}

const SLOW_READ = "-X -w 10 -y 100 -n 2 -z 32 -k 3";

export const ATTACKS: Readonly<Record<string, Attack>> = {
  "slow head": slowHttpTest("/", "-H -i 2"),
  "slow body, to the proxy": slowHttpTest("/api/echo", "-B -i 2 -s 8192"),
  "slow body, to a script": slowHttpTest("/echo.cgi", "-B -i 2 -s 8192"),
  "slow read, of a file": slowHttpTest("/large.bin", SLOW_READ),
  "slow read, of a script": slowHttpTest("/large.cgi", SLOW_READ),
  "pipelining, never read": pipelineUnread,
  "resets: file": ({ port }) => resetAt(FILE, port),
  "resets: script": ({ port }) => resetAt(SCRIPT, port),
  "resets: proxy": ({ port }) => resetAt(PROXY, port),
  "resets: TLS handshake": resetHandshakes,
  "resets: all three in TLS": ({ securePort }) => resetAt([...FILE, ...SCRIPT, ...PROXY], securePort, "http/1.1"),
  "resets: HTTP/2": ({ securePort }) => resetAt(HTTP2, securePort, "h2"),
  "HTTP/2 reset flood": resetFlood,
};
