import { assertEquals, assertLess, assertStringIncludes } from "@std/assert";
import { renderMarkdown } from "../../../lib/formats/markdown/markdown.ts";
import { HOSTILE } from "./hostile_inputs.ts";

const SIZE = 300_000;

for (const [name, make] of Object.entries(HOSTILE)) {
  Deno.test(`rendering terminates, with proportional output size, on ${name}`, () => {
    assertLess(renderMarkdown(make(SIZE), { headingIds: true }).html.length, 30 * SIZE);
  });
}

Deno.test("markers deeper than 32 containers are text", () => {
  const { html } = renderMarkdown("> - ".repeat(17) + "a");
  assertEquals(html.match(/<blockquote>|<li>/g).length, 32);
  assertStringIncludes(html, "<li>&gt; - a</li>");
});

Deno.test("link references stay text once their expansion limit is reached", () => {
  const { html } = renderMarkdown(`[a]: ${"b".repeat(40_000)}\n\n[a] [a] [a]`);
  assertEquals(html.replaceAll("b", ""), '<p><a href="">a</a> <a href="">a</a> [a]</p>\n');
});

Deno.test("short table rows are no longer padded after 10,000 added cells", () => {
  const { html } = renderMarkdown(`${"a|".repeat(101)}\n${"-|".repeat(101)}\n${"b\n".repeat(200)}`);
  assertEquals(html.match(/<td><\/td>/g).length, 10_000);
  assertEquals(html.match(/<td>b<\/td>/g).length, 200);
});

Deno.test("what follows 150,000 blocks is shown as code", () => {
  const { html } = renderMarkdown("-\n".repeat(150_000) + "# <b>");
  assertEquals(html.match(/<li>/g).length, 149_999);
  assertEquals(html.slice(html.indexOf("</ul>")), "</ul>\n<pre><code>-\n# &lt;b&gt;\n</code></pre>\n");
});

Deno.test("inline markers after the first 20,000 in a block are text; the limit is per block", () => {
  const { html } = renderMarkdown(`${"*a* ".repeat(10_000)}*<b>*\n\n*c*`);
  assertEquals(html.slice(html.indexOf("*")), "*&lt;b&gt;*</p>\n<p><em>c</em></p>\n");
});

Deno.test("a span over 64 KiB is text, but an embedded image may be of any size", () => {
  const long = "A".repeat(70_000);
  const render = (source) => renderMarkdown(source.replace("LONG", long)).html.replace(long, "LONG");
  for (const source of ["`LONG`", "[a](LONG)", "[a](b (LONG))"]) assertEquals(render(source), `<p>${source}</p>\n`);
  for (const source of ["![a](data:image/png;base64,LONG)", "![a]\n\n[a]: <data:image/png;base64,LONG>"]) {
    assertEquals(render(source), '<p><img src="data:image/png;base64,LONG" alt="a" /></p>\n');
  }
});

Deno.test("a table has at most 1,000 columns", () => {
  const isTable = (columns) =>
    renderMarkdown(`|${"a|".repeat(columns)}\n|${"-|".repeat(columns)}`).html.includes("<th>");
  assertEquals([isTable(1000), isTable(1001), isTable(5000)], [true, false, false]);
});
