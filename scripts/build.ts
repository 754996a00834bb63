/** deno task build [--runtime deno|bun] [--target all|NAME,...] [--full] */

import { basename, dirname, join } from "node:path";
import { ensureDirSync } from "@std/fs";
import { writeChecksums } from "./checksums.ts";
import { compileWithBun, compileWithDeno, EXECUTABLE } from "./executable.ts";
import { readFlags } from "./flags.ts";
import { fileNameOf, isThisMachine, type Target, targetsNamed } from "./targets.ts";
import { installTools } from "./tools.ts";

const DIST = dirname(EXECUTABLE);

/** Builds with the requested runtime. If none was requested, tries Deno and falls back to Bun. */
class Builder {
  constructor(private runtime: string | undefined, private readonly isFull: boolean) {
    if (runtime && runtime !== "deno" && runtime !== "bun") {
      throw new Error(`--runtime takes deno or bun, not "${runtime}"`);
    }
    if (runtime === "deno" && isFull) throw new Error("--full is for --runtime bun: Deno's build is never trimmed");
  }

  async build(target?: Target): Promise<void> {
    const path = target ? join(DIST, fileNameOf(target)) : EXECUTABLE;
    const withDeno = this.runtime !== "bun" && await this.tryDeno(path, target);
    if (!withDeno) await compileWithBun(path, target, this.isFull);
    const how = withDeno ? "Deno" : !target || isThisMachine(target) ? "Bun, ahead of time" : "Bun";
    console.log(`dist/${basename(path)}: ${Math.round((await Deno.stat(path)).size / 1e6)} MB, built with ${how}`);
  }

  private async tryDeno(path: string, target: Target | undefined): Promise<boolean> {
    if (target && !target.deno) {
      if (this.runtime) throw new Error(`only --runtime bun builds for ${target.name}`);
      return false;
    }
    try {
      await compileWithDeno(path, target);
      return true;
    } catch (error) {
      if (!/download|denort/i.test(String(error))) throw error;
      const cause = "deno compile could not download its base runtime";
      if (this.runtime) throw new Error(`${cause}; --runtime bun needs only npm`);
      console.log(`${cause}; building with Bun instead`);
      this.runtime = "bun";
      return false;
    }
  }
}

try {
  const values = readFlags({ runtime: undefined, target: undefined, full: false });
  const builder = new Builder(values.runtime, values.full);
  const targets = values.target === undefined ? [undefined] : targetsNamed(values.target);
  await installTools();
  ensureDirSync(DIST);
  for (const target of targets) await builder.build(target);
  if (values.target) writeChecksums(DIST);
} catch (error) {
  console.error((error as Error).message);
  Deno.exit(1);
}
