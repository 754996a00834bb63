// targets: deno executable node executable/h2

import { Buffer } from "node:buffer";
import fs from "node:fs";
import { assert, assertEquals, assertMatch } from "@std/assert";
import { link, savedForms, withMode } from "../../harness/files.ts";
import { testWith } from "../../harness/needs.ts";
import { basic, passwordLine } from "../../harness/passwords.ts";
import { startSite } from "../../harness/site.ts";
import { COMMAND, execute, Process, tavi } from "../../harness/tavi.ts";
import { diskSettles } from "../../harness/waiting.ts";

const [ann, bob] = [basic("ann", "a"), basic("bob", "b")];
const tree = {
  "open.txt": "x",
  "ann/.htpasswd": passwordLine("ann", "a"),
  "ann/deep/a.txt": "x",
  "ann/bob/.htpasswd": passwordLine("bob", "b"),
  "ann/bob/a.txt": "x",
  "ann/to-open": link("../open.txt"),
  "to-ann": link("ann/deep"),
  "front/index.html": link("../ann/deep/a.txt"),
};

Deno.test("the nearest .htpasswd protects everything below it, for every URL and method", async () => {
  await using site = await startSite({ files: tree });
  const annOnly = ["/ann/", "/ann/deep/a.txt", "/ann/to-open", "/to-ann/a.txt", "/front/"];
  const all = (status) => Object.fromEntries(annOnly.map((path) => [path, status]));
  await site.expect({ ...all(401), "/open.txt": 200, "/ann": 401, "/ann/none": 401, "/ann/none/x": 401 });
  await site.expect({ ...all(200), "/ann/bob/a.txt": 401, "/ann/none": 404, "/ann/.htpasswd": 404 }, ann);
  await site.expect({ ...all(401), "/ann/bob/a.txt": 200 }, bob);
  for (const method of ["HEAD", "OPTIONS", "POST", "FOO"]) {
    assertEquals((await site.request(method, "/ann/deep/a.txt")).status, 401);
  }
  for (
    const Authorization of [
      "Basic",
      "Basic !!!",
      "Basic YW5u",
      "Basic Og==",
      "Basic YWJjZ",
      "Bearer YW5uOmE=",
      basic("ann", "a\0").Authorization,
    ]
  ) {
    await site.expect({ "/ann/": 401 }, { Authorization });
  }
  await site.logs(/^127.0.0.1 - ann \[/m);
});

Deno.test("with -g the top-level .htpasswd applies everywhere, if it exists", async () => {
  await using site = await startSite({ files: tree, args: ["-g"] });
  await site.expect({ "/open.txt": 200, "/ann/": 401 });
  await site.write({ ".htpasswd": passwordLine("bob", "b") });
  await site.expect({ "/open.txt": 401, "/ann/": 401 }, ann);
  await site.expect({ "/open.txt": 200, "/ann/": 200 }, bob);
});

testWith(["htpasswd", "openssl"], "every htpasswd hash type accepts its password, and no other", async () => {
  const password = "é:ü:語x";
  const lines = await Promise.all(
    [..."Bms25d"].map(async (kind) => (await execute(["htpasswd", `-nb${kind}`, kind, password])).stdout),
  );
  lines.push(`1:${(await execute(["openssl", "passwd", "-1", password])).stdout}`);
  await using site = await startSite({ files: { ".htpasswd": lines.join("") } });
  for (const user of "Bms25d1") {
    assertEquals([await site.status("/", basic(user, password)), await site.status("/", basic(user, `x${password}`))], [
      200,
      401,
    ], user);
  }
});

Deno.test("a password file is read with any encoding or line ending", async () => {
  const forms = savedForms(
    `# users\n${passwordLine("rené", "a")}${passwordLine("bob", "b").replace("\n", ":a comment\n")}`,
  );
  await using site = await startSite({
    files: Object.fromEntries(Object.values(forms).map((bytes, n) => [`${n}/.htpasswd`, bytes])),
  });
  const latin1 = { Authorization: `Basic ${Buffer.from("rené:a", "latin1").toString("base64")}` };
  for (const [n, form] of Object.keys(forms).entries()) {
    for (const login of [basic("rené", "a"), latin1, bob]) assertEquals(await site.status(`/${n}/`, login), 200, form);
  }
});

Deno.test("a cached login is valid only until the password file changes", async () => {
  await using site = await startSite({
    files: { ...tree, "../users": passwordLine("ann", "a") },
    config: 'location "open.txt" { password-file = users }',
  });
  await site.expect({ "/ann/": 200, "/open.txt": 200 }, ann);
  await site.expect({ "/ann/": 401 }, basic("ann", "ab"));
  await site.write({ "ann/.htpasswd": passwordLine("ann", "c"), "../users": passwordLine("ann", "c") });
  await site.expect({ "/ann/": 401, "/open.txt": 401 }, ann);
  await site.remove("ann/.htpasswd");
  await site.remove("../users");
  await site.expect({ "/ann/": 200, "/open.txt": 403 });
});

Deno.test("any error in a password file denies access, and is logged", async () => {
  await using site = await startSite({
    files: {
      "plain/.htpasswd": `${passwordLine("bob", "b")}ann:a\n`,
      "garbled/.htpasswd": `${passwordLine("ann", "a")}no colon\n`,
      "empty/.htpasswd": "",
      "broken/.htpasswd": link("none"),
      "folder/.htpasswd/": "",
      "closed/.htpasswd": withMode(0o200, passwordLine("ann", "a")),
      "linked/.htpasswd": link("../../users"),
      "../users": passwordLine("ann", "a"),
    },
  });
  await site.expect({
    "/plain/": 401,
    "/garbled/": 403,
    "/empty/": 401,
    "/broken/": 403,
    "/folder/": 403,
    "/closed/": 403,
    "/linked/": 200,
  }, ann);
  await site.expect({ "/plain/": 200 }, bob);
  await site.logs(
    /plain\/.htpasswd:2: an unknown kind of hash[^]*garbled\/.htpasswd:2: expected[^]*closed\/.htpasswd: permission denied/,
  );
});

Deno.test("a password file for a pattern covers the real file too, with its realm and groups", async () => {
  await using site = await startSite({
    files: {
      "users": passwordLine("ann", "a") + passwordLine("bob", "b"),
      "groups": 'staff: "c d" ann\r\nguests: bob',
      "admin/a.txt": "x",
      "admin/help/a.txt": "x",
      "admin/help/sneaky": link("../a.txt"),
      "shortcut": link("admin/a.txt"),
      "nobody/": "",
    },
    config: String.raw`group-file = www/groups
      location "/admin/**" { password-file = www/users  realm = "The \"desk\""  require-group = staff }
      location "/admin/help/**" { password-file = ""  require-group = {} }
      location "**.txt" { max-age = 5 }
      location "/nobody/**" { require-group = staff }`,
  });
  await site.expect({ "/admin/a.txt": 401, "/shortcut": 401, "/admin/help/a.txt": 200, "/admin/help/sneaky": 401 });
  await site.expect({ "/admin/a.txt": 200, "/users": 404, "/groups": 404, "/nobody/": 403 }, ann);
  await site.expect({ "/admin/a.txt": 403 }, bob);
  assertEquals(
    (await site.get("/admin/")).headers.get("www-authenticate"),
    String.raw`Basic realm="The \"desk\"", charset="UTF-8"`,
  );
});

/** Cost 12: a check takes a quarter of a second. */
const SLOW = "ann:$2y$12$abcdefghijklmnopqrstuuabcdefghijklmnopqrstuvwxyz0123O\n";

Deno.test("guesses at a slow hash, for any user name, block neither files nor other IP addresses", async () => {
  const files = { "slow/.htpasswd": SLOW, ...tree };
  await using site = await startSite({ files, args: ["-l", "none"] });
  using reader = await site.connect();
  using other = await site.connect({ localAddress: "127.0.0.2" });
  let refused = 0;
  const guesses = Array.from(
    { length: 6 },
    (_, n) => site.get("/slow/", basic(`unknown${n}`, "x")).then(() => refused++),
  );
  for (let n = 0; n < 20; n++) assertEquals((await reader.request("GET", "/open.txt")).status, 200);
  assertEquals((await other.request("GET", "/ann/", ann)).status, 200);
  assert(refused < 6, "the guesses were not worked on, or everything waited for them");
  await Promise.all(guesses);
});

Deno.test("--htpasswd adds and changes users, also concurrently, and keeps other lines and mode", async () => {
  await using site = await startSite({
    files: { ".htpasswd": withMode(0o604, `# staff\r\n${passwordLine("ann", "old")}anna:x`) },
  });
  const file = site.path(".htpasswd");
  const set = (user, input) => tavi(["--htpasswd", file, user], { input });
  const results = await Promise.all([set("ann", "n:é w\r\nignored"), set("bob", "b"), set("cy", "c\n")]);
  assertEquals(results.map(({ stdout }) => stdout.split(" ")[0]), ["changed", "added", "added"]);
  assertMatch(fs.readFileSync(file, "utf8"), /^# staff\nann:\$2y\$10\$.{53}\nanna:x\n(\w+:\$2y.*\n){2}$/);
  assertEquals([fs.statSync(file).mode & 0o777, fs.readdirSync(site.root)], [0o604, [".htpasswd"]]);
  await diskSettles();
  assertEquals([await site.status("/", basic("ann", "n:é w")), await site.status("/", bob)], [200, 200]);
  for (const [user, input] of [["a:b", "x"], ["a\nb", "x"], ["dee", ""], ["dee", "x".repeat(73)]]) {
    assertEquals((await set(user, input)).status, 2);
  }
});

testWith(["script", "htpasswd"], "at a terminal, --htpasswd prompts twice without echo", async () => {
  await using site = await startSite();
  const command = [...COMMAND, "--htpasswd", site.path("users"), "ann"].join(" ");
  await using terminal = new Process(["script", "-qec", command, "/dev/null"], { keepInput: true });
  await terminal.prints(/Password: /);
  terminal.child.stdin.write("secrex\x7ft\r");
  await terminal.prints(/Again: /);
  terminal.child.stdin.write("secret\r");
  assertEquals([await terminal.exited, terminal.stdout.includes("secre")], [0, false]);
  assertEquals((await execute(["htpasswd", "-vb", site.path("users"), "ann", "secret"])).status, 0);
});
