import { Buffer } from "node:buffer";
import { assert, assertEquals, assertInstanceOf, assertThrows } from "@std/assert";
import { parseConfigFile } from "../../lib/compat/config_file.ts";
import { ConfigError } from "../../lib/config/config_errors.ts";
import { decodeText } from "../../lib/config/text_file.ts";
import { savedForms } from "../harness/files.ts";
import { fuzzTest } from "../harness/random.ts";

const parse = (text, warn = () => {}) =>
  parseConfigFile(text, "etc/t.conf", { workingDirectory: "/work" }, warn).values;

const SAMPLE = String.raw`# A comment
PORT = 81  // another
directory = "../café" /* and
a third */ spa = On, cache-size = 1.5M
index += { a.html,
  'b.html' }
header = "X-A: \"q\" #1"
header = "X-B: 2"
max-age = 2h
`;

Deno.test("a config file gives the same settings with any encoding or line ending", () => {
  const expected = {
    port: 81,
    directory: "/work/café",
    spa: true,
    cacheSize: 1.5 * 2 ** 20,
    index: ["a.html", "b.html"],
    header: ['X-A: "q" #1', "X-B: 2"],
    maxAge: 7200,
  };
  assertEquals(parse(SAMPLE), expected);
  for (const [form, bytes] of Object.entries(savedForms(SAMPLE))) {
    assertEquals(parse(decodeText(bytes)), expected, form);
  }
});

Deno.test("a config error reports its file, its line and how to fix it", () => {
  for (
    const [text, message] of [
      ["\nclean-ulrs = true", 't.conf:2: unknown setting "clean-ulrs"; did you mean "clean-urls"?'],
      ["port = 65536", 't.conf:1: "port" takes a whole number from 0 to 65535, not "65536"'],
      ["spa = maybe", "takes true or false"],
      ["log-format = jsno", 'did you mean "json"?'],
      ["port = { 1, 2 }", "takes one value, not a list"],
      ["username =\nport = 80", 't.conf:1: "username" has no value'],
      ["directory = /my site", "needs quotes"],
      ["realm = a=b", "needs quotes"],
      ['directory = "/www\nport = 80', "t.conf:1: a quote is never closed"],
      ["directory = \u201c/www\u201d", "typographic quote"],
      ["index = { a\nport = 80", "t.conf:1: the list"],
      ["cache-size = 1.000", "takes a size"],
      ['header = "Content-Length: 5"', "cannot set Content-Length"],
      ['header = "no colon"', "Name: value"],
      ['location "/a" {\n port = 1 }', 't.conf:2: "port" applies to a whole server'],
      ['location "/a" { host "b" {} }', "a host cannot be inside a location"],
      ["host {}", "needs a title"],
      ['locaton "/" {}', 'did you mean "location"?'],
      ["cgi { enable = true }", 'did you mean "enabled"?'],
      ["constructor {}", "unknown section"],
      ["constructor = 1", "unknown setting"],
      ["a {".repeat(10_000), "nested too deeply"],
    ]
  ) assertThrows(() => parse(text), ConfigError, message);
});

Deno.test("a value that a later line replaces gets a warning", () => {
  const warnings = [];
  assertEquals(parse("port = 1\nport = 2", (warning) => warnings.push(warning)), { port: 2 });
  assertEquals(warnings, ['etc/t.conf:2: "port" replaces its value from etc/t.conf:1']);
});

fuzzTest("a damaged file is either read or refused with a line number", 6, (random) => {
  for (let n = 0; n < 5000; n++) {
    try {
      parse(random.mutate(SAMPLE, [..."{}=,\"'\\#/*+\n\0 a1", "__proto__"]));
    } catch (error) {
      assertInstanceOf(error, ConfigError);
      assert(/^etc\/t\.conf:\d+: /.test(error.message), error.message);
    }
  }
});

Deno.test("a line that is not UTF-8 is read as Windows-1252", () => {
  assertEquals(decodeText(Buffer.from("\x80 \x96 \x9f\xe9\n\xe2\x82\xac", "latin1")), "€ – Ÿé\n€");
});
