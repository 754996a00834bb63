// targets: deno executable node

import fs from "node:fs";
import { assert, assertEquals } from "@std/assert";
import { failingDisk } from "../harness/failing_disk.ts";
import { link, pattern } from "../harness/files.ts";
import { notOn, testWith } from "../harness/needs.ts";
import { basic, passwordLine } from "../harness/passwords.ts";
import { startShare } from "../harness/share.ts";
import { eventually } from "../harness/waiting.ts";

const NEEDS = ["root", "/dev/fuse", notOn("emulated")];
const CAUSES = { EIO: "input/output error", ESTALE: "stale file handle" };

function startOn(disk, options = {}) {
  const prepare = (root) => (fs.rmdirSync(root), fs.symlinkSync(disk.path, root));
  return startShare({ prepare, ...options });
}

/** Each case is a disk fault, a request that triggers it, and the status once the disk works again. */
async function expectFaults(disk, site, code, cases, headers = {}) {
  for (const [fault, request, afterwards] of cases) {
    const [method, path] = request.split(" ");
    const ask = () => site.request(method, path, { ...method === "PROPFIND" && { Depth: "1" }, ...headers });
    const logged = site.process.stderr.length;
    await disk.fail({ [fault]: code });
    const { status, text } = await ask();
    assertEquals([fault, request, status], [fault, request, 500]);
    assert(!text.includes("SECRET") && !text.includes(disk.path));
    const isLogged = () => new RegExp(`500, .*${CAUSES[code]}`).test(site.process.stderr.slice(logged));
    await eventually(isLogged, () => `${fault} in ${site.process.stderr.slice(logged)}`);
    await disk.fail({});
    if (afterwards) assertEquals([fault, request, (await ask()).status], [fault, request, afterwards]);
  }
}

for (const code of Object.keys(CAUSES)) {
  testWith(NEEDS, `${code} gives 500 and a log line wherever it occurs, until the disk works again`, async () => {
    await using disk = await failingDisk({
      ...Object.fromEntries(
        ["a", "b", "c", "d/a", "list/a", "clean.html", "home/index.html"].map((name) => [name, "x"]),
      ),
      "large": pattern(3e6),
      "link": link("a"),
      "other-link": link("b"),
      "list/.tavi-properties/a": '{"version":1,"properties":{}}',
      ...Object.fromEntries([1, 2, 3].flatMap((n) => [
        [`closed${n}/.htpasswd`, passwordLine("ann", "pw")],
        [`closed${n}/a`, "SECRET"],
      ])),
    });
    await using site = await startOn(disk, { args: ["--clean-urls"] });
    await expectFaults(disk, site, code, [
      ["stat /a", "GET /a", 200],
      ["open /b", "GET /b", 200],
      ["read /c", "GET /c", 200],
      ["read /large", "GET /large", 200],
      ["stat /d", "GET /d/a", 200],
      ["readlink /link", "GET /link", 200],
      ["stat /b", "GET /other-link", 200],
      ["readdir /list", "GET /list/", 200],
      ["stat /list/a", "GET /list/", 200],
      ["stat /list/a", "GET /list/?archive", 200],
      ["stat /list/a", "PROPFIND /list/", 207],
      ["stat /list/.tavi-properties", "PROPFIND /list/a", 207],
      ["stat /list/a", "DELETE /list/"],
      ["stat /d", "PUT /d/new"],
      ["stat /home/index.html", "GET /home/", 200],
      ["stat /clean.html", "GET /clean", 200],
      ["stat /closed1/.htpasswd", "GET /closed1/a", 401],
      ["open /closed2/.htpasswd", "GET /closed2/a", 401],
      ["read /closed3/.htpasswd", "GET /closed3/a", 401],
      ["stat /", "GET /", 200],
    ]);
  });
}

testWith(NEEDS, "a disk fault on the configured password file or a virtual host's root gives 500", async () => {
  await using disk = await failingDisk({ "users": passwordLine("ann", "pw"), "localhost/a": "SECRET" });
  await using site = await startOn(disk, { args: ["--virtual-host", "--password-file", `${disk.path}/users`] });
  await expectFaults(
    disk,
    site,
    "EIO",
    [["stat /users", "GET /a", 200], ["stat /localhost", "GET /a", 200]],
    basic("ann", "pw"),
  );
});
