/** Translates a template into a module line by line, so that errors have the template's line numbers. */

import { HttpError } from "../../http/http_errors.ts";
import { tokens } from "../handlers/tokens.ts";

const CONTINUATION = /^\s*(else|catch|finally)\b/;

/** These would silently print nothing, or fail with an unhelpful message. */
const MISTAKES: readonly (readonly [RegExp, string])[] = [
  [/^-/, "there is no <%-; write <%= raw(html) %>"],
  [/^\s*(await\s+)?include\(/, "this prints nothing; write <%= include(url) %>"],
  [/^\s*import\s+[\w{*"']/, `write const { name } = await import("./.lib/file.ts")`],
];

/** A line comment would swallow the code that follows its tag. */
function withoutComments(code: string): string {
  return [...tokens(code)].map(({ kind, text }) => kind === "comment" ? ` ${newlinesOf(text)}` : text).join("");
}

function newlinesOf(text: string): string {
  return text.replace(/[^\n]+/g, "");
}

function printing(text: string): string {
  const literal = JSON.stringify(text).replace(/[\u2028\u2029]/g, (mark) => `\\u${mark.charCodeAt(0).toString(16)}`);
  return text === "" ? "" : `;$$text(${literal});${newlinesOf(text)}`;
}

/** The module's default export takes an object with the `names`, and callbacks for text, values and line numbers. */
export function translate(template: string, path: string, names: readonly string[]): string {
  let code = "";
  let [at, line, counted] = [0, 1, 0];
  for (let start; (start = template.indexOf("<%", at)) >= 0;) {
    const text = template.slice(at, start);
    line += newlinesOf(template.slice(counted, counted = start)).length;
    const mark = template[start + 2];
    if (mark === "%") {
      code += printing(`${text}<%`);
      at = start + 3;
      continue;
    }
    const end = template.indexOf("%>", start + 2);
    if (end < 0) throw new HttpError(500, `${path}:${line}: <% without %>`);
    const mistake = MISTAKES.find(([form]) => form.test(template.slice(start + 2, end)))?.[1];
    if (mistake) throw new HttpError(500, `${path}:${line}: ${mistake}`);
    const inside = template.slice(start + (mark === "=" ? 3 : 2), end);
    const textStart = at;
    at = end + 2;
    if (mark === "=") {
      code += `${printing(text)};$$at(${line});$$value((${withoutComments(inside).replace(/;(\s*)$/, "$1")}));`;
      continue;
    }
    // A block or a comment that is alone on its lines leaves no empty line in the output.
    const lineStart = template.lastIndexOf("\n", start) + 1;
    const lineEnd = /[ \t]*\n/y;
    lineEnd.lastIndex = at;
    const isAlone = lineStart >= textStart && /^[ \t]*$/.test(template.slice(lineStart, start)) &&
      lineEnd.test(template);
    const before = isAlone ? template.slice(textStart, lineStart) : text;
    code += CONTINUATION.test(inside) && before.trim() === "" ? newlinesOf(before) : printing(before);
    const block = mark === "#" ? newlinesOf(inside) : withoutComments(inside);
    // Adjacent blocks are separate statements, unless the second continues the first.
    const continues = CONTINUATION.test(block) || /^\s*([)\]]|$)/.test(block) || code.trimEnd().endsWith("{");
    code += (continues ? "" : `;$$at(${line});`) + block + (isAlone ? "\n" : "");
    if (isAlone) at = lineEnd.lastIndex;
  }
  return `export default async ({ ${names.join(", ")} }, $$text, $$value, $$at) => { { ${code}${
    printing(template.slice(at))
  } } };`;
}
