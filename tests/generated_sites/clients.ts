import tls from "node:tls";
import { gunzipSync } from "node:zlib";
import { Client } from "../harness/client.ts";
import { basic, passwordLine } from "../harness/passwords.ts";

/** All access rules of one kind require the same thing, so four booleans describe a client. */
export const USERS = passwordLine("ann", "secret");
export const TRUSTED_ADDRESS = "127.0.0.2";
export const COOKIE = "paid=yes";

/** A client with no credentials, and one that meets some of the access rules. */
export function generateClients({ below }) {
  const mostly = () => below(3) > 0;
  return [{}, { password: mostly(), address: mostly(), cookie: mostly(), tls: mostly() }];
}

export const describeClient = (client) => Object.keys(client).filter((key) => client[key]).join("+") || "stranger";

/** Sends a client's requests, over one connection for as long as the server keeps it. */
export function connectAs(site, client) {
  const options = { host: "127.0.0.1", localAddress: client.address ? TRUSTED_ADDRESS : "127.0.0.1" };
  const credentials = { ...client.password && basic("ann", "secret"), ...client.cookie && { Cookie: COOKIE } };
  let connection;

  async function connect() {
    if (!client.tls) return await site.connect(options);
    const socket = tls.connect({ ...options, port: site.securePort, rejectUnauthorized: false });
    await new Promise((resolve, reject) => socket.once("secureConnect", resolve).once("error", reject));
    return new Client(socket.setNoDelay());
  }

  function close() {
    connection?.[Symbol.dispose]();
    connection = undefined;
  }

  return {
    async send(host, { method = "GET", url, headers, body }) {
      if (connection?.ended) close();
      connection ??= await connect();
      const reply = await connection.request(method, url, { Host: host.name, ...credentials, ...headers }, body);
      if (reply.headers.get("connection") === "close") close();
      // A generated precompressed file is plain text, whatever its extension.
      const isGzip = reply.bytes[0] === 0x1f && reply.bytes[1] === 0x8b;
      return { status: reply.status, text: (isGzip ? gunzipSync(reply.bytes) : reply.bytes).toString("latin1") };
    },
    [Symbol.dispose]: close,
  };
}
