import net from "node:net";
import { Client } from "./client.ts";

/** A mock upstream server. `serve` gets each connection as a `Client`, so it has the same methods for reading. */
export async function startBackend(serve, create = net.createServer) {
  const sockets = [];
  const server = create({ allowHalfOpen: true }, (socket) => {
    sockets.push(socket);
    serve(new Client(socket), sockets.length).catch(() => socket.destroy());
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const { port } = server.address();
  return {
    port,
    url: `http://127.0.0.1:${port}`,
    sockets,
    [Symbol.dispose]() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}

export const ok = (text, headers = "") => `HTTP/1.1 200 OK\r\nContent-Length: ${text.length}\r\n${headers}\r\n${text}`;
