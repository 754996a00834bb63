/** Builds the standalone executable, with Bun or Deno. */

import fs from "node:fs";
import { join } from "node:path";
import { copySync } from "@std/fs";
import { bundle, tsconfigFor } from "./bundle.ts";
import { isThisMachine, type Target } from "./targets.ts";
import { BUN, PROJECT, run } from "./tools.ts";

export const EXECUTABLE: string = join(PROJECT, "dist", Deno.build.os === "windows" ? "tavi.exe" : "tavi");

/** Ahead-of-time compilation needs no JIT compiler. That halves memory use, and gives full speed from the start. */
const AHEAD_OF_TIME = { aot: true, allowCodeFromDisk: true, functionSource: false };

function scratchDirectory(): Disposable & { readonly path: string } {
  const path = Deno.makeTempDirSync();
  return { path, [Symbol.dispose]: () => fs.rmSync(path, { recursive: true }) };
}

/** Sends typical requests to the executable, which records the code that they run in the file `order`. */
async function recordCodeOrder(executable: string, directory: string, order: string): Promise<void> {
  const site = join(directory, "site");
  fs.mkdirSync(site, { mode: 0o755 });
  fs.writeFileSync(join(site, "index.html"), "text ".repeat(200));
  fs.writeFileSync(join(site, "large"), new Uint8Array(100_000));
  const user = Deno.uid() === 0 ? ["-u", "root"] : [];
  await using server = new Deno.Command(executable, {
    args: ["-f", "none", "-p", "0", "--access-log", join(directory, "log"), ...user, site, "127.0.0.1"],
    // Setting the heap size stops the server from re-executing itself, which would end the recording.
    env: { BUN_AOT_ORDER_OUT: order, BUN_JSC_forceRAMSize: "8000000" },
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const { value: banner } = await server.stdout.getReader().read();
  const url = /http:\S+/.exec(new TextDecoder().decode(banner))?.[0];
  if (!url) throw new Error(`the executable does not start: ${await new Response(server.stderr).text()}`);
  const paths = ["", "large", "index.html", "missing"];
  const fields: Record<string, string>[] = [
    {},
    { "Accept-Encoding": "identity" },
    { "Connection": "close" },
    { "If-Modified-Since": new Date(Date.now() + 1000).toUTCString() },
    { "If-None-Match": "*" },
  ];
  for (let n = 0; n < 400; n++) {
    await (await fetch(url + paths[n % paths.length], { headers: fields[n % fields.length] })).arrayBuffer();
  }
}

/**
 * Bun gets the TypeScript source, because it generates better code with the types. It compiles ahead of time only for
 * the host machine. For another target, it downloads that target's runtime from npm, once.
 */
export async function compileWithBun(outfile: string, target?: Target, isFull = false): Promise<void> {
  using directory = scratchDirectory();
  for (const name of ["main.ts", "lib", "package.json"]) copySync(join(PROJECT, name), join(directory.path, name));
  fs.writeFileSync(join(directory.path, "tsconfig.json"), await tsconfigFor(["main.ts"]));
  const script = join(PROJECT, "scripts", "compile.ts");
  const compile = (options: object): Promise<string> =>
    run([BUN, script, outfile, isFull ? "full" : "trimmed", JSON.stringify(options)], { cwd: directory.path });
  if (target && !isThisMachine(target)) return void await compile({ target: target.bun });
  if (Deno.build.os !== "linux") return void await compile(AHEAD_OF_TIME);

  // Placing the hot code together saves 4 MB of resident memory.
  const order = join(directory.path, "order");
  await compile({ ...AHEAD_OF_TIME, aotRecordOrder: true });
  await recordCodeOrder(outfile, directory.path, order);
  if (!fs.readFileSync(order, "utf8").includes("main.ts")) throw new Error("the executable has recorded no order");
  await compile({ ...AHEAD_OF_TIME, aotOrder: [order] });
}

/** Deno gets a bundle. Given the project, it would embed every npm package that it knows of. */
export async function compileWithDeno(outfile: string, target?: Target, env?: Record<string, string>): Promise<void> {
  using directory = scratchDirectory();
  await bundle(join(directory.path, "tavi.js"));
  // With a code cache, the executable would load bytecode from the world-writable /tmp while it is still root.
  const options = [
    "--allow-all",
    "--no-config",
    "--no-check",
    "--no-code-cache",
    ...target?.deno ? ["--target", target.deno] : [],
  ];
  await run([Deno.execPath(), "compile", ...options, "--output", outfile, "tavi.js"], { cwd: directory.path, env });
}
