import { assertEquals } from "@std/assert";
import spec from "commonmark-spec";
import { renderMarkdown } from "../../../lib/formats/markdown/markdown.ts";

/** The specification draws a tab as an arrow. */
const withTabs = (text) => text.replaceAll("→", "\t");

/** An example has raw HTML when a tag of its expected output appears verbatim in its source. */
const hasRawHtml = ({ markdown, html }) => (html.match(/<[^>]*>?/g) ?? []).some((tag) => markdown.includes(tag));

/** An example passes when the output is exactly the expected one, except that an apostrophe may be `&#39;`. */
const passes = ({ markdown, html }) =>
  renderMarkdown(withTabs(markdown)).html === withTabs(html).replaceAll("'", "&#39;");

Deno.test("CommonMark examples without raw HTML match the spec, except for entities beyond HTML 4", () => {
  const scored = spec.tests.filter((example) => !hasRawHtml(example));
  const failed = scored.filter((example) => !passes(example)).map(({ number }) => number);
  assertEquals({ all: spec.tests.length, scored: scored.length, failed }, { all: 652, scored: 580, failed: [25] });
});
