import { assert, assertEquals, assertThrows } from "@std/assert";
import { parseXml, XmlError } from "../../../lib/formats/xml/xml_reader.ts";
import { formatXml } from "../../../lib/formats/xml/xml_writer.ts";
import { fuzzTest } from "../../harness/random.ts";

const SAMPLE = `<?xml version="1.0"?><!-- c --><D:a xmlns:D="DAV:" xmlns="urn:x" D:k='1&amp;'>
<b xml:lang="en">t&#x41;&lt;<![CDATA[<&>]]></b><c xmlns=""/></D:a>`;

Deno.test("names resolve to their namespaces, and character references are decoded", () => {
  assertEquals(
    formatXml(parseXml(SAMPLE)),
    '<a xmlns="DAV:" xmlns:a0="DAV:" a0:k="1&#38;">&#10;<b xmlns="urn:x" xml:lang="en">tA&#60;&#60;&#38;&#62;</b><c xmlns=""/></a>',
  );
});

Deno.test("what is not well-formed is refused", () => {
  for (
    const text of [
      "",
      "<a>",
      "<a></b>",
      "<x:a/>",
      "<a/><a/>",
      "<a>&b;</a>",
      "<a>&#0;</a>",
      '<a b="" b=""/>',
      "<!DOCTYPE a><a/>",
    ]
  ) {
    assertThrows(() => parseXml(text), XmlError, undefined, text);
  }
});

fuzzTest("a mutated document is refused, or means the same after being written again", 6, ({ mutate }) => {
  const pieces = [
    "<",
    ">",
    "/",
    "&",
    '"',
    ":",
    "<b>",
    "</b>",
    "<!--",
    "-->",
    "]]>",
    "\0",
    "\r",
    "é",
    ' xmlns:D=""',
    "&#xD;",
  ];
  let accepted = 0;
  for (let round = 0; round < 5000; round++) {
    const text = mutate(SAMPLE, pieces);
    let written;
    try {
      written = formatXml(parseXml(text));
    } catch (error) {
      assert(error instanceof XmlError, text);
      continue;
    }
    accepted++;
    assertEquals(formatXml(parseXml(written)), written, text);
  }
  assert(accepted > 100);
});

Deno.test("a long text is read and written whole, wherever its references and surrogate pairs fall", () => {
  for (let shift = 0; shift < 8; shift++) {
    const written = `<a xmlns="">${"x".repeat(shift)}${"&#38;😀".repeat(5000)}</a>`;
    assertEquals(formatXml(parseXml(written)), written);
  }
});
