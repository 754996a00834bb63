// targets: deno executable node executable/h2

import { assert, assertEquals, assertMatch } from "@std/assert";
import { parseDigest } from "../../../lib/features/auth/digest.ts";
import { openBrowser } from "../../harness/browser.ts";
import { script } from "../../harness/files.ts";
import { testWith } from "../../harness/needs.ts";
import { basic, digestLine, hex, passwordLine } from "../../harness/passwords.ts";
import { fuzzTest } from "../../harness/random.ts";
import { startSite } from "../../harness/site.ts";
import { execute, tavi } from "../../harness/tavi.ts";
import { eventually } from "../../harness/waiting.ts";

const files = {
  ".htpasswd": digestLine("ann", "a: realm", "p:é") + digestLine("rené", "a: realm", "p:é"),
  "a.txt": "alpha",
};
const challengeOf = async (site, path, headers) => (await site.get(path, headers)).headers.get("www-authenticate");

function answer(
  challenge,
  uri,
  count,
  { user = "ann", name = `username="${user}"`, password = "p:é", method = "GET" } = {},
) {
  const [nonce, nc, cnonce] = [
    /nonce="(.*?)"/.exec(challenge)[1],
    count.toString(16).padStart(8, "0"),
    "c,=".repeat(300),
  ];
  const response = hex(
    "MD5",
    hex("MD5", user, "a: realm", password),
    nonce,
    nc,
    cnonce,
    "auth",
    hex("MD5", method, uri),
  );
  return {
    Authorization:
      `Digest ${name}, realm="a: realm", nonce="${nonce}", uri="${uri}",qop=auth, nc=${nc}, cnonce="${cnonce}", response="${response}"`,
  };
}

Deno.test("a Digest response is valid once, for its method and URL, in any nonce-count order", async () => {
  await using site = await startSite({ files });
  const challenge = await challengeOf(site, "/");
  const uri = "/a.txt?x=1,2&y=%20";
  const statuses = [];
  for (const count of [1, 3, 2, 2, 1, 1000, 4, 0xffffffff]) {
    statuses.push(await site.status(uri, answer(challenge, uri, count)));
  }
  assertEquals(statuses, [200, 200, 200, 401, 401, 200, 401, 200]);
  const fresh = await challengeOf(site, "/");
  for (
    const wrong of [
      answer(fresh, "/a.txt", 1),
      answer(fresh, uri, 1, { method: "POST" }),
      answer(fresh, uri, 1, { password: "x" }),
      basic("ann", "p:é"),
    ]
  ) {
    assert(!(await challengeOf(site, uri, wrong)).includes("stale"));
  }
  assertEquals(await site.status(uri, answer('nonce="1.1.forged"', uri, 1)), 401);
  assertEquals(
    await site.status(uri, answer(fresh, uri, 1, { user: "rené", name: "username*=UTF-8''ren%C3%A9" })),
    200,
  );
});

Deno.test("an expired nonce is marked stale, so the client need not prompt the user again", async () => {
  await using site = await startSite({ files, args: ["--nonce-lifetime", "0.2"] });
  const challenge = await challengeOf(site, "/");
  let count = 0;
  assertMatch(await eventually(() => challengeOf(site, "/", answer(challenge, "/", ++count))), /stale=true/);
});

Deno.test("-A adds and changes Digest users in both its forms, and --htpasswd leaves such a file alone", async () => {
  await using site = await startSite();
  const file = site.path(".htpasswd");
  for (const operands of [["a: realm", "ann", "old"], ["bob", "b"], ["a: realm", "ann", "p:é"]]) {
    assertEquals((await tavi(["-f", "none", "-A", file, ...operands])).status, 0);
  }
  assertEquals((await tavi(["--htpasswd", file, "cy"], { input: "c" })).status, 2);
  assertEquals(
    Deno.readTextFileSync(file),
    digestLine("ann", "a: realm", "p:é") + digestLine("bob", "mydomain.com", "b"),
  );
  assertEquals(await site.status("/", answer(await challengeOf(site, "/"), "/", 1)), 200);
});

Deno.test("a file with both Basic and Digest entries accepts all its users by Basic auth", async () => {
  await using site = await startSite({ files: { ".htpasswd": files[".htpasswd"] + passwordLine("bob", "b") } });
  const statuses = [basic("ann", "p:é"), basic("bob", "b"), basic("ann", "b")].map((login) => site.status("/", login));
  assertEquals(await Promise.all(statuses), [200, 200, 401]);
});

testWith(
  ["curl", "htdigest", "setsid"],
  "curl logs in with htdigest's MD5 and with SHA-256, also through a local redirect",
  async () => {
    await using site = await startSite({
      files: {
        "sha/.htpasswd": digestLine("ann", "r", "pw", "SHA-256"),
        "sha/a": "alpha",
        "md5/a": "alpha",
        "md5/to.cgi": script("echo Location: /md5/a; echo"),
      },
      prepare: (cwd) =>
        execute(["setsid", "-w", "htdigest", "-c", "md5/.htpasswd", "r", "ann"], { cwd, input: "pw\npw\n" }),
    });
    for (const path of ["/sha/a?q=1", "/md5/a", "/md5/to.cgi"]) {
      assertEquals((await execute(["curl", "-s", "--digest", "-u", "ann:pw", site.url + path])).stdout, "alpha", path);
    }
  },
);

testWith(["chromium"], "Chromium logs in with Digest, and loads a page's many subresources", async () => {
  const parts = Array.from({ length: 30 }, (_, n) => `<script src="a.js?${n}"></script>`).join("");
  await using site = await startSite({
    files: { ...files, "index.html": parts, "a.js": "globalThis.n = (globalThis.n ?? 0) + 1" },
  });
  await using browser = await openBrowser({ httpCredentials: { username: "ann", password: "p:é" } });
  await browser.page.goto(site.url);
  assertEquals(await browser.page.evaluate("n"), 30);
});

fuzzTest("Digest parameters round-trip, whatever they contain", 8, (random) => {
  for (let n = 0; n < 3000; n++) {
    const values = ["a", "b", "c"].map((name) => [name, random.join([...'x", =\\'], 6)]);
    const header = `Digest ${values.map(([name, value]) => `${name}="${value.replace(/["\\]/g, "\\$&")}"`).join(", ")}`;
    assertEquals([...parseDigest(header)], values);
  }
});
