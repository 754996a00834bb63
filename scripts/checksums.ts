import { createHash } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { fileNameOf, TARGETS } from "./targets.ts";

/** Writes SHA256SUMS, in `sha256sum -c` format, for the targets' executables in a directory. */
export function writeChecksums(directory: string): void {
  const names = TARGETS.map(fileNameOf).filter((name) => fs.existsSync(join(directory, name)));
  const digestOf = (name: string): string =>
    createHash("sha256").update(fs.readFileSync(join(directory, name))).digest("hex");
  fs.writeFileSync(join(directory, "SHA256SUMS"), names.map((name) => `${digestOf(name)}  ${name}\n`).join(""));
}
