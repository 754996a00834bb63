import { assert, assertEquals, assertMatch, assertNotMatch } from "@std/assert";
import { unescape } from "@std/html/entities";
import spec from "commonmark-spec";
import { renderMarkdown } from "../../../lib/formats/markdown/markdown.ts";
import { fuzzTest } from "../../harness/random.ts";

const render = (source) => renderMarkdown(source, { headingIds: true }).html;

const VALUE = '"[^"<>]*"';
const OWN_TAG = new RegExp(
  `^<(?:/?(?:p|em|strong|code|pre|blockquote|[uo]l|li|h[1-6]|a|table|thead|tbody|t[rhd])|[bh]r /|ol start="\\d+"` +
    `|h[1-6] id=${VALUE}|code class=${VALUE}|t[hd] align="(?:left|center|right)"` +
    `|a href=${VALUE}(?: title=${VALUE})?|img src=${VALUE} alt=${VALUE}(?: title=${VALUE})? /)>$`,
);

/** Checks that tags are balanced and come from the renderer, and that URLs are harmless as a browser parses them. */
function assertSafe(source) {
  const html = render(source);
  const message = `${JSON.stringify(source)} gave ${html}`;
  const open = [];
  const text = html.replace(/<\/?(\w+)[^>]*>/g, (tag, name) => {
    assertMatch(tag, OWN_TAG, message);
    if (tag[1] === "/") assertEquals(open.pop(), name, message);
    else if (!tag.endsWith("/>")) open.push(name);
    const address = tag.match(/^<\w+ (?:href|src)="([^"]*)"/)?.[1] ?? "";
    // One entity at a time, as a browser does: `unescape` would decode "&amp;#9;" twice.
    const url = URL.parse(address.replace(/&#?\w+;/g, (entity) => unescape(entity)), "https://example.test/")?.href ??
      "";
    const isRaster = name === "img" && /^data:image\/(png|gif|jpeg|webp)[;,]/i.test(url);
    assert(isRaster || !/^(javascript|vbscript|file|data):/.test(url), message);
    return "";
  });
  assertEquals(open, [], message);
  assertNotMatch(text, /[<>"]/, message);
}

Deno.test("raw HTML comes out as text", () => {
  assertEquals(render("<script>a()</script>"), "<p>&lt;script&gt;a()&lt;/script&gt;</p>\n");
  assertEquals(render('a <img onerror="b">'), "<p>a &lt;img onerror=&quot;b&quot;&gt;</p>\n");
});

Deno.test("comments are dropped, and the text around them is kept", () => {
  assertEquals(render("<!-- a\n\n# b\n--> c\n\nd<!-- e -->f <!-- g"), "<p>c</p>\n<p>df &lt;!-- g</p>\n");
});

Deno.test("a URL that could run script leaves only the text, however it is disguised", () => {
  const urls = [
    "javascript:a",
    "JaVaScRiPt:a",
    "&#106;avascript&#x3a;a",
    "java&#9;script:a",
    "java\tscript:a",
    " \x01javascript:a",
    "java\0script:a",
    "javascript\\:a",
    "vbscript:a",
    "file:///a",
    "data:text/html,a",
    "data:image/svg+xml,a",
    "data:image/pngx,a",
  ];
  for (const url of urls) {
    assertEquals(render(`[a](<${url}>) ![b](<${url}>) [c]\n\n[c]: <${url}>`), "<p>a b c</p>\n", url);
  }
  assertEquals(render("<javascript:a>"), "<p>javascript:a</p>\n");
});

Deno.test("raster data is allowed in an image, and not in a link", () => {
  for (const type of ["png", "gif", "jpeg", "webp"]) {
    const url = `data:image/${type};base64,AA==`;
    assertEquals(render(`![a](${url}) [b](${url})`), `<p><img src="${url}" alt="a" /> b</p>\n`);
  }
});

Deno.test("a URL with half a surrogate pair is still encoded", () => {
  assertEquals(render("[a](\ud800)"), '<p><a href="%EF%BF%BD">a</a></p>\n');
});

fuzzTest("any input gives only our own tags and safe URLs", 1, (random) => {
  const pieces = [
    ..."*_`[]()<>\"'\\|&#:! \t\n\0\x01\ud800a",
    ...["**", "![", "](", "](a)", "[a]", "\n[a]: ", "\n\n", "\n> ", "\n- ", "\n2. ", "\n# ", "\n```", "\n-|:-:\n"],
    ...["javascript:", "](javascript:a)", "java", "script:", "data:", "image/png,", "file:", "&#106;", "&#9;"],
    ...["&colon;", "&quot;", "&lt;", "<script>", "<!--", "-->", ' "b"', '" onclick="'],
  ];
  for (let round = 0; round < 5000; round++) assertSafe(random.join(pieces, 30));
  for (const { markdown } of spec.tests) {
    assertSafe(markdown);
    for (let round = 0; round < 5; round++) assertSafe(random.mutate(markdown, pieces));
  }
});
