/** Rewrites a module's import specifiers and `import.meta` paths. Line numbers stay the same. */

import { dirname } from "@std/path";
import { builtin } from "../../platform/runtime.ts";
import { tokens } from "./tokens.ts";

const OF_TYPES = /^(im|ex)port (type (?!from$|,)|\{( type \S+( as \S+)?( ,)?)+ \} from$)/;

/** `resolve` returns the replacement for a specifier. Type imports are left alone, since they never run. */
export function withImportsResolved(
  source: string,
  path: string,
  resolve: (name: string, line: number) => string,
): string {
  const meta = new Map([["url", builtin("node:url").pathToFileURL(path).href], ["filename", path]])
    .set("dirname", dirname(path));
  const output: string[] = [];
  /** The tokens so far, without spaces and comments, each with its index in the output. */
  const code: { readonly text: string; readonly at: number }[] = [];
  const before = (count: number): string => code.slice(-count).map(({ text }) => text).join(" ");
  let [line, statementAt] = [1, 0];

  for (const { kind, text } of tokens(source)) {
    output.push(text);
    if (kind === "string" && /(?<!\. )\b(from|import|import \()$/.test(before(3))) {
      if (!OF_TYPES.test(before(code.length - statementAt))) {
        output[output.length - 1] = JSON.stringify(resolve(text.slice(1, -1), line));
      }
    } else if (meta.has(text) && before(4) === "import . meta .") {
      for (const { at } of code.slice(-4)) output[at] = "";
      output[output.length - 1] = JSON.stringify(meta.get(text));
    }
    if (text === "import" || text === "export") statementAt = code.length;
    if (kind !== "space" && kind !== "comment") code.push({ text, at: output.length - 1 });
    line += text.split("\n").length - 1;
  }
  return output.join("");
}
