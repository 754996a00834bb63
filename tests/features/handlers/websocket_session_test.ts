// targets: deno executable node

import { Buffer } from "node:buffer";
import { once } from "node:events";
import { assertEquals, assertMatch } from "@std/assert";
import WebSocket from "ws";
import { requestHead } from "../../harness/client.ts";
import { pattern } from "../../harness/files.ts";
import { startHandlers } from "../../harness/program.ts";
import { eventually } from "../../harness/waiting.ts";

const options = () => ({
  maxMessageSize: 200_000,
  graceTime: 3600,
  config: 'location "/public" { cors = true }',
  handlers: {
    "/echo|/public": (_, { acceptWebSocket, log }) =>
      acceptWebSocket(async (socket) => {
        for await (const message of socket) await socket.send(message);
        log(`over, and a send gives ${await socket.send("late")}`);
      }),
    "/chat": (_, { acceptWebSocket }) => acceptWebSocket((socket) => socket.close(4001, "adiós"), { protocol: "chat" }),
    "/throws": (_, { acceptWebSocket }) => acceptWebSocket(() => Promise.reject(new Error("the secret"))),
    "/floods": (_, { acceptWebSocket }) =>
      acceptWebSocket((socket) => Array.from({ length: 200 }, () => socket.send(new Uint8Array(65536)))),
  },
});
const OPENING = {
  Connection: "Upgrade",
  Upgrade: "websocket",
  "Sec-WebSocket-Version": "13",
  "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",
};

function open(server, path, ...rest) {
  const socket = new WebSocket(server.url.replace("http", "ws") + path, ...rest);
  const received = [];
  socket.on("message", (data, isBinary) => received.push(isBinary ? data : String(data))).on("error", () => {});
  const closed = new Promise((resolve) => socket.on("close", (code, reason) => resolve([code, String(reason)])));
  return { socket, received, closed, opened: once(socket, "open") };
}

async function statusOf(server, path, headers) {
  using client = await server.connect();
  client.send(requestHead("GET", path, { ...OPENING, ...headers }));
  return (await client.head()).status;
}

Deno.test("a handler talks with the ws client", async () => {
  await using server = await startHandlers(options);
  const { socket, received, closed, opened } = open(server, "/echo");
  await opened;
  const messages = ["", "grüße", pattern(126), pattern(200_000), ...Array.from({ length: 100 }, (_, n) => String(n))];
  for (const message of messages) socket.send(message);
  socket.send("frag", { fin: false });
  socket.ping("there?");
  const [pong] = await once(socket, "pong");
  socket.send("ments");
  await eventually(() => received.length > messages.length);
  assertEquals([String(pong), ...received], ["there?", ...messages, "fragments"]);
  socket.close(4000);
  assertEquals(await closed, [4000, ""]);
  await server.logs(/over, and a send gives false/);

  const chat = open(server, "/chat", ["other", "chat"]);
  assertEquals([await chat.closed, chat.socket.protocol], [[4001, "adiós"], "chat"]);
  assertEquals(await open(server, "/throws").closed, [1011, ""]);
  await server.logs(/the secret/);
  assertEquals(await open(server, "/floods").closed, [1008, "too far behind"]);
  const large = open(server, "/echo");
  await large.opened;
  large.socket.send(Buffer.alloc(200_001));
  assertEquals((await large.closed)[0], 1009);

  for (
    const [status, path, headers] of [
      [426, "/echo", { Upgrade: "h2c" }],
      [426, "/echo", { "Sec-WebSocket-Version": "8" }],
      [400, "/echo", { "Sec-WebSocket-Key": "short" }],
      [400, "/chat", {}],
      [403, "/echo", { Origin: "http://elsewhere.test" }],
      [101, "/echo", { Origin: "http://box", Host: "box" }],
      [101, "/public", { Origin: "http://elsewhere.test" }],
      [403, "/public", { Origin: "http://elsewhere.test", Cookie: "session=1" }],
    ]
  ) assertEquals(await statusOf(server, path, headers), status, JSON.stringify(headers));

  const last = open(server, "/echo");
  await last.opened;
  await server.stop();
  assertEquals(await last.closed, [1001, "the server stops"]);
});

Deno.test("an idle client is pinged, and then disconnected", async () => {
  await using server = await startHandlers(`() => ({ ...(${options})(), idleTimeout: 0.1 })`);
  using client = await server.connect();
  client.send(requestHead("GET", "/echo", OPENING));
  assertEquals((await client.head()).headers.get("sec-websocket-accept"), "s3pPLMBiTxaQ9kYGzzhZRbK+xOo=");
  assertMatch(Buffer.from(await client.rest(), "latin1").toString("hex"), /^890088..03e9/);
});
