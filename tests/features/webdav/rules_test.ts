// targets: deno executable node executable/h2

import { assertEquals, assertMatch } from "@std/assert";
import { link, script } from "../../harness/files.ts";
import { basic, passwordLine } from "../../harness/passwords.ts";
import { startShare } from "../../harness/share.ts";

const all = (status, lines) => Object.fromEntries(lines.map((line) => [line, status]));

Deno.test("WebDAV is off by default, and a password for reading does not allow writing", async () => {
  await using plain = await startShare({ writers: [], files: { a: "" } });
  await plain.answers(all(405, ["PUT /a", "DELETE /a", "PROPFIND /"]));
  await using site = await startShare({ writers: ["--webdav"], files: { ".htpasswd": passwordLine("ann", "a") } });
  await site.answers({ "PROPFIND /": 207, "PUT /a": 403, "MKCOL /d": 403 }, basic("ann", "a"));
});

Deno.test("-w prints a password that is needed to write, and not to read", async () => {
  await using site = await startShare({ writers: ["-w"] });
  const [password] = await site.process.prints(/\b[a-z]{4}(-[a-z]{4}){3}\b/);
  await site.answers({ "PUT /a": 401, "GET /": 200, "PROPFIND /": 207 });
  await site.answers({ "PUT /a": 401 }, basic("tavi", "wrong"));
  await site.answers({ "PUT /a": 201 }, basic("tavi", password));
});

Deno.test("no method can write a dot file, a script, a blocked extension or outside the root", async () => {
  await using site = await startShare({
    files: {
      "a": "",
      "t/run": "",
      "x.cgi": script(":"),
      "out": link("../outside"),
      "../outside/a": "",
      ".env": "",
      "dot": link(".env"),
    },
    config: `ssi = true  blocked-extensions = { exe }  interpreter = "**.sh=sh"
      fastcgi "**.php" { backend = 127.0.0.1:1 }`,
  });
  const before = site.names();
  const names = [
    ".htpasswd",
    "t/.x",
    "%2eenv",
    "dot",
    "x.cgi",
    "n.cgi",
    "n.shtml",
    "n.sh",
    "n.php",
    "N.PHP.",
    "n.EXE",
    "out/a",
    "out/n",
  ];
  await site.answers(all(
    403,
    names.flatMap((name) => [`PUT /${name}`, `COPY /a /${name}`, `MOVE /a /${name}`])
      .filter((line) => !/^(COPY|MOVE) \/a \/dot/.test(line)),
  ));
  await site.answers(
    all(403, ["MKCOL /.git", "DELETE /.env", "DELETE /x.cgi", "MOVE /t/ /cgi-bin/", "COPY /x.cgi /source"]),
  );
  assertEquals(site.names(), before);
});

Deno.test("source, destination and every member of a tree are authorised", async () => {
  await using site = await startShare({
    files: {
      "t/open": "",
      "t/in/.htpasswd": passwordLine("ann", "a"),
      "t/in/secret": "",
      "u/shut": "",
      "v/denied": "",
      "a": "",
    },
    config: `location "/u/shut" { access = "deny from all" }
      location "/fixed/**" { write-access = "deny from all" }
      rewrite "/v/denied" { deny = true }`,
  });
  const before = site.names();
  await site.answers({
    "COPY /t/in/secret /b": 401,
    "COPY /a /t/in/b": 401,
    "PROPFIND /t/in/": 401,
    "MKCOL /fixed": 403,
  });
  await site.answers(
    all(
      403,
      ["t", "u", "v"].flatMap((
        name,
      ) => [`COPY /${name}/ /n/`, `MOVE /${name}/ /n/`, `DELETE /${name}/`, `COPY /a /${name}`]),
    ),
  );
  assertEquals(site.names(), before);
  for (const name of ["t", "u", "v"]) {
    const { text } = await site.request("PROPFIND", `/${name}/`, { Depth: "1" });
    assertEquals(/secret|shut|denied/.test(text), false, text);
  }
});

Deno.test("a cross-site page cannot write, even with DNS rebinding", async () => {
  await using site = await startShare();
  await site.answers({ "PUT /a": 403 }, { Origin: "http://evil.example" });
  await site.answers({ "PUT /a": 403 }, { "Sec-Fetch-Site": "same-site" });
  await site.answers({ "PUT /a": 403 }, { Host: "evil.example", Origin: "http://evil.example" });
  await site.answers({ "PUT /a": 403 }, {
    "Host": "evil.example",
    "Sec-Fetch-Site": "same-origin",
    "User-Agent": "odd",
  });
  await site.answers({ "PUT /a": 201 }, { "Sec-Fetch-Site": "same-origin" });
  await site.answers({ "PUT /a": 204 }, { "Host": "box.example", "User-Agent": "rclone/v1" });
});

Deno.test("dav-root gives WebDAV's methods another directory", async () => {
  await using site = await startShare({ files: { "public": "", "../drop/there": "" }, args: ["--dav-root", "drop"] });
  await site.answers({ "PUT /a": 201, "GET /a": 404, "DELETE /public": 404 });
  assertEquals(site.read("../drop/a"), "new");
  assertMatch((await site.request("PROPFIND", "/", { Depth: "1" })).text, /\/there</);
});

Deno.test("a name is refused if it would run under any other URL or host", async () => {
  await using site = await startShare({
    files: { "a": "", "up/": "", "tools/": "", "moved/": "", "t/n.x": "" },
    config: `alias = "/app=www/up"  script-alias = "/run=www/tools"
      location "/app/**" { interpreter = "**.x=sh" }
      location "/new/**" { path = "moved/"  interpreter = "**.x=sh" }
      host "other.test" { ssi = true }`,
  });
  await site.answers(
    all(403, ["PUT /up/n.x", "MOVE /t/ /up/t/", "PUT /tools/n", "PUT /moved/n.x", "COPY /a /n.shtml"]),
  );
  await site.answers({ "PUT /n.x": 201, "PUT /up/n.txt": 201 });
});

Deno.test("the site's rules apply to a dav-root inside the document root", async () => {
  await using site = await startShare({
    files: { ".htpasswd": passwordLine("ann", "a"), "up/shut/s": "", "up/hid": "" },
    config: `dav-root = www/up  interpreter = "/up/*.x=sh"  hide = "/up/hid"
      location "/up/shut/**" { access = "deny from all" }`,
  });
  await site.answers(all(401, ["PROPFIND /", "PUT /a"]));
  await site.answers(
    { "PUT /a": 201, ...all(403, ["PUT /a.x", "COPY /shut/s /c", "COPY /hid /c"]) },
    basic("ann", "a"),
  );
});

Deno.test("a rewrite cannot send a write to another file, but can send it to a script", async () => {
  await using site = await startShare({
    files: { "index.html": "front", "bin/app.cgi": script("echo Status: 202; echo") },
    config: `rewrite "/api/**" { to = "/bin/app.cgi/$1" }
      rewrite "**" { exists = false  to = "/index.html" }`,
  });
  await site.answers({ "PUT /photo": 201, "DELETE /typo": 404, "MKCOL /d": 201, "PUT /api/x": 202 });
  assertEquals([site.read("index.html"), site.read("photo")], ["front", "new"]);
});

Deno.test("a precompressed file, an alias and the server's programs cannot bypass the rules", async () => {
  await using site = await startShare({
    files: { "app.js": "", "../icons/": "", "../drop/": "", "hook": script(":") },
    config: `blocked-extensions = html  alias = { "/icons=icons", "/drop=drop" }  any-mode = true  on-change = www/hook
      location "/app.js" { write-access = "deny from all" }
      location "/drop/**" { write-access = "allow from 127.0.0.0/8" }`,
  });
  await site.answers(all(403, ["PUT /app.js.gz", "PUT /index.html.br", "PUT /icons/a", "PUT /hook"]));
  await site.answers({ "PUT /a.tar.gz": 201, "PUT /drop/a": 201 });
});
