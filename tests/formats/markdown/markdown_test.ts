import { assertEquals, assertStringIncludes } from "@std/assert";
import { renderMarkdown } from "../../../lib/formats/markdown/markdown.ts";

const render = (source) => renderMarkdown(source).html.replaceAll("\n", "");
const ids = (source) => renderMarkdown(source, { headingIds: true }).html.match(/(?<= id=")[^"]*/g);
const table = (head, body = "") =>
  `<table><thead><tr>${head}</tr></thead>${body && `<tbody><tr>${body}</tr></tbody>`}</table>`;

Deno.test("the title is the plain text of the first heading", () => {
  assertEquals(renderMarkdown("text\n\n## *A* &amp; [`<b>`](c)\n# Next").title, "A & <b>");
  assertEquals(renderMarkdown("text").title, "");
});

Deno.test("headings get unique ids, when asked", () => {
  assertEquals(ids("# What's *new*?\n# Größe_2 & co\n# ?"), ["whats-new", "größe_2--co", "section"]);
  assertEquals(ids("# a\n# a-1\n# a\n# a-2\n# a"), ["a", "a-1", "a-2", "a-2-1", "a-3"]);
  assertEquals(render("# a"), "<h1>a</h1>");
});

Deno.test("a byte order mark, any line ending and NUL are accepted", () => {
  assertEquals(render("\ufeff# a\r\n# b\r# \0"), "<h1>a</h1><h1>b</h1><h1>\ufffd</h1>");
});

Deno.test("the entities of HTML 4 are resolved, and other names stay text", () => {
  assertEquals(render("&yuml;&Omega;&euro;&#xD800;&Dcaron;&valueOf;"), "<p>ÿΩ€\ufffd&amp;Dcaron;&amp;valueOf;</p>");
});

Deno.test("colons align the columns of a table", () => {
  const cells = (tag) =>
    ["", ' align="left"', ' align="center"', ' align="right"'].map((align) => `<${tag}${align}>a</${tag}>`).join("");
  assertEquals(render("| a | a | a | a |\n|--|:-|:-:|-:|\na|a|a|a"), table(cells("th"), cells("td")));
});

Deno.test("an escaped pipe stays in its cell, also in code", () => {
  assertEquals(render("| *a\\|b* | `c\\|d` |\n|-|-|"), table("<th><em>a|b</em></th><th><code>c|d</code></th>"));
});

Deno.test("rows are padded or cut to the width of the header", () => {
  assertStringIncludes(render("a|b\n-|-\n1\n2|3|4"), "<tr><td>1</td><td></td></tr><tr><td>2</td><td>3</td></tr>");
});

Deno.test("a header and delimiters of different widths make no table", () => {
  assertEquals(render("a|b\n|-|"), "<p>a|b|-|</p>");
});

Deno.test("a table may follow a line of text, and ends at a blank line, another block or its container's end", () => {
  const small = table("<th>a</th>");
  assertEquals(render("text\n|a|\n|-|\n\nb"), `<p>text</p>${small}<p>b</p>`);
  assertEquals(render("|a|\n|-|\n# b"), `${small}<h1>b</h1>`);
  assertEquals(render("> |a|\n> |-|\nb"), `<blockquote>${small}</blockquote><p>b</p>`);
});

Deno.test("dashes under a link definition make neither a heading nor a table", () => {
  assertEquals(render("[a]: b\n--\n\n[a]: b\n---"), "<p>--</p><hr />");
});
