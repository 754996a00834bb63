// targets: deno executable node emulated

import fs from "node:fs";
import { assert } from "@std/assert";
import { sparseFile } from "../harness/files.ts";
import { notOn, testWith } from "../harness/needs.ts";
import { startSite } from "../harness/site.ts";
import { Process, TARGET } from "../harness/tavi.ts";
import { eventually } from "../harness/waiting.ts";

/** The bytes in the kernel's send queue of the connection at a local port, once the client's window has closed. */
function stalledBytes(port) {
  const local = `:${port.toString(16).toUpperCase().padStart(4, "0")}`;
  const rows = fs.readFileSync("/proc/net/tcp", "utf8").split("\n").map((line) => line.trim().split(/\s+/));
  const row = rows.find(([, address, , , , timer]) => address?.endsWith(local) && timer.startsWith("04:"));
  return row && parseInt(row[4], 16);
}

testWith([notOn("node")], "the kernel buffers little for a client that does not read", async () => {
  await using site = await startSite({
    config: "server plain {}\nserver secure { tls = true }",
    prepare: (root) => sparseFile(`${root}/large.bin`, 1 << 26),
  });
  // Deno does not expose the descriptor of a TLS listener.
  for (const [scheme, port] of [["http", site.port], ...TARGET === "deno" ? [] : [["https", site.securePort]]]) {
    await using curl = new Process(["curl", "-sk", "--http1.1", `${scheme}://127.0.0.1:${port}/large.bin`]);
    curl.child.stdout.pause();
    // Poll many times, to let the server write all that it can.
    let seen = 0;
    const bytes = await eventually(() => stalledBytes(port) && ++seen > 50 && stalledBytes(port));
    curl.child.stdout.resume();
    assert(bytes < 512 * 1024, `${bytes} bytes over ${scheme}`);
  }
});
