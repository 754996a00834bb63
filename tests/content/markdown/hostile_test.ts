import { assertEquals, assertLess, assertStringIncludes } from "@std/assert";
import { renderMarkdown } from "../../../lib/content/markdown/markdown.ts";
import { HOSTILE } from "./hostile_inputs.ts";

const SIZE = 300_000;

for (const [name, make] of Object.entries(HOSTILE)) {
  Deno.test(`rendering ends, with output in proportion, on ${name}`, () => {
    assertLess(renderMarkdown(make(SIZE), { headingIds: true }).html.length, 30 * SIZE);
  });
}

Deno.test("markers deeper than 32 containers are text", () => {
  const { html } = renderMarkdown("> - ".repeat(17) + "a");
  assertEquals(html.match(/<blockquote>|<li>/g).length, 32);
  assertStringIncludes(html, "<li>&gt; - a</li>");
});

Deno.test("references stay text once they have copied their allowance", () => {
  const { html } = renderMarkdown(`[a]: ${"b".repeat(40_000)}\n\n[a] [a] [a]`);
  assertEquals(html.replaceAll("b", ""), '<p><a href="">a</a> <a href="">a</a> [a]</p>\n');
});

Deno.test("short rows stay short after 10,000 cells have been added", () => {
  const { html } = renderMarkdown(`${"a|".repeat(101)}\n${"-|".repeat(101)}\n${"b\n".repeat(200)}`);
  assertEquals(html.match(/<td><\/td>/g).length, 10_000);
  assertEquals(html.match(/<td>b<\/td>/g).length, 200);
});
