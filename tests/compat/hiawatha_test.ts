// targets: deno executable

import { Buffer } from "node:buffer";
import fs from "node:fs";
import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { hashPassword } from "../../lib/formats/hashes/password_hash.ts";
import { selfSigned } from "../../lib/tls/self_signed.ts";
import { ok, startBackend } from "../harness/backend.ts";
import { script, withMode } from "../harness/files.ts";
import { assertAllHaveFates, assertSavedFormsImportAlike, imported, startImported } from "../harness/imports.ts";
import { testWith } from "../harness/needs.ts";
import { freePort } from "../harness/ports.ts";
import { Process, tavi } from "../harness/tavi.ts";
import { eventually } from "../harness/waiting.ts";

const hash = hashPassword(Buffer.from("pw"));
const as = (user) => ({ Authorization: `Basic ${btoa(`${user}:pw`)}` });
const cgi = (text) => script(`echo Content-Type: text/plain; echo; echo "${text}"`);
const from = (n) => ({ localAddress: `127.0.0.${n}` });
const BASE = "Binding {\nPort = $PORT1\nInterface = 127.0.0.1\n}\nHostname = box\nWebsiteRoot = $DIR/www\n";

const site = (proxy = 1, fastcgi = 1) => ({
  "hiawatha.conf": String.raw`# Grüße
    set WWW = $DIR/srv
    set office = 127.0.0.2
    ServerId = ${Deno.uid()}
    ServerString = Box
    ConnectionsTotal = 300
    ThreadPoolSize = 40
    SystemLogfile = $DIR/system.log
    CGIextension = cgi
    CGIhandler = /bin/sh:sh
    BanOnWrongPassword = 3:60
    BanlistMask = deny 127.0.0.1
    Throttle = audio/:1
    BlockExtensions = exe
    Tomahawk = 81,41d0c72bd73afaa2c207064d81d5a3d9
    Binding {
      BindingId = public
      Port = $PORT1
      Interface = 127.0.0.1
      MaxRequestSize = 1   # kilobytes
    }
    Binding {
      BindingId = lan
      Port = $PORT2
      Interface = 127.0.0.1
      EnableAlter = yes
    }
    Binding {
      Port = $PORT3
      Interface = 127.0.0.1
      TLScertFile = CONFIG_DIR/box.pem
    }
    FastCGIserver {
      FastCGIid = PHP
      ConnectTo = 127.0.0.1:${fastcgi}
      Extension = php
    }
    Directory {
      DirectoryId = files
      Path = /files, /drop
      ShowIndex = yes
      ExecuteCGI = no
      AlterList = pwd all
      AlterGroup = staff
      UploadSpeed = 900,3
    }
    Directory {
      DirectoryId = static
      Path = /
      Extensions = css, png
      ExpirePeriod = 2 hours, public
    }
    Directory {
      DirectoryId = locked
      Path = /drop
      PasswordFile = basic:$DIR/users,$DIR/groups
    }
    Hostname = 127.0.0.1
    WebsiteRoot = WWW/default
    CustomHeaderClient = X-Default: only here
    Include hosts`,
  "hosts/main.conf": String.raw`VirtualHost {
      Hostname = www.main.test, *.main.test
      WebsiteRoot = WWW/main
      StartFile = start.html
      AccessLogfile = $DIR/main.log
      AccessList = deny 127.0.0.9
      ExecuteCGI = yes
      EnablePathInfo = yes
      UseLocalConfig = yes
      UseDirectory = files, static, locked
      UseFastCGI = php
      Setenv COLOUR = red
      Alias = /doc:WWW/doc
      ScriptAlias = /run:WWW/tool
      ErrorHandler = 404:/missing.html
      DenyBody = cheap[[:space:]]pills
      PreventCSRF = block
      CustomHeaderBackend = X-Key: ours
      ReverseProxy = ^/api/ 1 http://127.0.0.1:${proxy}/v2 10 keep-alive
      WebSocket = ws://127.0.0.1:${proxy} /start
      Alias = /lost:WWW/absent
      UseToolkit = guard, clean
    }
    VirtualHost {
      Hostname = admin.test
      WebsiteRoot = WWW/admin
      RequiredBinding = lan
      AccessList = allow office, pwd 127.0.0.1, deny all
      PasswordFile = basic:$DIR/users,$DIR/groups
      RequiredGroup = staff
    }
    VirtualHost {
      Hostname = www.shop.test, shop.test
      WebsiteRoot = WWW/admin
      EnforceFirstHostname = yes
      RequireTLS = yes, 2d
    }`,
  "hosts/toolkits.conf": String.raw`UrlToolkit {
      ToolkitId = guard
      Header X-Pass ^open$ Return
      MatchCI \.bak($|\?) DenyAccess
      Header User-Agent badbot DenyAccess
      Match !^/keyed Skip 1
      Header X-Key !^abc$ Use /a.sh
      Method POST Skip 1
      Match ^/old/(.*) Redirect 302 /new/$1
      Match ^/legacy/ Goto legacy
    }
    UrlToolkit {
      ToolkitId = legacy
      Match x Rewrite y 2 Continue
      Match ^/legacy/ Rewrite /show.cgi/
    }
    UrlToolkit {
      ToolkitId = clean
      RequestURI exists Return
      Match !^/blog/ Return
      Match ^/blog/([^?]*)\?(.*) Rewrite /show.cgi?page=$1&$2
      Match ^/blog/(.*) Rewrite /show.cgi?page=$1
    }`,
  "mimetype.conf": "audio/x-tune tune\ntext/html html",
  "box.pem": selfSigned(["localhost"]),
  "users": `ann:${hash}\nbob:${hash}`,
  "groups": "staff:ann",
  "srv/default/index.html": "default",
  "srv/default/a.cgi": cgi("ran"),
  "srv/default/d/": "",
  "srv/admin/index.html": "admin",
  "srv/doc/a.txt": withMode(0o600, "doc"),
  "srv/tool": cgi("tool"),
  "srv/main/start.html": "start",
  "srv/main/missing.html": "not here",
  "srv/main/show.cgi": cgi("$COLOUR $PATH_INFO $QUERY_STRING"),
  "srv/main/a.sh": "echo Content-Type: text/plain; echo; echo shell",
  "srv/main/a.php": "<?php echo 'php';",
  "srv/main/a.BAK": "old",
  "srv/main/a.css": "",
  "srv/main/files/a.cgi": cgi("ran"),
  "srv/main/files/a.php": "<?php echo 'php';",
  "srv/main/drop/in/": "",
  "srv/main/team/.hiawatha": "PasswordFile = basic:.pw\nLoginMessage = Team\nShowIndex = yes",
  "srv/main/team/.pw": `bob:${hash}`,
  "srv/main/team/open/.hiawatha": "PasswordFile = none\nAccessList = deny 127.0.0.3",
});

testWith(["php-cgi"], "a Hiawatha site is served as it was", async () => {
  using backend = await startBackend(async (link) =>
    link.send(ok(await link.until("\r\n\r\n"), "Connection: close\r\n"))
  );
  const fastcgi = freePort();
  await using _php = new Process(["php-cgi", "-b", `127.0.0.1:${fastcgi}`]);
  await using server = await startImported("hiawatha", site(backend.port, fastcgi));
  const [main, lan] = [{ Host: "www.main.test" }, { port: server.ports[1] }];
  assertMatch(server.warnings, /^tavi: \S+hiawatha\.conf:15: Tomahawk: .*no telnet console.*\n.*\/lost is refused\n$/);
  assertMatch(server.conf, /# \S+hiawatha\.conf:7: ThreadPoolSize: /);

  await server.expect({ "/": "default", "/a.cgi": 403, "/d/": 403, "/d/?archive": 403 }, { Host: "other.test" });
  await eventually(async () => (await server.get("/a.php", main)).text === "php");
  await server.expect({
    "/": "start",
    "/doc/a.txt": "doc",
    "/run": "tool",
    "/keyed": "shell",
    "/start.html": "start",
    "/lost/a": 403,
    "/a.sh": "shell",
    "/nothing": 404,
    "/files/": 200,
    "/files/a.cgi": 403,
    "/files/a.php/x": 403,
    "/drop/": 401,
    "/team/": 401,
    "/team/open/": 200,
    "/a.%42AK": 403,
    "/blog/one": "red  page=one",
    "/blog/one?a=1&b=%26": "red  page=one&a=1&b=%26",
    "/legacy/xxx?q": "red /yyx q",
  }, main);
  await server.expect({ "/": "start", "/keyed": 404 }, { Host: "main.test", "X-Key": "abc" });
  await server.expect({ "/a.BAK": "old" }, { ...main, "X-Pass": "open" });
  await server.expect({ "/": 403 }, { ...main, "User-Agent": "A BadBot/2" });
  await server.expect({ "/team/": 200 }, { ...main, ...as("bob") });
  await server.expect({ "/": 403, "/team/open/": 200 }, main, from(9));
  await server.expect({ "/": 200, "/team/open/": 403 }, main, from(3));

  const header = async (path, name, headers = main) => (await server.get(path, headers)).headers.get(name);
  assertEquals(await header("/old/a?b", "location"), "/new/a?b");
  assertEquals([await header("/a.css", "cache-control"), await header("/", "cache-control")], ["max-age=7200", null]);
  assertEquals([await header("/", "server"), await header("/", "x-default"), await header("/", "x-default", {})], [
    "Box",
    null,
    "only here",
  ]);
  assertEquals(await header("/a?b", "location", { Host: "shop.test" }), "http://www.shop.test/a?b");
  assertEquals(await header("/", "location", { Host: "www.shop.test" }), `https://www.shop.test:${server.ports[2]}/`);
  assertEquals((await server.get("/nothing", main)).text, "not here");
  assertMatch(
    (await server.request("PROPFIND", "/api/a.bak?b", main)).text,
    /^PROPFIND \/v2\/a.bak\?b [^]*X-Key: ours/,
  );

  const status = async (...request) => (await server.request(...request)).status;
  assertEquals(await status("POST", "/old/a", main, ""), 404);
  assertEquals(await status("POST", "/show.cgi", main, "Cheap pills"), 403);
  assertEquals(await status("POST", "/show.cgi", main, "x".repeat(1025)), 413);
  assertEquals(await status("POST", "/show.cgi", { ...main, Origin: "http://a.test" }, ""), 403);
  for (
    const [expected, method, path, user, where] of [
      [403, "PUT", "/drop/a", "ann"],
      [403, "PUT", "/drop/a", "bob", lan],
      [403, "PUT", "/drop/a.exe", "ann", lan],
      [404, "PUT", "/files/a", "ann", lan],
      [403, "MKCOL", "/drop/d", "ann", lan],
      [403, "DELETE", "/drop/in/", "ann", lan],
      [403, "DELETE", "/show.cgi/a", "ann", lan],
      [403, "PATCH", "/show.cgi", "ann", lan],
      [201, "PUT", "/drop/a", "ann", lan],
    ]
  ) {
    assertEquals(
      await status(method, path, { ...main, ...as(user) }, "", where),
      expected,
      `${method} ${path} ${user}`,
    );
  }

  const admin = { Host: "admin.test" };
  await server.expect({ "/": "default" }, admin);
  await server.expect({ "/": "admin" }, admin, { ...lan, ...from(2) });
  await server.expect({ "/": 401, "/.well-known/acme-challenge/a": 404 }, admin, lan);
  await server.expect({ "/": "admin" }, { ...admin, ...as("ann") }, lan);
  await server.expect({ "/": 403 }, { ...admin, ...as("bob") }, lan);
  await server.expect({ "/": 403 }, { ...admin, ...as("ann") }, { ...lan, ...from(3) });

  for (let n = 0; n < 3; n++) await server.get("/team/", { ...main, ...as("eve") }, from(4));
  const log = (name) => fs.readFileSync(`${server.directory}/${name}.log`, "utf8");
  await eventually(() => log("system").includes("banned 127.0.0.4 for 60 s") && log("main").includes("GET /doc/a.txt"));
  assertStringIncludes(server.conf, '"**.tune 1k each", "/files/**|/drop/** 307200-900k"');
});

Deno.test("older Hiawatha matches disk paths, uses the first match, and always reads .hiawatha", async () => {
  await using server = await startImported("hiawatha", {
    "hiawatha.conf": `${BASE}CustomHeader = X-Old: yes
      Alias = /more:$DIR/elsewhere
      UseToolkit = expiry
      Directory {\nPath = $DIR/www/pub\nShowIndex = yes\n}
      Directory {\nPath = /secret/\nAccessList = deny all\n}
      Directory {\nPath = www/a/b/\nAccessList = deny all\n}
      UrlToolkit {\nToolkitId = expiry\nMatch \\.(png|gif)$ Expire 1 days\n}`,
    "www/public/secret/x": "first record",
    "www/secret/x": "",
    "www/a/.hiawatha": "ShowIndex = yes",
    "www/a/secret/x": "",
    "www/a/b/x": "",
    "www/a/c/": "",
    "www/a.png": "",
    "elsewhere/secret/x": "",
    "elsewhere/in/.hiawatha": "AccessList = pwd all",
    "elsewhere/in/x": "",
  });
  await server.expect({
    "/": 403,
    "/public/": 200,
    "/public/secret/x": "first record",
    "/secret/x": 403,
    "/a/c/": 200,
    "/a/secret/x": 403,
    "/a/b/x": 403,
    "/more/secret/x": 403,
    "/more/in/x": 403,
  });
  assertEquals((await server.get("/a.png")).headers.get("cache-control"), "max-age=86400");
});

Deno.test("an unsupported restriction fails the import, unless it is forced", async () => {
  const toolkit = (line) => `UseToolkit = t\nUrlToolkit {\nToolkitId = t\n${line}\n}`;
  for (
    const [text, files] of [
      ["FileHashes = /etc/hashes"],
      ["WrapCGI = jail"],
      ["RequiredCA = ca.pem, revoked.pem"],
      ["PasswordFile = basic:.passwords"],
      ["ReverseProxy = ^/[0-9]+/ http://127.0.0.1:1"],
      ["AccesList = deny all"],
      [toolkit("Header * evil DenyAccess")],
      [toolkit("TotalConnections 9 Skip 1")],
      ["UseDirectory = d\nDirectory {\nDirectoryId = d\nPath = /\nExtensions = db\nAccessList = deny all\n}"],
      ["FollowSymlinks = yes\nDirectory {\nPath = /x\nFollowSymlinks = no\n}"],
      ["VirtualHost {\nHostname = a\nWebsiteRoot = $DIR/absent\nUseLocalConfig = yes\n}"],
      ["", { "www/a/.hiawatha": "AccessList = deny all" }],
    ]
  ) {
    const all = { "h.conf": BASE + text, "www/": "", ...files };
    const { error, warnings } = imported("hiawatha", all);
    assertMatch(error, /^1 restriction cannot be kept; --force/, text);
    assertMatch(warnings[0], /^\$DIR\/\S+: cannot be kept: /);
    assertStringIncludes(imported("hiawatha", all, { force: true }).text, "# NOT KEPT $DIR/");
  }
  assertMatch(
    imported("hiawatha", { "h.conf": BASE, "www/.htaccess": "" }).warnings[0],
    /\.htaccess: Hiawatha ignored this file/,
  );
  for (const words of [["--import", "apache", "a"], ["--import", "hiawatha", "absent"], ["--force"]]) {
    const { status, stdout, stderr } = await tavi(words);
    assertEquals([status, stdout, stderr.split("\n").length], [2, "", 2]);
  }
});

Deno.test("an imported site starts even if something that it depends on is missing", async () => {
  await using server = await startImported("hiawatha", {
    "h.conf": `${BASE}RebanDuringBan = yes\nWorkDirectory = $DIR/absent\nMinTLSversion = 1.2
      CGIhandler = /usr/sbin/ssi-cgi:shtml\nExecuteCGI = yes\nDirectory {\nDirectoryId = idle\nPath = /\n}`,
    "www/a.shtml": '<!--#echo var="DOCUMENT_NAME" -->',
  });
  await server.expect({ "/a.shtml": "a.shtml" });
  assertStringIncludes(server.conf, "no host in this file uses the record idle");
});

Deno.test("a mistake is reported at its line", () => {
  for (
    const [text, message] of [
      ["Include h.conf", /h\.conf:7: .*includes itself/],
      ["VirtualHost {", /h\.conf:7: .*never closed/],
      ["ShowIndex = perhaps", /h\.conf:7: ShowIndex: expected yes or no/],
      ["ConnectionsTotal = many", /h\.conf:7: /],
      ["UseToolkit = t", /h\.conf:7: UseToolkit: no record/],
      ["UseToolkit = t\nUrlToolkit {\nToolkitId = t\nDo Call t\n}", /h\.conf:10: .*calls itself/],
    ]
  ) assertMatch(imported("hiawatha", { "h.conf": BASE + text, "www/": "" }).error, message);
});

Deno.test("files that were saved on Windows import the same", () => {
  assertSavedFormsImportAlike("hiawatha", site(), /\.conf$|\.hiawatha$/);
});

Deno.test("every directive of Hiawatha has a translator", () => {
  assertAllHaveFates(
    "hiawatha",
    `AccessList AccessLogfile Alias AllowDotFiles AlterGroup AlterList AlterMode AnonymizeIP BanByCGI BanOnDeniedBody
    BanOnFlooding BanOnGarbage BanOnInvalidURL BanOnMaxPerIP BanOnMaxReqSize BanOnSQLi BanOnTimeout
    BanOnWrongPassword BanlistMask BindingId BlockExtensions CAcertificates CGIextension CGIhandler CGIwrapper
    CacheMaxFilesize CacheRProxyExtensions CacheSize Call ChallengeClient ConnectTo ConnectionsPerIP
    ConnectionsTotal CustomHeader CustomHeaderBackend CustomHeaderClient DHsize DenyBody DirectoryId Do EnableAccf
    EnableAlter EnablePathInfo EnableTRACE EnforceFirstHostname ErrorHandler ErrorLogfile ErrorXSLTfile
    ExecuteCGI ExpirePeriod ExploitLogfile Extension Extensions FastCGIid FileHashes FollowSymlinks GZipExtensions
    GarbageLogfile HTTPAuthToCGI Header HideProxy Hostname IgnoreDotHiawatha Include Interface KickOnBan
    KillTimedoutCGI ListenBacklog LogFormat LogTimeouts LogfileMask LoginMessage Match MatchCI MaxKeepAlive
    MaxRequestSize MaxServerLoad MaxUploadSize MaxUrlLength Method MimetypeConfig MinSSLversion MonitorRequests
    MonitorServer MonitorStatsInterval NoExtensionAs PIDfile PasswordFile Path Platform Port PreventCSRF PreventSQLi
    PreventXSS RandomHeader RebanDuringBan ReconnectDelay RequestLimitMask RequestURI RequireSSL RequireTLS
    RequiredBinding RequiredCA RequiredGroup ReverseProxy RunOnAlter RunOnDownload SSLcertFile ScriptAlias ServerId
    ServerRoot ServerString SessionTimeout SetResourceLimits Setenv ShowIndex Skip SkipCacheCookie SocketSendTimeout
    StartFile Syslog SystemLogfile TLScertFile ThreadKillRate ThreadPoolSize Throttle TimeForCGI TimeForRequest
    Tomahawk ToolkitId TotalConnections TriggerOnCGIstatus TunnelSSH UploadSpeed UseDirectory UseFastCGI UseGZfile
    UseLocalConfig UseSSL UseTLS UseToolkit UseXSLT UserDirectory UserWebsites VolatileObject WaitForCGI WebDAVapp
    WebSocket WebsiteRoot WorkDirectory WrapCGI WrapUserCGI set`,
  );
  assert(imported("hiawatha", { "h.conf": `${BASE}Novelty = 1`, "www/": "" }).error);
});
