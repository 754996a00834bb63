/** The files that every server in the benchmark serves. */

import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import { ensureDirSync } from "@std/fs";
import { hashPassword } from "../../lib/formats/hashes/password_hash.ts";

export const MANY_FILES = 10_000;

export const LAST_MODIFIED = new Date("2026-01-01");

function text(size: number): string {
  return `<p>${randomBytes(size).toString("base64").replace(/[A-M]/g, " ")}`.slice(0, size);
}

/** Creates the document root, `www`, in a directory. Returns its path. */
export function makeSite(directory: string): string {
  const root = join(directory, "www");
  const write = (path: string, content: string | Uint8Array): void => {
    ensureDirSync(dirname(join(root, path)));
    fs.writeFileSync(join(root, path), content);
  };
  write("1k.html", text(1024));
  fs.utimesSync(join(root, "1k.html"), LAST_MODIFIED, LAST_MODIFIED);
  write("text.html", text(16 * 1024));
  // nginx does not cache compressed responses, so it gets a precompressed file.
  write("../packed/text.html.gz", gzipSync(fs.readFileSync(join(root, "text.html"))));
  write("100k.bin", randomBytes(100 * 1024));
  write("10m.bin", Buffer.alloc(10 * 1024 * 1024, randomBytes(4099)));
  for (let n = 0; n < MANY_FILES; n++) write(`many/${n % 100}/${n}.html`, text(1024));
  write("private/1k.html", text(1024));
  write("private/.htpasswd", `bench:${hashPassword(Buffer.from("bench"))}\n`);
  write("hello.cgi", "#!/bin/sh\nprintf 'Content-Type: text/plain\\r\\n\\r\\nhello'\n");
  fs.chmodSync(join(root, "hello.cgi"), 0o755);
  write("hello.php", "<?php echo 'hello';");
  write("1g.bin", "");
  fs.truncateSync(join(root, "1g.bin"), 1024 ** 3);
  write("5g.bin", "");
  fs.truncateSync(join(root, "5g.bin"), 5 * 1024 ** 3);
  return root;
}
