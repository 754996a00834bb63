/** Abusive clients for the mixed site. Each attack is bounded, and returns a summary of what it did. */

import { Buffer } from "node:buffer";
import net from "node:net";
import tls from "node:tls";
import { delay } from "@std/async/delay";
import { run, which } from "../tools.ts";
import { cancel, frame, headers, PREFACE } from "./http2_frames.ts";
import type { TestServer } from "./test_server.ts";
import { type ConnectionOptions, RawConnection, requestText } from "./raw_connection.ts";

export type Attack = (server: TestServer) => Promise<string>;

const from = "127.0.0.2";

function slowHttpTest(path: string, flags: string): Attack {
  return async (server) => {
    if (!which("slowhttptest")) throw new Error("this needs: apt-get install slowhttptest");
    const before = server.descriptors();
    let most = before;
    const watch = setInterval(() => most = Math.max(most, server.descriptors()), 250);
    const words = `timeout 40 slowhttptest ${flags} -c 1000 -r 300 -l 15 -u http://127.0.0.1:${server.port}${path}`;
    await run(words.split(" ")).finally(() => clearInterval(watch));
    if (most - before < 100) throw new Error("slowhttptest did not get its connections");
    return `${most - before} descriptors held`;
  };
}

async function pipelineUnread({ port, securePort }: TestServer): Promise<string> {
  using connections = new DisposableStack();
  const paths = ["/", "/large.bin", "/text.txt", "/missing", "/folder/", "/large.cgi", "/api/large"];
  const [count, requests] = [140, 10_000];
  for (let n = 0; n < count; n++) {
    const connection = connections.use(
      await (n % 2 ? RawConnection.open(port, { from }) : RawConnection.open(securePort, { from, secure: "http/1.1" })),
    );
    connection.stopReading();
    connection.send(requestText("GET", paths[n % paths.length]).repeat(requests));
  }
  await delay(6000);
  return `${count} connections, ${requests} requests each`;
}

/** Advances a request to the point at which the connection is reset. */
type Stage = (connection: RawConnection) => unknown;

function stagesOf(large: string, receiver: string, silent?: string): Stage[] {
  const get = requestText("GET", large);
  const post = requestText("POST", receiver, [], "x".repeat(100_000));
  const chunked = requestText("POST", receiver, ["Transfer-Encoding: chunked"]);
  return [
    () => {},
    (connection) => connection.send(get.slice(0, 20)),
    (connection) => connection.send(get),
    (connection) => connection.send(post.slice(0, -100_000)),
    (connection) => connection.send(post.slice(0, -10_000)),
    (connection) => connection.send(`${chunked}20000\r\n${"x".repeat(100_000)}`),
    ...silent ? [(connection: RawConnection): void => connection.send(requestText("GET", silent))] : [],
    (connection) => (connection.send(get), connection.until("\r\n\r\n")),
    (connection) => (connection.send(get), connection.take(500_000)),
    (connection) => connection.request(post),
  ];
}

const FILE = stagesOf("/large.bin", "/index.html");
const SCRIPT = stagesOf("/large.cgi", "/echo.cgi", "/silent.cgi");
const PROXY = stagesOf("/api/large", "/api/echo", "/api/silent");

/** Resets each stage both immediately and after pauses, which let the server get further. */
async function resetAt(stages: readonly Stage[], port: number, secure?: ConnectionOptions["secure"]): Promise<string> {
  const pauses = [0, 0, 1, 2, 5, 20, 50];
  let resets = 0;
  for (let round = 0; round < 3; round++) {
    for (const stage of stages) {
      await Promise.all(pauses.map(async (pause) => {
        const connection = await RawConnection.open(port, { from, secure });
        await stage(connection);
        if (pause > 0) await delay(pause);
        connection.reset();
        resets++;
      }));
    }
  }
  return `${resets} resets at ${stages.length} stages`;
}

/** Captures a real TLS ClientHello with a temporary listener. */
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

async function resetHandshakes({ securePort }: TestServer): Promise<string> {
  const hello = await clientHello();
  return resetAt([
    () => {},
    (connection) => connection.send(hello.subarray(0, 40)),
    (connection) => connection.send(hello),
    (connection) => (connection.send(hello), connection.take(50)),
    (
      connection,
    ) => (connection.send(hello), connection.take(50).then(() => connection.send("\x17\x03\x03\x00\x40half a record"))),
  ], securePort);
}

const HTTP2 = ["/large.bin", "/large.cgi", "/silent.cgi", "/api/large", "/api/silent"].map(
  (path): Stage => (connection) => connection.send(PREFACE + headers(1, path)),
);

/** HTTP/2 rapid reset: opens streams and cancels them immediately. Reconnects whenever the server disconnects. */
async function resetFlood({ securePort }: TestServer): Promise<string> {
  const paths = ["/", "/large.bin", "/silent.cgi", "/api/silent"];
  let [streams, cut] = [0, 0];
  const end = Date.now() + 6000;
  await Promise.all(paths.map(async (path) => {
    for (; Date.now() < end; await delay(50)) {
      using connection = await RawConnection.open(securePort, { from, secure: "h2" });
      connection.send(PREFACE + frame(4, 1, 0, ""));
      for (let id = 1; !connection.ended && Date.now() < end; await delay(5)) {
        let burst = "";
        for (let n = 0; n < 50; n++, id += 2, streams++) burst += headers(id, path) + cancel(id);
        connection.send(burst);
      }
      if (connection.ended) cut++;
    }
  }));
  return `${streams} streams, disconnected ${cut} times`;
}

const SLOW_READ = "-X -w 10 -y 100 -n 2 -z 32 -k 3";

export const ATTACKS: Readonly<Record<string, Attack>> = {
  "slow headers": slowHttpTest("/", "-H -i 2"),
  "slow body, to the proxy": slowHttpTest("/api/echo", "-B -i 2 -s 8192"),
  "slow body, to a script": slowHttpTest("/echo.cgi", "-B -i 2 -s 8192"),
  "slow read, of a file": slowHttpTest("/large.bin", SLOW_READ),
  "slow read, of a script": slowHttpTest("/large.cgi", SLOW_READ),
  "pipelining, never read": pipelineUnread,
  "resets: file": ({ port }) => resetAt(FILE, port),
  "resets: script": ({ port }) => resetAt(SCRIPT, port),
  "resets: proxy": ({ port }) => resetAt(PROXY, port),
  "resets: TLS handshake": resetHandshakes,
  "resets: all three over TLS": ({ securePort }) => resetAt([...FILE, ...SCRIPT, ...PROXY], securePort, "http/1.1"),
  "resets: HTTP/2": ({ securePort }) => resetAt(HTTP2, securePort, "h2"),
  "HTTP/2 reset flood": resetFlood,
};
