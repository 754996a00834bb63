/**
 * This folder hides the differences between Deno, Bun and Node, and between operating systems. No other code names a
 * runtime's own API or calls libc. This file detects the runtime, and loads its built-in modules.
 */

import process from "node:process";

export const runtime: "bun" | "deno" | "node" = "Bun" in globalThis ? "bun" : "Deno" in globalThis ? "deno" : "node";

export const runtimeVersion: string = process.versions[runtime] ?? "";

/** Deno 2.9's `node:http2` aborts the process on an assertion when a busy client sends GOAWAY, as h2load does. */
export const HTTP2_IS_SOUND: boolean = runtime !== "deno";

/** Each name is spelled out, so that the build can tell which modules the executable needs. */
const BUILTINS = {
  "node:child_process": () => process.getBuiltinModule("node:child_process"),
  "node:crypto": () => process.getBuiltinModule("node:crypto"),
  "node:dns": () => process.getBuiltinModule("node:dns"),
  "node:http2": () => process.getBuiltinModule("node:http2"),
  "node:module": () => process.getBuiltinModule("node:module"),
  "node:net": () => process.getBuiltinModule("node:net"),
  "node:os": () => process.getBuiltinModule("node:os"),
  "node:stream": () => process.getBuiltinModule("node:stream"),
  "node:tls": () => process.getBuiltinModule("node:tls"),
  "node:url": () => process.getBuiltinModule("node:url"),
  "node:util": () => process.getBuiltinModule("node:util"),
  "node:zlib": () => process.getBuiltinModule("node:zlib"),
};

/** Loads a built-in module at its first use. Importing them all at start would cost 8 MB of idle memory. */
export function builtin<Name extends keyof typeof BUILTINS>(name: Name): ReturnType<typeof BUILTINS[Name]> {
  return BUILTINS[name]() as ReturnType<typeof BUILTINS[Name]>;
}

/** Whether this is a self-contained executable, as opposed to a runtime that was given the source. */
export function isCompiled(): boolean {
  if (runtime === "deno") return Deno.build.standalone;
  return runtime === "bun" && /^\/\$bunfs\/|~BUN/.test(process.argv[1] ?? "");
}
