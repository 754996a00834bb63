/** Runs a program that embeds the library, on the runtime of this pass. */

import fs from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { assertEquals } from "@std/assert";
import { bundle } from "../../scripts/bundle.ts";
import { BUN, PROJECT, which } from "../../scripts/tools.ts";
import { Client } from "./client.ts";
import { temporaryDirectory } from "./files.ts";
import { Process, requireTargets, TARGET } from "./tavi.ts";
import { eventually } from "./waiting.ts";

const PACKAGES = { "tavi-httpd": join(PROJECT, "lib/mod.ts"), "hono": fileURLToPath(import.meta.resolve("hono")) };

async function commandFor(source, directory) {
  const [entry, bundled] = [join(directory, "program.ts"), join(directory, "program.mjs")];
  fs.writeFileSync(entry, source.replace(/(?<=from ")(tavi-httpd|hono)(?=")/g, (name) => PACKAGES[name]));
  if (TARGET === "deno") return [Deno.execPath(), "run", "-A", "--config", join(PROJECT, "deno.json"), entry];
  await bundle(bundled, entry);
  return [TARGET === "node" ? which("node") : BUN, bundled];
}

/** The program must print a server's URL. It runs in a directory that holds `files`, with `bin` there on its PATH. */
export async function startProgram(source, files = {}) {
  requireTargets();
  const directory = temporaryDirectory({ "www/": "", ...files });
  const env = { ...Deno.env.toObject(), PATH: `${directory.path}/bin:${Deno.env.get("PATH")}` };
  const process = new Process(await commandFor(source, directory.path), { cwd: directory.path, env, keepInput: true });
  async function dispose() {
    using _ = directory;
    await process.stop("SIGKILL");
  }
  const [url, port] = await process.prints(/http:\/\/127\.0\.0\.1:(\d+)/).catch(async (error) => {
    await dispose();
    throw error;
  });
  const program = {
    process,
    url,
    directory: directory.path,
    connect: () => Client.connect({ port: Number(port) }),
    async request(method, path, headers, body) {
      using client = await program.connect();
      return await client.request(method, path, headers, body);
    },
    get: (path, headers) => program.request("GET", path, headers),
    text: async (path, headers) => (await program.get(path, headers)).text,
    status: async (path, headers) => (await program.get(path, headers)).status,
    logs: (pattern) => process.prints(pattern),
    [Symbol.asyncDispose]: dispose,
  };
  return program;
}

/**
 * Serves with the options that the function `options` returns. That function runs inside the program, so it cannot use
 * the test's variables. Disposal stops the server, and the program must then exit by itself.
 */
export async function startHandlers(options, files) {
  const program = await startProgram(
    `import process from "node:process";
    import { Hono } from "hono";
    import { serve } from "tavi-httpd";
    const options = await (${options})({ Hono, serve });
    const server = await serve({ directory: "www", hostname: "127.0.0.1", port: 0, ...options });
    console.log(server.url);
    process.stdin.resume().on("end", () => server.stop());`,
    files,
  );
  const { process } = program;
  async function stop() {
    if (!process.child.stdin.writableEnded) process.child.stdin.end();
    await eventually(() => process.status !== undefined, () => "the program to end");
    assertEquals(process.status, 0, process.stderr);
  }
  return {
    ...program,
    stop,
    async [Symbol.asyncDispose]() {
      await using _ = program;
      await stop();
    },
  };
}
