import { assertEquals } from "@std/assert";
import { translate } from "../../../lib/features/templates/translate.ts";
import { fuzzTest } from "../../harness/random.ts";

async function render(template) {
  const source = translate(template, "t", []);
  assertEquals(source.split("\n").length, template.split("\n").length, "lines keep their numbers");
  const output = [];
  await new Function(source.replace("export default", "return"))()(
    {},
    ...Array(2).fill((text) => output.push(text)),
    () => {},
  );
  return output.join("");
}

const TEXTS = ["a", '"', "'", "`", "${x}", "\\", "\n.", "%>", "\u2028", "</script>", "//", "/*", "ü", "\0"];
const TAGS = [
  ["<%%", "<%"],
  ["<%= 1 // why %>", "1"],
  ['<%=\n"//"; %>', "//"],
  ["<%# a\n' %>", ""],
  ["<% if (false) { %>no<% } %><% else { %>yes<% } %>", "yes"],
  ["<% [1, 2].forEach((n) => { %><%= n %><% }) %>", "12"],
  ["<% if (false) { %>no<% } %>\n <% else { %>yes<% } %>", "yes"],
  ["<% void 0 %><% [].join() %>", ""],
  ["<% switch (2) { %><% case 1: %>one<% break %><% case 2: %>two<% } %>", "two"],
];

fuzzTest("a template's text is output unchanged, whatever surrounds it", 1, async ({ pick, below }) => {
  for (let round = 0; round < 500; round++) {
    const parts = Array.from({ length: 8 }, () => below(2) ? pick(TAGS) : Array(2).fill(`.${pick(TEXTS)}`));
    const [template, expected] = [0, 1].map((side) => parts.map((part) => part[side]).join(""));
    assertEquals(await render(template), expected, template);
  }
});

Deno.test("a block on a line of its own leaves no empty line", async () => {
  assertEquals(
    await render(
      "<ul>\n  <% for (const n of [1, 2]) { %>\n  <li><%= n %>\n  <% } %> \n<% void 0 %>\n<% [].join() %>\n</ul>",
    ),
    "<ul>\n  <li>1\n  <li>2\n</ul>",
  );
  assertEquals(await render("<% if (false) { %>\na\n<% } %>\n<% else { %>\nb\n<% } %>\n"), "b\n");
});
