/** Launch orders that a correct server never sends. */

import fs from "node:fs";
import { assertEquals, assertThrows } from "@std/assert";
import { approve } from "../../../lib/features/run_as/order_checks.ts";
import { LaunchRefused } from "../../../lib/gateway/launch_order.ts";
import { link, script, temporaryDirectory } from "../../harness/files.ts";
import { testWithLibc } from "../../harness/needs.ts";
import { ALICE } from "../../harness/owners.ts";

testWithLibc(["root"], "the helper accepts nothing in a launch order that its policy does not allow", () => {
  using directory = temporaryDirectory({
    "in/a.sh": script(""),
    "in/a.txt": "",
    "in/link.sh": link("a.sh"),
    "in/through": link("."),
    "inside.sh": script(""),
  });
  const top = directory.path;
  for (const name of ["in/a.sh", "in/a.txt", "in/link.sh", "inside.sh"]) fs.lchownSync(`${top}/${name}`, ALICE, ALICE);
  const limits = { scriptUmask: "", scriptNice: 0, scriptCpu: null, scriptMemory: null };
  const policy = {
    identities: [{ runAs: "owner" }],
    prefixes: [`${top}/in/`],
    minUid: 1000,
    minGid: 100,
    sharesWithGroup: false,
    interpreters: [["/bin/sh", ".sh"]],
    variables: ["COLOUR=red"],
    limits: Object.fromEntries(Object.entries(limits).map(([key, value]) => [key, [value]])),
  };
  const file = `${top}/in/a.sh`;
  const order = {
    runAs: "owner",
    file,
    interpreter: "/bin/sh",
    variables: ["COLOUR=red", "SCRIPT_FILENAME=/x"],
    limits,
  };

  const { user, launch } = approve({ ...order, words: ["-c", "id"] }, policy);
  assertEquals([user.uid, launch.words, launch.environment.get("SCRIPT_FILENAME")], [ALICE, ["/bin/sh", file], file]);
  const steering = { ...order, interpreter: "/usr/bin/php-cgi", variables: ["PATH_TRANSLATED=/x", "REDIRECT_URL=/"] };
  const pinned = approve(steering, { ...policy, interpreters: [["/usr/bin/php-cgi", ""]] }).launch.environment;
  assertEquals(pinned.has("PATH_TRANSLATED"), false);
  assertThrows(() => approve(order, { ...policy, minGid: ALICE + 1 }), LaunchRefused, "run-as-min-gid");

  const variables = [
    "LD_PRELOAD=/x",
    "PATH=/x",
    "COLOUR=blue",
    "HTTP_PROXY=x",
    "SSL_CERT_FILE=/x",
    "HTTPS=\0ENV=/x",
    1,
  ];
  const names = ["inside.sh", "in/../inside.sh", "in/link.sh", "in/through/a.sh", "in/a.txt", "in/..\u012finside.sh"];
  for (
    const change of [
      ...variables.map((line) => ({ variables: [line] })),
      ...names.map((name) => ({ file: `${top}/${name}` })),
      { file: `${top}/in/a.txt\0.sh` },
      { runAs: "0" },
      { interpreter: "/usr/bin/env" },
      { limits: { ...limits, scriptUmask: "0; id" } },
    ]
  ) assertThrows(() => approve({ ...order, ...change }, policy), LaunchRefused, "", JSON.stringify(change));
});
