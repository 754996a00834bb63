import process from "node:process";

export const runtime: "bun" | "deno" | "node" = "Bun" in globalThis ? "bun" : "Deno" in globalThis ? "deno" : "node";

export const runtimeVersion: string = process.versions[runtime] ?? "";

interface Builtins {
  "node:child_process": typeof import("node:child_process");
  "node:crypto": typeof import("node:crypto");
  "node:dns": typeof import("node:dns");
  "node:net": typeof import("node:net");
  "node:os": typeof import("node:os");
  "node:zlib": typeof import("node:zlib");
}

/** Loads a built-in module at its first use. Importing them all at start would cost 8 MB of idle memory. */
export function builtin<Name extends keyof Builtins>(name: Name): Builtins[Name] {
  return process.getBuiltinModule(name) as Builtins[Name];
}

/** Whether this is a self-contained executable, as opposed to a runtime that was given the source. */
export function isCompiled(): boolean {
  if (runtime === "deno") return Deno.build.standalone;
  return runtime === "bun" && /^\/\$bunfs\/|~BUN/.test(process.argv[1] ?? "");
}
