/** Repeats a unit up to about the given length. */
const fill = (unit, size) => unit.repeat(Math.floor(size / unit.length));

/** Joins `unit(1)`, `unit(2)` and so on, up to about the given length. */
function series(unit, size) {
  let text = "";
  for (let count = 1; text.length < size; count++) text += unit(count);
  return text;
}

/** Inputs of a given size on which a naive parser is quadratic or runs out of stack. */
export const HOSTILE = {
  "nested quotes": (size) => fill(">", size) + "a",
  "nested lists on one line": (size) => fill("- ", size) + "a",
  "lists indented ever deeper": (size) => series((count) => "  ".repeat(count) + "- a\n", size),
  "blank lines in nested lists": (size) => fill("- ", size / 2) + "a" + fill("\n", size / 2),
  "lazy lines in nested quotes": (size) => fill(">", size / 2) + fill("a\n", size / 2),
  "many deep nests": (size) => fill(">".repeat(32) + "\n\n", size),
  "nested brackets": (size) => fill("[", size / 2) + "a" + fill("]", size / 2),
  "nested images": (size) => fill("![a", size * 3 / 7) + fill("](b)", size * 4 / 7),
  "links after open brackets": (size) => fill("[", size / 2) + fill("[a](b)", size / 2),
  "nested emphasis": (size) => fill("*a **a ", size / 2) + fill(" a** a*", size / 2),
  "long emphasis runs": (size) => fill("*", size / 2) + "a" + fill("*", size / 2),
  "mismatched emphasis": (size) => fill("*a_ ", size),
  "emphasis under the rule of three": (size) => "a**b" + fill("c* ", size),
  "links after open emphasis": (size) => fill("*a ", size / 2) + fill("[a*](b)", size / 2),
  "unclosed destinations": (size) => fill("[](", size),
  "unclosed angled destinations": (size) => fill("[a](<b", size),
  "unclosed titles": (size) => fill("[a](b (", size / 2) + '[a](b "' + fill("[a](b '", size / 2),
  "unclosed definitions": (size) => '[a]: b "' + fill("c\n", size / 2) + fill("[a]: b\n", size / 2),
  "unclosed comments": (size) => fill("a <!--", size),
  "unclosed autolinks": (size) => fill("<ab:c", size / 2) + "<a@" + fill("b.", size / 2),
  "backtick runs of many lengths": (size) => series((count) => "a" + "`".repeat(count), size),
  "escaped backticks": (size) => fill("\\``` ", size),
  "many references": (size) => series((count) => `[${count}]: b\n`, size / 2) + series((n) => `[${n}] `, size / 2),
  "a huge reference used many times": (size) => `[a]: ${fill("€", size / 2)}\n\n` + fill("[a] ", size / 2),
  "missing table cells": (size) => `${fill("a|", size / 4)}\n${fill("-|", size / 4)}\n${fill("a\n", size / 2)}`,
  "delimiter rows that never fit": (size) => fill("a|", size / 2) + fill("\n-|-\n-|-|-", size / 2),
  "repeated headings": (size) => series((count) => `# a-${count}\n`, size / 2) + fill("# a\n", size / 2),
  "long spaces": (size) =>
    ["# a", "- -", "[a](", "[a]: b"].map((start) => start + fill(" ", size / 4) + "c\n").join(""),
  "unclosed entities": (size) => fill("&#x1&a", size),
};
