/** Turns source text into something that `import()` takes. */

import { Buffer } from "node:buffer";
import { builtin, runtime } from "./runtime.ts";

const TYPES = { ts: "application/typescript", js: "text/javascript", json: "application/json" };
export type Language = keyof typeof TYPES;

let made = 0;

/** Node can run TypeScript from version 22.13. */
export function canRunTypeScript(): boolean {
  return runtime !== "node" || "stripTypeScriptTypes" in builtin("node:module");
}

/** Each call returns the URL of a new module. The runtime never sees a path, so it opens no file. */
export function moduleUrl(source: string, language: Language): string {
  if (runtime !== "node") return URL.createObjectURL(new Blob([source], { type: TYPES[language] }));
  if (language !== "ts") return `data:${TYPES[language]};base64,${Buffer.from(source).toString("base64")}#${++made}`;
  if (!canRunTypeScript()) throw new Error("this Node cannot run TypeScript; write JavaScript, or use Deno or Bun");
  return moduleUrl(builtin("node:module").stripTypeScriptTypes(source), "js");
}

/** Deno does not let an npm package import a blob, so a `data:` module outside any package does the import. */
export async function importModule(url: string): Promise<Record<string, unknown>> {
  if (runtime !== "deno") return await import(url);
  const outsider = "data:text/javascript,export default (url) => import(url)";
  return await (await import(outsider)).default(url);
}

/** Formats an error. Bun reports a syntax error's line separately, and groups several in an AggregateError. */
export function formatModuleError(error: unknown): string {
  if (error instanceof AggregateError && error.errors[0]?.position) return formatModuleError(error.errors[0]);
  const { position, message, stack } = Object(error) as Error & { position?: { file: string; line: number } };
  if (position) return `SyntaxError: ${message}\n at ${position.file}:${position.line}`;
  if (typeof stack === "string") return stack.includes(message) ? stack : `${error}\n${stack}`;
  return typeof error === "object" ? builtin("node:util").inspect(error) : String(error);
}
