// targets: deno executable node executable/h2

import { Buffer } from "node:buffer";
import fs from "node:fs";
import { gunzipSync } from "node:zlib";
import { assert, assertEquals, assertInstanceOf, assertMatch } from "@std/assert";
import { evaluate } from "../../../lib/features/ssi/expression.ts";
import { DirectiveError, parsePage } from "../../../lib/features/ssi/directives.ts";
import { link, script, withMode } from "../../harness/files.ts";
import { basic, passwordLine } from "../../harness/passwords.ts";
import { fuzzTest } from "../../harness/random.ts";
import { startSite } from "../../harness/site.ts";

const config = 'ssi "**.shtml" { enabled = true }';
const FAILED = "[an error occurred while processing this directive]";
const d = (text) => `<!--#${text} -->`;

Deno.test("every form of include works, nested pages share variables, and other bytes pass unchanged", async () => {
  const odd = Buffer.from("\xff\xe9\0\r\n<!-- #no --><!--#", "latin1");
  const forms = [
    'file="a b.txt"',
    "virtual='a%20b.txt'",
    'virtual="/top.txt"',
    'docroot="top.txt"',
    '"dir/a%20b.txt"',
    'file="../top.txt"',
  ];
  const page = forms.map((form) => d(`include ${form}`)).join("") + d('set var="x" value="1"') +
    d('include file="in.shtml"') + d('echo var="y"') +
    d('include virtual="/a.cgi?$x"') + d("INCLUDE FILE=part.html");
  await using site = await startSite({
    config,
    files: {
      "dir/index.shtml": Buffer.concat([Buffer.from(page), odd]),
      "dir/a b.txt": "a".repeat(300),
      "top.txt": d('echo var="x"'),
      "dir/in.shtml": d('set var="y" value="${x}2\\$"'),
      "dir/part.html": d('echo var="DOCUMENT_URI"'),
      "a.cgi": script(`echo Content-Type: text/html; echo; printf '%s${d("printenv")}' $QUERY_STRING`),
    },
  });
  const { bytes, headers } = await site.get("/dir/", {
    "Accept-Encoding": "gzip",
    "Range": "bytes=0-0",
    "If-None-Match": "*",
  });
  const [a, top] = ["a".repeat(300), d('echo var="x"')];
  assertEquals(
    gunzipSync(bytes).toString("latin1"),
    `${a}${a}${top}${top}${a}${top}12$1${d("printenv")}/dir/index.shtml${odd.toString("latin1")}`,
  );
  assertEquals([headers.get("content-type"), headers.has("etag")], ["text/html; charset=utf-8", false]);
});

Deno.test("echo and printenv escape what a client sent, unless told otherwise", async () => {
  const files = {
    "a.shtml": d('echo var="HTTP_X" encoding="url" var="HTTP_X" encoding="none" var="HTTP_X" var="none"'),
    "env.shtml": d("printenv"),
  };
  await using site = await startSite({ files, config });
  const X = `<!--#exec cmd="x"-->`;
  assertEquals(
    await site.text("/a.shtml", { X }),
    `&lt;!--#exec cmd=&quot;x&quot;--&gt;%3C%21--%23exec%20cmd%3D%22x%22--%3E${X}(none)`,
  );
  assertMatch(await site.text("/env.shtml?%3Cb%3E"), /^QUERY_STRING_UNESCAPED=&lt;b&gt;$/m);
});

Deno.test("the config, fsize, flastmod and conditional directives work", async () => {
  const branches = d(`if expr="$QUERY_STRING = a"`) + "A" + d(`if expr="x = y"`) + "no" + d("else") + "B" + d("endif") +
    d(`elif expr="$QUERY_STRING = /^b+$/ && !($NONE || 1 > 2)"`) + "C" + d("else") + "D" + d("endif");
  await using site = await startSite({
    config,
    wrapper: ["env", "TZ=UTC"],
    prepare: (root) => fs.utimesSync(`${root}/data`, 784111777, 784111777),
    files: {
      "data": "x".repeat(1_234_567),
      "if.shtml": branches,
      "a.shtml": [
        'fsize file="data"',
        'config sizefmt="abbrev" timefmt="%F %T %a %e %b %j %I%p %%" errmsg="oops" echomsg="?"',
        'fsize virtual="/data"',
        'flastmod docroot="data"',
        'fsize file="none"',
        "nonsense",
        'echo var="none"',
      ].map(d).join("|"),
    },
  });
  assertEquals(await site.text("/a.shtml"), "1,234,567||1.2M|1994-11-06 08:49:37 Sun  6 Nov 310 08AM %|oops|oops|?");
  const queries = ["a", "bb", "c", "x'||'x", ""];
  assertEquals(await Promise.all(queries.map((query) => site.text(`/if.shtml?${query}`))), ["AB", "C", "D", "D", "D"]);
});

Deno.test("an include gets nothing that the client could not fetch", async () => {
  await using site = await startSite({
    config,
    files: {
      "a.shtml": d('include file="$QUERY_STRING"') + d('fsize file="$QUERY_STRING"'),
      "../secret": "SECRET",
      ".dot": "SECRET",
      "out": link("../secret"),
      "private/.htpasswd": passwordLine("ann", "a"),
      "private/a": "SECRET",
      "closed.shtml": withMode(0o600, "SECRET"),
    },
  });
  for (const name of ["../secret", site.path("../secret"), ".dot", "out", "private/a", "private/.htpasswd"]) {
    assertEquals(await site.text(`/a.shtml?${name}`), FAILED + FAILED, name);
  }
  assert(!(await site.text("/a.shtml?closed.shtml")).includes("SECRET"));
  assertEquals(await site.text("/a.shtml?private/a", basic("ann", "a")), "SECRET6");
  await site.logs(/\/a.shtml:1: 401/);
});

Deno.test("includes stop at the depth limit, and a page that expands exponentially is refused", async () => {
  const self = (name, times) => `x${d(`include file="${name}"`).repeat(times)}`;
  const doubling = d('set var="a" value="xx"') + d('set var="a" value="$a$a"').repeat(60) + "end";
  await using site = await startSite({
    config,
    files: { "a.shtml": self("a.shtml", 1), "b.shtml": self("b.shtml", 10), "c.shtml": doubling },
    args: ["-l", "none"],
  });
  assertEquals([await site.text("/a.shtml"), await site.status("/b.shtml")], ["x".repeat(9) + FAILED, 500]);
  assertMatch(await site.text("/c.shtml"), /directive\]end$/);
});

Deno.test("exec runs only if enabled, only in the top-level page, and treats variables as text", async () => {
  const commands = d(`exec cmd='printf %s "$QUERY_STRING_UNESCAPED"'`) + d('exec "cat data"') + d('exec cgi="/a.cgi"');
  const files = {
    "a.shtml": commands + d('include file="upload.html"'),
    "upload.html": commands,
    "data": "data",
    "a.cgi": script("echo X: y; echo; printf cgi"),
  };
  await using off = await startSite({ files, config: "ssi { enabled = true  silent = true }" });
  assertEquals(await off.text("/a.shtml"), "");
  await using on = await startSite({ files, config, args: ["--ssi-exec"] });
  assertEquals(await on.text("/a.shtml?%22;id;$(id)"), `";id;$(id)datacgi${FAILED.repeat(3)}`);
});

Deno.test("a page can be an error page", async () => {
  await using site = await startSite({
    files: { "e.shtml": d('echo var="REDIRECT_STATUS"') },
    config,
    args: ["--error-page", "404=/e.shtml"],
  });
  assertEquals(await site.text("/none"), "404");
});

fuzzTest(
  "each malformed directive or condition is refused separately, and text without directives is unchanged",
  11,
  (random) => {
    for (let n = 0; n < 5000; n++) {
      const page = random.mutate(`a${d('echo var="x"')}b${d("else")}`, [..."<!-#>\"' =\\\n\xff"]);
      const parts = [...parsePage(page)];
      if (parts.length === 1) assertEquals(parts[0], page);
      assert(page.startsWith(parts[0]) && page.endsWith(parts.at(-1)));
      try {
        assertEquals(
          typeof evaluate(random.mutate("!(a = /b/ || 'c d' < $e) && f", [..."()!=/'&|<[\\ "]), (text) => text),
          "boolean",
        );
      } catch (error) {
        assertInstanceOf(error, DirectiveError);
      }
    }
  },
);
