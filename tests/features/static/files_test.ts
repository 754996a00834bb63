// targets: deno executable node executable/h2 emulated

import fs from "node:fs";
import { assert, assertEquals } from "@std/assert";
import { link, pattern } from "../../harness/files.ts";
import { startSite } from "../../harness/site.ts";
import { execute } from "../../harness/tavi.ts";

const typeOf = async (site, path) => (await site.get(path)).headers.get("content-type");

Deno.test("files of every size arrive whole, and HEAD has the same headers", async () => {
  const sizes = [0, 1, 32767, 32768, 32769, 65536, 65537, 200_000, 5_000_000];
  await using site = await startSite({ files: Object.fromEntries(sizes.map((size) => [size, pattern(size)])) });
  using client = await site.connect();
  const undated = ({ headers }) => [...headers].filter(([name]) => name !== "date");
  for (const size of [...sizes, ...sizes]) {
    const head = await client.request("HEAD", `/${size}`);
    const get = await client.request("GET", `/${size}`);
    assert(get.bytes.equals(pattern(size)), `${size} bytes`);
    assertEquals(undated(head), undated(get));
  }
});

Deno.test("media types follow the extension, and text gets a charset", async () => {
  const types = {
    "a.HTML": "text/html; charset=utf-8",
    "a.mjs": "text/javascript; charset=utf-8",
    "a.svg": "image/svg+xml",
    "a.wasm": "application/wasm",
    "a.tar.gz": "application/gzip",
    "a.constructor": "application/octet-stream",
    "html": "application/octet-stream",
  };
  const files = Object.fromEntries(Object.keys(types).map((name) => [name, "x"]));
  await using site = await startSite({ files: { ...files, "b.png": link("html"), "latest": link("a.svg") } });
  for (const [name, type] of Object.entries(types)) assertEquals(await typeOf(site, `/${name}`), type);
  assertEquals([await typeOf(site, "/b.png"), await typeOf(site, "/latest")], ["image/png", "image/svg+xml"]);
});

Deno.test("types can come from a mime.types file and from settings", async () => {
  await using site = await startSite({
    files: {
      "a.foo": "",
      "a.bar": "",
      "a.html": "",
      "a": "",
      "../mime.types": "# mine\r\ntext/x-foo\tFOO bar\r\nimage/none",
    },
    config: `mime-types = mime.types\nmime-type = { ".bar=a/bar" }\ncharset = iso-8859-1\ndefault-type = text/plain`,
  });
  assertEquals(await Promise.all(["/a.foo", "/a.bar", "/a.html", "/a"].map((path) => typeOf(site, path))), [
    "text/x-foo; charset=iso-8859-1",
    "a/bar",
    "text/html; charset=iso-8859-1",
    "text/plain; charset=iso-8859-1",
  ]);
});

Deno.test("a directory is served by the first index file that exists", async () => {
  const files = { "a/home.html": "home", "a/index.htm": "htm", "b/index.htm": "htm", "b/home.html/": "", "c/": "" };
  await using site = await startSite({ files, args: ["--index", "home.html,index.htm", "--no-listing"] });
  assertEquals([await site.text("/a/"), await site.text("/b/"), await site.status("/c/")], ["home", "htm", 403]);
});

Deno.test("the redirect to a directory keeps the query, and never names another host", async () => {
  await using site = await startSite({
    files: { "a b/": "", "evil.example/": "", "\\evil.example/": "", "x\r\ny/": "" },
  });
  for (
    const [path, location] of [
      ["/a%20b?x=%20&y=<\xe9>", "/a%20b/?x=%20&y=%3C%E9%3E"],
      ["//evil.example", "/evil.example/"],
      ["//evil.example/../a%20b", "/a%20b/"],
      ["/\\evil.example", "/%5Cevil.example/"],
      ["/x%0D%0Ay", "/x%0D%0Ay/"],
    ]
  ) {
    const { status, headers } = await site.get(path, { Host: "evil.example" });
    assertEquals([status, headers.get("location")], [301, location]);
  }
});

Deno.test("every valid file name is listed and can be fetched", async () => {
  const names = [
    "a b",
    "100%",
    "%41",
    "a#b",
    "a?b",
    "a+b",
    "a:b",
    "日本語",
    "e\u0301",
    "\\",
    "<i>&'\"",
    "a\nb",
    " ",
    "n".repeat(255),
  ];
  await using site = await startSite({
    files: Object.fromEntries(names.map((name) => [name, name])),
    prepare: (cwd) =>
      execute(["sh", "-c", String.raw`d=$(printf 'caf\351'); mkdir $d; printf raw > $d/$(printf '\377')`], { cwd }),
  });
  const list = async (path) => JSON.parse(await site.text(path, { Accept: "application/json" }));
  const [directory, ...files] = await list("/");
  assertEquals(files.map(({ name }) => name).sort(), names.toSorted());
  for (const { name, href } of files) assertEquals(await site.text(`/${href}`), name);
  assertEquals([directory.name, directory.href, (await list("/caf%E9/"))[0].href], ["café", "caf%E9/", "%FF"]);
  assertEquals([await site.text("/caf%e9/%ff"), await site.text("/caf\xe9/\xff"), await site.text("/a+b")], [
    "raw",
    "raw",
    "a+b",
  ]);
});

Deno.test("conditional requests follow RFC 9110's order", async () => {
  const prepare = (root) => fs.utimesSync(`${root}/a.txt`, 784111777.5, 784111777.5);
  await using site = await startSite({ files: { "a.txt": "a" }, prepare, args: ["--max-age", "1h"] });
  const { headers } = await site.get("/a.txt");
  const [etag, date, earlier] = [headers.get("etag"), headers.get("last-modified"), "Sun, 06 Nov 1994 08:49:36 GMT"];
  assertEquals(date, "Sun, 06 Nov 1994 08:49:37 GMT");
  for (
    const [status, conditions] of [
      [304, { "If-None-Match": etag }],
      [304, { "If-None-Match": `"x", W/${etag}` }],
      [304, { "If-None-Match": "*" }],
      [200, { "If-None-Match": '"x"', "If-Modified-Since": date }],
      [304, { "If-Modified-Since": date }],
      [304, { "If-Modified-Since": "Sunday, 06-Nov-94 08:49:37 GMT" }],
      [304, { "If-Modified-Since": "Sun Nov  6 08:49:37 1994" }],
      [200, { "If-Modified-Since": earlier }],
      [200, { "If-Modified-Since": "2999" }],
      [200, { "If-Match": `"x", ${etag}`, "If-Unmodified-Since": earlier }],
      [200, { "If-Match": "*" }],
      [412, { "If-Match": `W/${etag}` }],
      [412, { "If-Match": '"x"', "If-None-Match": etag }],
      [412, { "If-Unmodified-Since": earlier }],
      [200, { "If-Unmodified-Since": date }],
      [304, { "If-None-Match": etag, "Range": "bytes=0-0" }],
    ]
  ) assertEquals(await site.status("/a.txt", conditions), status, JSON.stringify(conditions));
  const cached = (await site.get("/a.txt", { "If-None-Match": etag })).headers;
  assertEquals(["etag", "cache-control", "vary", "content-length"].map((name) => cached.get(name)), [
    etag,
    "max-age=3600",
    "Accept-Encoding",
    null,
  ]);
  await site.write({ "a.txt": "b" });
  assertEquals(await site.status("/a.txt", { "If-None-Match": etag }), 200);
});

Deno.test("extra headers are added to every response, and replace the server's own", async () => {
  const args = [
    "--header",
    "X-A: é",
    "--header",
    "Server: mine",
    "--header",
    "Cache-Control: no-store",
    "--max-age",
    "5",
  ];
  await using site = await startSite({ files: { a: "a" }, args });
  for (const path of ["/a", "/", "/none", "/%"]) {
    const { headers } = await site.get(path);
    assertEquals([headers.get("x-a"), headers.get("server"), headers.get("cache-control")], [
      "\xc3\xa9",
      "mine",
      "no-store",
    ]);
  }
});

Deno.test("--cors answers preflights, and is off by default", async () => {
  const preflight = { "Origin": "http://other", "Access-Control-Request-Method": "GET" };
  for (const [args, origin] of [[[], null], [["--cors"], "*"]]) {
    await using site = await startSite({ files: { a: "a" }, args });
    const { status, headers } = await site.request("OPTIONS", "/a", preflight);
    assertEquals([status, headers.get("access-control-allow-origin")], [204, origin]);
    assertEquals(headers.has("access-control-allow-headers"), origin !== null);
    assertEquals((await site.get("/a")).headers.get("access-control-allow-origin"), origin);
  }
});

Deno.test("--spa serves the app for routes, but not for missing assets or refused files", async () => {
  await using site = await startSite({
    files: { "index.html": "app", "a.js": "js", "out": link("/"), "shut/.htaccess": "deny from all" },
    args: ["--spa"],
  });
  assertEquals([await site.text("/users/7"), await site.text("/a.js")], ["app", "js"]);
  assertEquals(await site.text("/users/j.doe", { Accept: "text/html" }), "app");
  await site.expect({ "/b.js": 404, "/.git/HEAD": 404, "/out": 403, "/.well-known/acme-challenge/x": 404 });
  await site.expect({ "/shut/a/route": 403 });
});

Deno.test("--clean-urls finds a page without its extension", async () => {
  const files = {
    "about.html": "about",
    "blog.html": "blog",
    "blog/a.html": "a",
    "docs.html": "",
    "docs/index.html": "",
  };
  await using site = await startSite({ files, args: ["--clean-urls"] });
  assertEquals([await site.text("/about"), await site.text("/blog"), await site.text("/blog/a")], [
    "about",
    "blog",
    "a",
  ]);
  assertEquals(await typeOf(site, "/about"), "text/html; charset=utf-8");
  await site.expect({ "/about.html": 200, "/docs": 301, "/about/": 404, "/none": 404 });
});
