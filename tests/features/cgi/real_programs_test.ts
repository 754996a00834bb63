// targets: deno executable node

import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { pattern } from "../../harness/files.ts";
import { testWith } from "../../harness/needs.ts";
import { passwordLine } from "../../harness/passwords.ts";
import { startSite } from "../../harness/site.ts";
import { execute } from "../../harness/tavi.ts";

const CGIT = "/usr/lib/cgit/cgit.cgi";
const sameUser = ["-u", String(Deno.uid())];

async function git(cwd, ...args) {
  const identity = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "init.defaultBranch=main"];
  const env = { PATH: Deno.env.get("PATH"), GIT_CONFIG_GLOBAL: "/dev/null", GIT_TERMINAL_PROMPT: "0" };
  const { status, stdout, stderr } = await execute(["git", ...identity, ...args], { cwd, env });
  assertEquals(status, 0, stderr);
  return stdout.trim();
}

async function commit(directory, name, content) {
  fs.writeFileSync(`${directory}/${name}`, content);
  await git(directory, "add", name);
  await git(directory, "commit", "-m", `Add ${name}`);
}

testWith(["git"], "git pushes 20 MB through git-http-backend, and clones it again", async () => {
  await using site = await startSite({
    files: { "../users": passwordLine("ann", "pw") },
    args: sameUser,
    config: "",
    async prepare(root) {
      await git(root, "init", "--bare", "../repos/a.git");
      fs.writeFileSync(
        `${root}/../tavi.conf`,
        `script-alias = "/git=${await git(root, "--exec-path")}/git-http-backend"
         setenv = { "GIT_PROJECT_ROOT=${root}/../repos", "GIT_HTTP_EXPORT_ALL=1" }
         location "/git/**" { password-file = users }`,
      );
    },
  });
  const [top, url, blob] = [site.path(".."), `http://ann:pw@127.0.0.1:${site.port}/git/a.git`, randomBytes(20e6)];
  await git(top, "clone", url, "first");
  await commit(`${top}/first`, "blob", blob);
  await git(`${top}/first`, "push", "origin", "HEAD:main");
  await git(top, "clone", url, "second");
  assert(fs.readFileSync(`${top}/second/blob`).equals(blob));
  await site.expect({ "/git/a.git/HEAD": 401 });
});

testWith(["git", CGIT], "cgit shows a repository", async () => {
  await using site = await startSite({
    args: [...sameUser, "--script-alias", `/cgit=${CGIT}`, "--alias", "/cgit-css=/usr/share/cgit"],
    config: "",
    async prepare(root) {
      await git(root, "init", "../repo");
      await commit(`${root}/../repo`, "a b.txt", "alpha");
      fs.writeFileSync(`${root}/../cgitrc`, `repo.url=repo\nrepo.path=${root}/../repo/.git\n`);
      fs.writeFileSync(`${root}/../tavi.conf`, `setenv = "CGIT_CONFIG=${root}/../cgitrc"`);
    },
  });
  assertStringIncludes(await site.text("/cgit/repo/log/"), "Add a b.txt");
  assertEquals([await site.text("/cgit/repo/plain/a%20b.txt"), await site.status("/cgit-css/cgit.css")], [
    "alpha",
    200,
  ]);
});

testWith(["php-cgi", "curl"], "php-cgi accepts a file upload, and ignores options in the query", async () => {
  const files = {
    "index.php": '<?php echo $_POST["name"] ?? "none", " ", @filesize($_FILES["file"]["tmp_name"]); // SOURCE',
    "../upload": pattern(1_500_000),
  };
  await using site = await startSite({ files, config: 'php "**.php*" {\n  enabled = true\n  cgi-path = "php-cgi"\n}' });
  for (const framing of [[], ["-H", "Transfer-Encoding: chunked"]]) {
    const { stdout } = await execute([
      "curl",
      "-s",
      ...framing,
      "-F",
      "name=é",
      "-F",
      `file=@${site.path("../upload")}`,
      site.url,
    ]);
    assertEquals(stdout, "é 1500000");
  }
  assertMatch(await site.text("/index.php?-s"), /^none $/);
});
