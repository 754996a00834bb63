import fs from "node:fs";
import { join } from "node:path";
import { assert, assertEquals } from "@std/assert";
import { Client } from "./client.ts";
import { temporaryDirectory, writeTree } from "./files.ts";
import { fitsHttp2, Http2Client } from "./http2_client.ts";
import { COMMAND, Process } from "./tavi.ts";
import { diskSettles, eventually } from "./waiting.ts";

/** If true, a site also listens with TLS, and `request` uses HTTP/2 there. `connect` always uses HTTP/1. */
export const OVER_HTTP2 = Deno.env.get("TAVI_PROTOCOL") === "h2";

/**
 * Starts a server on loopback. `files` go into the document root, `www`. Names that start with `../` go beside it, as
 * does `config`. `prepare` may change the files before the server starts. `wrapper` is a command that runs the server.
 * On disposal, the server must still be running, must stop cleanly, and must not have logged an unexpected error.
 */
export async function startSite({ files = {}, args = [], config, prepare, wrapper = [], hostname = "127.0.0.1" } = {}) {
  if (OVER_HTTP2) config = `${config ?? ""}\nserver plain {}\nserver secure { tls = true }\n`;
  const directory = temporaryDirectory({ "www/": "" });
  const root = join(directory.path, "www");
  writeTree(root, config === undefined ? files : { ...files, "../tavi.conf": config });
  await prepare?.(root);
  const words = [
    "-f",
    config === undefined ? "none" : "tavi.conf",
    "-p",
    "0",
    "--grace-time",
    "0",
    ...args,
    root,
    hostname,
  ];
  const process = new Process([...wrapper, ...COMMAND, ...words], { cwd: directory.path });
  const [, port] = await process.prints(/:\/\/\S+:(\d+)\//).catch(async (error) => {
    await process.stop("SIGKILL");
    directory[Symbol.dispose]();
    throw error;
  });

  const securePort = Number(/https:\/\/\S+:(\d+)\//.exec(process.stdout)?.[1]);
  let session;

  const site = {
    securePort,
    process,
    root,
    port: Number(port),
    url: `http://127.0.0.1:${port}`,
    path: (name) => join(root, name),
    connect: (options) => Client.connect({ port: site.port, ...options }),
    async request(method, path, headers, body) {
      if (OVER_HTTP2 && securePort && fitsHttp2(method, path, headers)) {
        return await (session ??= new Http2Client(securePort, hostname)).request(method, path, headers, body);
      }
      using client = await site.connect();
      return await client.request(method, path, headers, body);
    },
    get: (path, headers) => site.request("GET", path, headers),
    text: async (path, headers) => (await site.get(path, headers)).text,
    status: async (path, headers) => (await site.get(path, headers)).status,
    /** Asserts the status of each path in a table. */
    async expect(statuses, headers) {
      const found = {};
      for (const path of Object.keys(statuses)) found[path] = await site.status(path, headers);
      assertEquals(found, statuses);
    },
    logs: (pattern) => process.prints(pattern),
    /** Sends SIGHUP, and returns the log message that says whether the reload succeeded. */
    async reload() {
      const before = process.stderr.length;
      process.signal("SIGHUP");
      return (await eventually(() =>
        /the settings are reloaded|the old settings stay.*/.exec(process.stderr.slice(before))
      ))[0];
    },
    async write(files) {
      writeTree(root, files);
      await diskSettles();
    },
    async remove(name) {
      fs.rmSync(join(root, name), { recursive: true });
      await diskSettles();
    },
    async [Symbol.asyncDispose]() {
      using _ = directory;
      session?.[Symbol.dispose]();
      assertEquals(await process.stop(), 0, process.stderr);
      assert(!process.stderr.includes("unexpected"), process.stderr);
    },
  };
  return site;
}
