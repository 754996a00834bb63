// targets: deno executable node executable/h2

import { Buffer } from "node:buffer";
import { assertEquals } from "@std/assert";
import { hashPassword } from "../../../lib/formats/hashes/password_hash.ts";
import { startSite } from "../../harness/site.ts";

const hash = hashPassword(Buffer.from("pw"));
const as = (user) => ({ Authorization: `Basic ${btoa(`${user}:pw`)}` });

Deno.test("read and write access can be limited by user, and IP addresses can skip the password", async () => {
  await using site = await startSite({
    args: ["-u", String(Deno.uid())],
    config: `group-file = groups
      forbid = "**.inc"
      location "/a/**" { password-file = users  require-user = ann  require-group = staff }
      location "/b/**" { password-file = users  password-waiver = { "deny from 127.0.0.2", "allow from all" } }
      location "/w/**" { write-password-file = users  write-user = ann }`,
    files: {
      "../users": ["ann", "bob", "cat"].map((user) => `${user}:${hash}`).join("\n"),
      "../groups": "staff: bob",
      "a/x": "",
      "b/x": "",
      "b/c/.htpasswd": `ann:${hash}`,
      "w/": "",
      "db.INC": "",
    },
  });
  for (const [user, read, write] of [["ann", 200, 201], ["bob", 200, 403], ["cat", 403, 403]]) {
    assertEquals([await site.status("/a/x", as(user)), (await site.request("PUT", "/w/x", as(user), "")).status], [
      read,
      write,
    ]);
  }
  await site.expect({ "/b/x": 200, "/b/c/": 401, "/db.INC": 403 });
  using stranger = await site.connect({ localAddress: "127.0.0.2" });
  assertEquals((await stranger.request("GET", "/b/x")).status, 401);
});
