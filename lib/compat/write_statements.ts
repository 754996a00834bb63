/** Formats statements as a readable tavi.conf. */

import { type Assignment, quote, type Statement } from "../config/syntax.ts";

const WIDTH = 110;

function word(text: string): string {
  return /^(?!\/[/*])[\w./:@-]+$/.test(text) ? text : quote(text);
}

/** Removes line breaks, so that text from the imported file cannot escape from the comment. */
function comment(text: string): string {
  return `# ${text.replace(/[\p{Cc}\u2028\u2029]+/gu, " ")}`;
}

function assignment({ name, value, appends }: Assignment, indent: string): string {
  const start = `${name} ${appends ? "+=" : "="}`;
  if (typeof value === "string" || value.length === 1) return `${start} ${word(String(value))}`;
  const items = value.map(word);
  const line = `${start} {${items.length > 0 ? ` ${items.join(", ")} ` : ""}}`;
  return indent.length + line.length <= WIDTH
    ? line
    : `${start} {\n${items.map((item) => `${indent}  ${item}`).join(",\n")}\n${indent}}`;
}

/** Leaves one assignment for each setting. A later value replaces an earlier one, or adds to it if it is a list. */
export function merged(statements: readonly Statement[], isList: (name: string) => boolean): Statement[] {
  const byName = new Map<string, Assignment>();
  for (const statement of statements) {
    if (statement.kind !== "assignment") continue;
    const earlier = isList(statement.name) ? byName.get(statement.name) : undefined;
    byName.set(statement.name, earlier ? { ...earlier, value: [earlier.value, statement.value].flat() } : statement);
  }
  return [...byName.values(), ...statements.filter(({ kind }) => kind !== "assignment")];
}

/** Warnings and notes are written as comments. */
export function writeStatements(statements: readonly Statement[], indent = ""): string {
  return statements.map((statement, index) => {
    const isApart = index > 0 && (statement.kind === "block" || statements[index - 1].kind === "block" ||
      (statement.kind === "assignment") !== (statements[index - 1].kind === "assignment"));
    return `${isApart && indent === "" ? "\n" : ""}${indent}${lineOf(statement, indent)}\n`;
  }).join("");
}

function lineOf(statement: Statement, indent: string): string {
  if (statement.kind === "assignment") return assignment(statement, indent);
  if (statement.kind !== "block") {
    const mark = statement.kind === "note" ? "" : statement.dropsRestriction ? "NOT KEPT " : "WARNING ";
    return comment(`${mark}${statement.origin}: ${statement.text}`);
  }
  const { name, title = "", body } = statement;
  const start = `${name} ${quote(title)} {`;
  const lines = body.map((inner) => inner.kind === "assignment" ? assignment(inner, indent) : "\n").join("  ");
  if (!lines.includes("\n") && indent.length + start.length + lines.length + 3 <= WIDTH) {
    return `${start}${lines && ` ${lines} `}}`;
  }
  return `${start}\n${writeStatements(body, `${indent}  `)}${indent}}`;
}
