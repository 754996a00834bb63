// targets: deno executable node executable/h2 emulated

import { createHash } from "node:crypto";
import fs from "node:fs";
import { gunzipSync } from "node:zlib";
import { assert, assertEquals, assertMatch } from "@std/assert";
import { VERSION } from "../../../lib/version.ts";
import { requestHead } from "../../harness/client.ts";
import { link, pattern, script, withMode } from "../../harness/files.ts";
import { notOn, testWith } from "../../harness/needs.ts";
import { basic, passwordLine } from "../../harness/passwords.ts";
import { startSite } from "../../harness/site.ts";
import { TARGET } from "../../harness/tavi.ts";

const page = (body) => script(`echo Content-Type: text/plain; echo; ${body}`);
const printing = (text) => script(`printf '${text}'`);
const env = page("cat /proc/$$/environ");
const variables = ({ bytes }) =>
  Object.fromEntries(bytes.toString("latin1").split("\0").slice(0, -1).map((line) => line.split(/=(.*)/s, 2)));

Deno.test("a script gets the RFC 3875 variables and the configured ones, and no others", async () => {
  await using site = await startSite({
    files: { "dir/env.cgi": env },
    config: 'setenv = { "A=b=c" }',
    wrapper: ["env", "LEAK=1"],
  });
  using client = await site.connect();
  const headers = {
    "Host": "Example.org:81",
    "Content-Type": "a/b",
    "X-Two": "1\r\nX-Two: 2",
    "Cookie": "a=1\r\nCookie: b=2",
    "Proxy": "evil",
    "X_Two": "evil",
    "X.Two": "evil",
    "Authorization": "Bearer secret",
  };
  assertEquals(variables(await client.request("PATCH", "/dir/env.cgi/a%20b/?x=%20&-s", headers, "hi")), {
    A: "b=c",
    CONTENT_LENGTH: "2",
    CONTENT_TYPE: "a/b",
    DOCUMENT_ROOT: site.root,
    GATEWAY_INTERFACE: "CGI/1.1",
    HTTP_COOKIE: "a=1; b=2",
    HTTP_HOST: "Example.org:81",
    HTTP_X_TWO: "1, 2",
    PATH: "/usr/local/bin:/usr/bin:/bin",
    PATH_INFO: "/a b/",
    PATH_TRANSLATED: `${site.root}/a b/`,
    QUERY_STRING: "x=%20&-s",
    REDIRECT_STATUS: "200",
    REMOTE_ADDR: "127.0.0.1",
    REMOTE_HOST: "127.0.0.1",
    REMOTE_PORT: String(client.socket.localPort),
    REQUEST_METHOD: "PATCH",
    REQUEST_SCHEME: "http",
    REQUEST_URI: "/dir/env.cgi/a%20b/?x=%20&-s",
    SCRIPT_FILENAME: site.path("dir/env.cgi"),
    SCRIPT_NAME: "/dir/env.cgi",
    SERVER_ADDR: "127.0.0.1",
    SERVER_NAME: "example.org",
    SERVER_PORT: String(site.port),
    SERVER_PROTOCOL: "HTTP/1.1",
    SERVER_SOFTWARE: `tavi/${VERSION}`,
  });
  if (TARGET !== "node") assertEquals(variables(await site.get("/dir/env.cgi/%E9")).PATH_INFO, "/\xe9");
});

Deno.test("a script gets the user name, and the password only if configured", async () => {
  const files = { "a.cgi": env, "b.cgi": env, ".htpasswd": passwordLine("ann", "pw") };
  await using site = await startSite({ files, config: 'location "b.cgi" { pass-authorization = true }' });
  const [a, b] = [
    variables(await site.get("/a.cgi", basic("ann", "pw"))),
    variables(await site.get("/b.cgi", basic("ann", "pw"))),
  ];
  assertEquals([a.REMOTE_USER, a.AUTH_TYPE, a.HTTP_AUTHORIZATION], ["ann", "Basic", undefined]);
  assertEquals(b.HTTP_AUTHORIZATION, basic("ann", "pw").Authorization);
});

// Node cannot close the descriptors that it inherited.
Deno.test("a location matches PATH_INFO only if its pattern starts with the script's path", async () => {
  const config = 'location "/env.cgi/in/**" { setenv += "A=1" }\nlocation "**.css" { setenv += "B=1" }';
  await using site = await startSite({ files: { "env.cgi": env }, config });
  const { A, B, PATH_TRANSLATED } = variables(await site.get("/env.cgi/in/.a.css"));
  assertEquals([A, B, PATH_TRANSLATED], ["1", undefined, undefined]);
});

testWith(
  [notOn("node", "emulated")],
  "a script starts in its directory, with no arguments, three descriptors and default signals",
  async () => {
    const files = {
      "dir/a.cgi": page("pwd; echo $#; grep -E 'Sig(Ign|Blk)' /proc/self/status; exec ls /proc/self/fd"),
    };
    await using site = await startSite({ files, wrapper: ["sh", "-c", 'exec "$@" 9</dev/null', "sh"] });
    const none = "0".repeat(16);
    // Descriptor 3 is the one through which ls reads the list.
    assertEquals(
      await site.text("/dir/a.cgi?one+two"),
      `${site.path("dir")}\n0\nSigBlk:\t${none}\nSigIgn:\t${none}\n0\n1\n2\n3\n`,
    );
  },
);

Deno.test("a script may send a status, repeated headers, and LF or CRLF; keep-alive still works", async () => {
  await using site = await startSite({
    files: {
      "lf.cgi": printing(
        String.raw`Status: 418 Short and stout\nSet-Cookie: a=1\nSet-Cookie: b=2\nConnection: close\n\ntea`,
      ),
      "crlf.cgi": printing(String.raw`content-type: a/b\r\nTransfer-Encoding: chunked\r\n\r\nbody`),
      "long.cgi": printing(String.raw`Content-Length: 2\n\nabHTTP/1.1 200 OK`),
      "none.cgi": printing(String.raw`Status: 204\n\nstray`),
      "slow.cgi": script(
        "printf Content-; sleep 0.05; printf 'Type: a/b\\r\\n\\r'; sleep 0.05; printf '\\na'; sleep 0.05; printf b",
      ),
      "dir/index.cgi": page("printf $SCRIPT_NAME"),
    },
  });
  using client = await site.connect();
  const tea = await client.request("GET", "/lf.cgi");
  assertEquals([tea.line, tea.headers.getSetCookie(), tea.text], [
    "HTTP/1.1 418 Short and stout",
    ["a=1", "b=2"],
    "tea",
  ]);
  const texts = {
    "/crlf.cgi": "body",
    "/long.cgi": "ab",
    "/none.cgi": "",
    "/slow.cgi": "ab",
    "/dir/": "/dir/index.cgi",
  };
  for (const [path, text] of Object.entries(texts)) {
    await client.request("HEAD", path);
    assertEquals((await client.request("GET", path)).text, text);
  }
});

Deno.test("a redirect is sent to the client, or followed internally under the target's rules", async () => {
  const to = (location, more = "") => printing(String.raw`Location: ${location}\n${more}\n`);
  await using site = await startSite({
    files: {
      "away.cgi": to("http://example.org/"),
      "other.cgi": to("//example.org/"),
      "cookie.cgi": to("/a.txt", "Set-Cookie: a=1\\n"),
      "see.cgi": to("/a.txt", "Status: 303\\n"),
      "local.cgi": to("/a.txt"),
      "chain.cgi": to("/env.cgi?b"),
      "dot.cgi": to("/.env"),
      ".env": "secret",
      "guarded.cgi": to("/private/a.txt"),
      "loop.cgi": to("/loop.cgi"),
      "env.cgi": env,
      "a.txt": "alpha",
      "private/a.txt": "secret",
      "private/.htpasswd": passwordLine("ann", "pw"),
    },
  });
  await site.expect({ "/away.cgi": 302, "/other.cgi": 302, "/cookie.cgi": 302, "/see.cgi": 303 });
  await site.expect({ "/dot.cgi": 404, "/guarded.cgi": 401, "/loop.cgi": 500 });
  assertEquals([await site.text("/local.cgi"), await site.text("/guarded.cgi", basic("ann", "pw"))], [
    "alpha",
    "secret",
  ]);
  const chained = variables(await site.request("POST", "/chain.cgi?a", {}, "body"));
  assertEquals([chained.REQUEST_METHOD, chained.QUERY_STRING, chained.REQUEST_URI, chained.CONTENT_LENGTH], [
    "GET",
    "b",
    "/chain.cgi?a",
    undefined,
  ]);
});

Deno.test("an nph- script's output is the whole response", async () => {
  await using site = await startSite({
    files: { "nph-a.cgi": printing(String.raw`HTTP/1.0 299 Mine\r\nX: y\r\n\r\nraw`), "nph-b.cgi": page("") },
  });
  using client = await site.connect();
  await client.send(requestHead("GET", "/nph-a.cgi"));
  assertEquals(await client.rest(), "HTTP/1.0 299 Mine\r\nX: y\r\n\r\nraw");
  await site.expect({ "/nph-b.cgi": 502 });
});

Deno.test("request and response bodies stream concurrently, after 100 Continue", async () => {
  await using site = await startSite({ files: { "echo.cgi": page("exec cat") } });
  using client = await site.connect();
  const body = pattern(5_000_000);
  await client.send(requestHead("POST", "/echo.cgi", { "Content-Length": 4 + body.length, "Expect": "100-continue" }));
  assertEquals((await client.head()).status, 100);
  await client.send("ping");
  await client.head();
  assertEquals((await client.chunk()).toString(), "ping");
  client.send(body);
  const hash = createHash("md5");
  for (let chunk; (chunk = await client.chunk()).length > 0;) hash.update(chunk);
  assertEquals(hash.digest("hex"), createHash("md5").update(body).digest("hex"));
  assertEquals((await client.request("POST", "/echo.cgi", {}, "again")).text, "again");
});

Deno.test("a chunked body is spooled, so that its length is known, and leaves no file", async () => {
  const files = { "sum.cgi": page("echo $CONTENT_LENGTH; md5sum"), "../spool/": withMode(0o777) };
  await using site = await startSite({ files, args: ["--temp-directory", "spool"] });
  using client = await site.connect();
  for (const size of [1, 65536, 65537, 1_000_003]) {
    const body = pattern(size);
    client.send(`${requestHead("POST", "/sum.cgi", { "Transfer-Encoding": "chunked" })}${size.toString(16)}\r\n`);
    client.send(body);
    client.send("\r\n0\r\nTrailer: x\r\n\r\n");
    assertEquals((await client.reply()).text, `${size}\n${createHash("md5").update(body).digest("hex")}  -\n`);
  }
  assertEquals(fs.readdirSync(site.path("../spool")), []);
});

Deno.test("a body over max-body-size gets 413, and a malformed one 400, before the script starts", async () => {
  await using site = await startSite({
    files: { "a.cgi": page("echo started >&2; cat") },
    args: ["--max-body-size", "10"],
  });
  assertEquals((await site.request("POST", "/a.cgi", { "Content-Length": 11, "Expect": "100-continue" })).status, 413);
  for (const [chunks, status] of [["6\r\nabcdef\r\n6\r\n", 413], ["1\r\na\r\nzz\r\n", 400]]) {
    using client = await site.connect();
    await client.send(requestHead("POST", "/a.cgi", { "Transfer-Encoding": "chunked" }) + chunks);
    assertEquals([(await client.reply()).status, await client.rest()], [status, ""]);
  }
  await site.logs(/400, a malformed chunk/);
  assert(!site.process.stderr.includes("started"));
  assertEquals((await site.request("POST", "/a.cgi", {}, "0123456789")).text, "0123456789");
});

testWith(
  [notOn("emulated")],
  "a script that dies or prints no valid headers gives 502, and the log says why",
  async () => {
    const files = {
      "silent.cgi": script("printf 'oh \\033[0m no\\nlast' >&2; exit 3"),
      "text.cgi": printing(String.raw`Hello there\n\n`),
      "unended.cgi": printing(String.raw`Content-Type: a/b\n`),
      "empty.cgi": printing(String.raw`\nbody`),
      "status.cgi": printing(String.raw`Status: 99\n\n`),
      "split.cgi": printing(String.raw`X: a\rSet-Cookie: b\n\n`),
      "length.cgi": printing(String.raw`Content-Length: -1\n\n`),
      "endless.cgi": script("exec yes X: y"),
      "killed.cgi": script("kill -9 $$"),
      "no-interpreter.cgi": withMode(0o755, "#!/no/such/program\n"),
    };
    await using site = await startSite({ files });
    await site.expect(Object.fromEntries(Object.keys(files).map((name) => [`/${name}`, 502])));
    for (
      const line of [
        /silent.cgi: oh \\x1b\[0m no\n/,
        /silent.cgi: last\n/,
        /"Hello there" where a header belongs/,
        /#! line is missing/,
      ]
    ) {
      await site.logs(line);
    }
  },
);

Deno.test("if a script dies mid-response, the client can detect the truncation", async () => {
  const files = {
    "crash.cgi": page("echo part; read go; kill -SEGV $$"),
    "short.cgi": script("printf 'Content-Length: 99\\n\\npart'; read go"),
  };
  await using site = await startSite({ files });
  for (const name of Object.keys(files)) {
    using client = await site.connect();
    await client.send(requestHead("POST", `/${name}`, { "Content-Length": 1 }));
    await client.until("part");
    await client.send("\n");
    assertMatch(await client.rest(), /^\s*$/);
  }
});

Deno.test("no spelling of a URL returns a script's source", async () => {
  const source = page("echo ran # SOURCE");
  await using site = await startSite({
    args: ["--any-mode", "--clean-urls", "--interpreter", "**.shell=sh"],
    files: {
      "cgi-bin/a": source,
      "cgi-bin/forgotten": source.content,
      "cgi-bin/style.css": "data",
      "b.shell": source.content,
      "c.SHELL": source.content,
      "b.shell.gz": "packed",
      "alias.txt": link("cgi-bin/a"),
      "bin": link("cgi-bin"),
      "lib/tool": source,
      "tool.cgi": link("lib/tool"),
      "upload.jpg": source.content.replace("SOURCE", ""),
    },
  });
  const running = [
    "/cgi-bin/a",
    "//cgi-bin//a",
    "/cgi-bin/./a/",
    "/cgi-bin/%61",
    "/x/../cgi-bin/a/b.txt",
    "/alias.txt",
    "/bin/a",
    "/b.shell",
    "/b.shell/",
  ];
  for (const path of running) {
    const { headers, bytes } = await site.get(path, { "Range": "bytes=0-", "Accept-Encoding": "*" });
    // A script that is slow to exit is streamed, and a streamed response is compressed at any length.
    assertEquals((headers.has("content-encoding") ? gunzipSync(bytes) : bytes).toString(), "ran\n", path);
  }
  await site.expect({
    "/cgi-bin/forgotten": 403,
    "/tool.cgi": 403,
    "/c.SHELL": 403,
    "/cgi-bin%2fa": 404,
    "/b.shell%00": 400,
  });
  await site.expect({ "/b.shell.gz": 403, "/b.shell/.git/x": 200, "/upload.jpg/.x": 404, "/cgi-bin/.x/a": 404 });
  await site.expect({ "/cgi-bin/style.css": 200, "/upload.jpg/x.shell": 404, "/upload.jpg/x.cgi": 404 });
});

Deno.test("-c, --no-cgi and merecat's cgi section select which files run", async () => {
  const files = { "a.cgi": page(""), "run/a": page("") };
  for (
    const [options, statuses] of [
      [{ args: ["-c", "run/**"] }, [403, 200]],
      [{ args: ["-c", ""] }, [403, 403]],
      [{ args: ["--no-cgi"] }, [403, 403]],
      [{ config: 'cgi "**.cgi|/run/*" { limit = 5 }' }, [403, 403]],
      [{ config: 'cgi "**.cgi|/run/*" { enabled = true }' }, [200, 200]],
    ]
  ) {
    await using site = await startSite({ files, ...options });
    assertEquals([await site.status("/a.cgi"), await site.status("/run/a")], statuses, JSON.stringify(options));
  }
});

Deno.test("a program can handle an extension or a method, but never a hidden file", async () => {
  const files = { "../handler": page('echo "$REQUEST_METHOD $1"'), "a.xyz": "x", "a.txt": "x" };
  await using site = await startSite({
    files,
    config: 'interpreter = "**.xyz=./handler"\nmethod-handler = "PUT=./handler"',
  });
  assertEquals(await site.text("/a.xyz"), `GET ${site.path("a.xyz")}\n`);
  for (const name of ["a.txt", "new/file"]) {
    assertEquals((await site.request("PUT", `/${name}`)).text, `PUT ${site.path(name)}\n`);
  }
  assertEquals((await site.request("PUT", "/.htpasswd")).status, 404);
  assertEquals((await site.request("OPTIONS", "/a.txt")).headers.get("allow"), "GET, HEAD, OPTIONS, PUT");
});

testWith([notOn("node", "emulated"), "root"], "a script with an inaccessible parent directory runs", async () => {
  const prepare = (root) => fs.chmodSync(`${root}/..`, 0o700);
  await using site = await startSite({
    files: { "dir/a.cgi": page("id -un; cat data"), "dir/data": "data" },
    prepare,
  });
  assertEquals(await site.text("/dir/a.cgi"), "nobody\ndata");
});
