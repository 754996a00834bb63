// targets: deno executable

import https from "node:https";
import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { certificate } from "../harness/certificates.ts";
import { link, script } from "../harness/files.ts";
import { assertAllHaveFates, assertSavedFormsImportAlike, imported, startImported } from "../harness/imports.ts";
import { testWith } from "../harness/needs.ts";

const says = (text) => script(`echo Content-Type: text/plain; echo; echo "${text}"`);
const BASE = `-l 127.0.0.1/$PORT1 -w $DIR/www -U ${Deno.uid()} -o nouserdir`;
const importing = (options, files, how) =>
  imported("thy", { "thy.conf": `${BASE}\n${options}`, "www/": "", ...files }, how);

const SITE = {
  "thy.conf": String.raw`# Zoë's site
/usr/sbin/thy --listen 127.0.0.1/$PORT1 -l http:127.0.0.1/$PORT2 \
  --webroot=$DIR/www -U ${Deno.uid()} -4P $DIR/pid
-o cgi,nouserdir,server=Hers,buffer=128 -T etag=on -W uid=65534
-c .pl -C $DIR/programs -A /run=$DIR/programs --alias /icons/=$DIR/icons
-H .tpl=$DIR/render -M PROPFIND=$DIR/dav -E "GREETING=good day"
-i home.html -d text/x-other -m .note=text/x-note -D 'X-Site=a # b'
-e 404=$DIR/missing.html -X max-age=60 -g type=dynamic,level=4
-L header=4096,cgis=5,maxclients=200,mmap=0 -t 30 -t keepalive=5
more.conf
`,
  "more.conf": String.raw`--map '^/uploads/' -o nocgi,nodirindex -X no-store
--map ^/docs/.*\.txt$ -D X-Text=yes
`,
  "www/home.html": "home",
  "www/a.note": "",
  "www/bare": "",
  "www/a.pl": says("$GREETING"),
  "www/a.cgi": says("cgi"),
  "www/cgi-bin/tool": says("not named"),
  "www/page.tpl": "source",
  "www/docs/a.txt": "",
  "www/docs/index.htm": "no index",
  "www/uploads/a.pl": says("uploaded"),
  "www/uploads/page.tpl": "source",
  "www/out": link("../missing.html"),
  "programs/tool": says("tool"),
  "icons/a": "icon",
  "render": says("rendered $(basename $1)"),
  "dav": says("dav"),
  "missing.html": "not here",
};

Deno.test("a thy site is served as before", async () => {
  await using site = await startImported("thy", SITE);
  await site.expect({
    "/": "home",
    "/a.pl": "good day",
    "/a.cgi": "cgi",
    "/run/tool": "tool",
    "/cgi-bin/tool": 403,
    "/page.tpl": "rendered page.tpl",
    "/icons/a": "icon",
    "/out": 403,
    "/uploads/": 403,
    "/uploads/a.pl": 403,
    "/uploads/page.tpl": 403,
  });
  await site.expect({ "/": "home" }, {}, { port: site.ports[1] });
  assertStringIncludes((await site.get("/docs/")).text, "a.txt");
  assertEquals((await site.request("PROPFIND", "/bare")).text, "dav\n");
  const missing = await site.get("/nothing");
  assertEquals([missing.status, missing.text], [404, "not here"]);
  const headers = async (path, ...names) => {
    const reply = await site.get(path);
    return names.map((name) => reply.headers.get(name)?.split(";")[0] ?? "");
  };
  assertEquals(await headers("/a.note", "content-type", "server", "x-site"), ["text/x-note", "Hers", "a # b"]);
  assertEquals(await headers("/bare", "content-type", "cache-control", "x-text"), ["text/x-other", "max-age=60", ""]);
  assertEquals(await headers("/docs/a.txt", "x-text", "x-site"), ["yes", "a # b"]);
  assertEquals(await headers("/uploads/", "cache-control"), ["no-store"]);
  assertMatch(site.conf, /^# .*thy\.conf:4: --options buffer: /m);
});

Deno.test("thy's defaults apply: port 80, users' directories, and no CGI", () => {
  const { text } = imported("thy", { "thy.conf": "-w $DIR" });
  for (const line of ["port = 80", "cgi = false", "index = index.html", "user-directory = public_html"]) {
    assertStringIncludes(text, `\n${line}\n`);
  }
  assertMatch(imported("thy", { "thy.conf": "-w $DIR -6" }).text, /hostname = ::\naccess = "allow from ::\/0"/);
});

Deno.test("thy's realm files fail the import, and a forced import denies their directories", async () => {
  const files = {
    "thy.conf": `${BASE} -o auth,vhost -A /more=$DIR/more/in -A /one=$DIR/more/in/x`,
    "www/a.test/x": "open",
    "www/a.test/p/.realm": "P",
    "www/a.test/p/deep/x": "",
    "www/a.test/q/.realm": "Q",
    "www/a.test/way": link("p/deep"),
    "www/b.test/p/x": "other",
    "www/c.test": link("a.test"),
    "more/.realm": "More",
    "more/in/x": "",
  };
  const { error, warnings } = imported("thy", files);
  assertMatch(error, /cannot be kept/);
  assert(warnings.some((text) => text.startsWith("$DIR/www/a.test/p/.realm: cannot be kept: tavi checks no system")));
  await using site = await startImported("thy", files, { flags: ["--force"] });
  for (const Host of ["a.test", "c.test"]) {
    await site.expect({ "/x": "open", "/p/deep/x": 403, "/q/": 403, "/way/x": 403, "/more/x": 403, "/one": 403 }, {
      Host,
    });
  }
  await site.expect({ "/p/x": "other" }, { Host: "b.test" });
  assertMatch(importing("", { "www/.realm": "" }).text, /\.realm: thy's auth is off/);
  assertMatch(importing("-o auth -a file=who", { "www/d/who": "" }).warnings[0], /^\$DIR\/www\/d\/who: cannot/);
});

testWith(["openssl"], "thy's TLS port keeps asking for a client's certificate", async () => {
  const [authority, server] = [certificate("authority"), certificate("localhost")];
  await using site = await startImported("thy", {
    "thy.conf": `${BASE} -l https:127.0.0.1/$PORT2 -s cert=cert.pem,key=key.pem,ca=ca.pem,verify=2,type=x509`,
    "cert.pem": server.cert,
    "key.pem": server.key,
    "ca.pem": authority.cert,
    "www/x": "plain",
  });
  const status = (identity) =>
    new Promise((resolve, reject) => {
      const where = { host: "127.0.0.1", servername: "localhost", port: site.ports[1], path: "/x" };
      https.get({ ...where, ca: server.cert, agent: false, ...identity }, (reply) => {
        reply.resume().on("close", () => resolve(reply.statusCode));
      }).on("error", reject);
    });
  await site.expect({ "/x": "plain" });
  assertEquals([await status({}), await status(certificate("ann", authority))], [403, 200]);
});

Deno.test("an unsupported thy restriction fails the import, with its line number", () => {
  for (
    const options of [
      "-s srppasswd=/etc/tpasswd",
      "-s type=openpgp",
      "-l https:127.0.0.1/$PORT2 -s verify=1",
      "--map '^/[a-c]+/' -o nodirindex",
      "--map ^$DIR/www/up/ -o nocgi",
      "--map ^/up/ -o nocgi --map pl$ -o cgi",
      "--map ^/a/ -w /srv/other",
      "--map ^/a/ -o nofollowall",
      "--unheard-of 1",
      "-o nosuch",
    ]
  ) {
    const { error, warnings } = importing(options);
    assertMatch(error ?? "", /^1 restriction cannot be kept/, options);
    assertMatch(warnings.join("\n"), /^\$DIR\/thy\.conf:2: cannot be kept: --/m);
  }
  const { text, warnings } = importing("-s keyring=/ring -e 301=/moved\n--map '[0-9]+' -D A=b");
  assert(text);
  assertEquals(warnings.map((line) => line.split(": ", 2).join(" ")), [
    "$DIR/thy.conf:2 --ssl keyring",
    "$DIR/thy.conf:2 --errordoc",
    "$DIR/thy.conf:3 --map",
  ]);
});

Deno.test("a mistake in thy's options is reported at its line", () => {
  for (const options of ["-w", "-D 'A=b", "-E A", "-l http://x", "-d nonsense", "-L cgis=x", "thy.conf", "none.conf"]) {
    assertMatch(importing(options).error ?? "", /^\$DIR\/thy\.conf:2: /, options);
  }
});

Deno.test("every option and sub-option of thy has a translator", () => {
  const subOptions = Object.entries({
    "auth": "path uid arg file",
    "cache-control": "no-cache no-store no-transform must-revalidate max-age expires expiry-base",
    "etag": "etag dirtag",
    "gzip": "type level",
    "limits": "header post_buffer cgis keepalive mmap maxclients",
    "options": "auth buffer cache casemime cgi chroot dirindex expect followall hardlimit lazycgi pidfile server " +
      "stats usercgi userdir vary vhost worker",
    "ssl": "ca cert key keyring trustdb type verify srppasswd srpconf",
    "worker": "path uid arg",
  }).flatMap(([option, names]) => names.split(" ").map((name) => `${option}:${name}`));
  assertAllHaveFates(
    "thy",
    `add-env add-handler add-header add-method alias auth cache-control cgidirs cgiexts default-type errordoc etag gzip
    indexes ipv4 ipv6 limits listen map mime-type options pidfile ssl timeout uid userdir webroot worker version help
    usage ${subOptions.join(" ")}`,
  );
});

Deno.test("thy files import the same with any encoding or line ending", () =>
  assertSavedFormsImportAlike("thy", SITE, /\.conf$/));
