// targets: deno executable node

import { passwordLine } from "../harness/passwords.ts";
import { startSite } from "../harness/site.ts";

const COPIES = [
  ...[".1", ".0.gz", ".2.zst", "-20260101", "-20260101.xz", "-2026010112", "_2026-01-01", "20260101", ".2026-W03.1"]
    .map((suffix) => `access-8080${suffix}`),
  ...["access-8080.1.log", "access-8080.1.log.gz", "access-8080.2026-01-01T10:00:00Z.lz4", "access-8080.old"],
  ...[
    "error2.log.1",
    "error2.1.log",
    "error2.1.log.gz",
    "error2-20260101.log.bz2",
    "error2.log.1.log",
    "error2.log.gz",
  ],
  ...["my.conf~", "my.conf.~2~", "#my.conf#", "my.conf.bak", "my.bak", "my.conf.save.1", "my.conf.dpkg-old"],
  ...["my.conf.rpmsave", "my (copy).conf", "my - Copy (2).conf", "Copy of my.conf", "users~", "users.orig"],
];
const OTHERS = [
  "access-80",
  "access-80801",
  "access-8080.html",
  "error2.html",
  "error22.log",
  "my.zip",
  "my.conf.html",
  "my-other.conf",
  "users-guide.pdf",
  "sub/my.conf~",
];

Deno.test("rotated and backup copies of the server's own files are hidden, and their neighbours are not", async () => {
  await using site = await startSite({
    files: {
      ...Object.fromEntries([...COPIES, ...OTHERS].map((name) => [name, "x"])),
      "my.conf": "access-log = access-8080\nerror-log = error2.log\nstatus = true\nstatus-password-file = users\n",
      "users": passwordLine("ann", "pw"),
    },
    args: ["-f", "www/my.conf"],
  });
  const statuses = (names, status) => names.map((name) => [`/${encodeURI(name).replaceAll("#", "%23")}`, status]);
  await site.expect(Object.fromEntries([...statuses(COPIES, 404), ...statuses(OTHERS, 200)]));
});
