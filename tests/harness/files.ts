import { Buffer } from "node:buffer";
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { dirname, join } from "node:path";
import { ensureDirSync } from "@std/fs";

export const link = (target) => ({ link: target });
export const withMode = (mode, content) => ({ mode, content });
export const script = (body) => withMode(0o755, `#!/bin/sh\n${body}\n`);
export const fifo = { fifo: true };

/** Writes a file tree. A name that ends in a slash is a directory. Entries without a mode are world-readable. */
export function writeTree(root, files) {
  for (const [name, spec] of Object.entries(files)) {
    const path = join(root, name);
    const isDirectory = name.endsWith("/");
    ensureDirSync(isDirectory ? path : dirname(path));
    if (spec.link !== undefined && typeof spec !== "string") fs.symlinkSync(spec.link, path);
    else if (spec.fifo) execFileSync("mkfifo", [path]);
    else if (!isDirectory) fs.writeFileSync(path, spec.mode ? spec.content : spec);
    if (spec.mode) fs.chmodSync(path, spec.mode);
  }
}

export function temporaryDirectory(files = {}) {
  Deno.umask(0o022);
  const path = fs.realpathSync(Deno.makeTempDirSync({ prefix: "tavi-test-" }));
  fs.chmodSync(path, 0o755);
  writeTree(path, files);
  // rm copes with names that are not UTF-8.
  return { path, [Symbol.dispose]: () => void execFileSync("sh", ["-c", 'chmod -R u+rwx "$0"; rm -rf "$0"', path]) };
}

/** Test data in which every four bytes hold their own offset, so that a misplaced chunk is detected. */
export function pattern(size) {
  const bytes = Buffer.alloc(size);
  for (let at = 0; at + 4 <= size; at += 4) bytes.writeUInt32BE(at, at);
  return bytes;
}

export function sparseFile(path, size) {
  fs.writeFileSync(path, "");
  fs.truncateSync(path, size);
}

/** Copies a program and its libraries into a directory, for a chroot. */
export function installInto(root, program) {
  const libraries = execFileSync("ldd", [program], { encoding: "utf8" }).match(/\/\S+/g);
  execFileSync("cp", ["--parents", "--update", "-L", program, ...libraries, root]);
}

/** Returns the text in the encodings and line endings that editors on various systems save. */
export function savedForms(text) {
  return {
    "a byte-order mark": Buffer.from(`\ufeff${text}`),
    "UTF-16LE": Buffer.from(`\ufeff${text}`, "utf16le"),
    "UTF-16BE without a mark": Buffer.from(text, "utf16le").swap16(),
    "Latin-1": Buffer.from(text, "latin1"),
    "CRLF and blank lines": Buffer.from(text.replaceAll("\n", " \t\r\n\r\n")),
    "CR": Buffer.from(text.replaceAll("\n", "\r")),
    "no last newline": Buffer.from(text.trimEnd()),
  };
}
