/** Runs test files against one build of the server after another, and adds up the results. */

import fs from "node:fs";
import { join } from "node:path";
import { unescape } from "@std/html/entities";
import { bundle } from "./bundle.ts";
import { compileWithBun } from "./executable.ts";
import { foreignCommand, type ServerCommand } from "./foreign.ts";
import { TARGETS } from "./targets.ts";
import { IN_PROCESS } from "./test_files.ts";
import { PROJECT, which } from "./tools.ts";
import { wineCommand } from "./wine.ts";

/** The builds for other systems that an x64 Debian machine can run. */
export const FOREIGN_TARGETS = TARGETS.filter(({ name }) => /^linux-|^windows-x64$/.test(name));

export interface TestResult {
  readonly name: string;
  readonly outcome: "passed" | "failed" | "skipped";
}

async function serverCommandFor(target: string, directory: string): Promise<ServerCommand> {
  const foreign = FOREIGN_TARGETS.find(({ name }) => name === target);
  if (foreign) return await (target === "windows-x64" ? wineCommand : foreignCommand)(foreign, directory);
  const path = join(directory, target === "node" ? "tavi.mjs" : "tavi");
  if (target === "node") return await bundle(path).then(() => ({ command: [which("node")!, path] }));
  if (target === "executable") return await compileWithBun(path).then(() => ({ command: [path] }));
  return { command: [Deno.execPath(), "run", "-A", join(PROJECT, "main.ts")] };
}

/** Reads Deno's JUnit report. Deno lists a test that `--filter` left out as skipped, so those are dropped here. */
export function resultsIn(xml: string, filter = ""): TestResult[] {
  const pattern = /^\/(.*)\/$/.exec(filter)?.[1];
  const isWanted = (name: string): boolean => pattern ? new RegExp(pattern).test(name) : name.includes(filter);
  return xml.split("<testcase").slice(1).map((element): TestResult => {
    const name = unescape(/ name="([^"]*)"/.exec(element)![1]);
    const outcome = /<(failure|error)\b/.test(element) ? "failed" : /<skipped\b/.test(element) ? "skipped" : "passed";
    return { name, outcome };
  }).filter(({ name, outcome }) => outcome !== "skipped" || isWanted(name));
}

export class TestRun implements Disposable {
  /** Holds the builds and reports. Servers that have dropped privileges must be able to read it. */
  readonly directory: string = Deno.makeTempDirSync({ prefix: "tavi-build-" });
  private readonly commands = new Map<string, ServerCommand>();
  private readonly results: (TestResult & { readonly pass: string })[] = [];

  constructor(private readonly filter?: string) {
    fs.chmodSync(this.directory, 0o755);
  }

  /** A `pass` is a target, with `/h2` after it for HTTP/2. */
  async runOn(pass: string, files: readonly string[], extraEnv: Record<string, string> = {}): Promise<void> {
    if (files.length === 0) return;
    console.log(`\n== on ${pass}`);
    const [target, protocol = ""] = (pass === IN_PROCESS ? "deno" : pass).split("/");
    if (!this.commands.has(target)) this.commands.set(target, await serverCommandFor(target, this.directory));
    const { command, wrapper = [], libraries } = this.commands.get(target)!;
    const report = join(this.directory, "report.xml");
    fs.rmSync(report, { force: true });
    const env = {
      TAVI_TARGET: target.replace(/^linux-.*/, command.length > 1 ? "emulated" : "executable"),
      TAVI_PROTOCOL: protocol,
      TAVI_COMMAND: JSON.stringify(command),
      TAVI_LIBRARIES: JSON.stringify(libraries ?? null),
      DENO_JOBS: Deno.env.get("DENO_JOBS") ?? "3",
      ...extraEnv,
    };
    const filter = this.filter ? ["--filter", this.filter] : [];
    const words = ["test", "-A", "--no-check", "--parallel", `--junit-path=${report}`, ...filter, ...files];
    if ("DENO_COVERAGE_DIR" in env) words.push("--coverage-raw-data-only");
    const [program, ...args] = [...wrapper, Deno.execPath(), ...words];
    const run = (): Promise<Deno.CommandStatus> =>
      new Deno.Command(program, { args, env, cwd: PROJECT }).spawn().status;
    let { success, signal } = await run();
    if (signal === "SIGSEGV") {
      // The tests' own HTTP/2 client can crash Deno, and a crash leaves no results. A failed test is never repeated.
      console.log(`\n== Deno itself crashed; starting again on ${pass}`);
      ({ success } = await run());
    }
    const results = resultsIn(fs.existsSync(report) ? fs.readFileSync(report, "utf8") : "", this.filter);
    if (!success && !results.some(({ outcome }) => outcome === "failed")) {
      results.push({ name: "an error outside any test; see above", outcome: "failed" });
    }
    this.results.push(...results.map((result) => ({ ...result, pass })));
  }

  /** Names each test that was skipped or failed, prints the totals, and returns the exit status. */
  report(): number {
    const [passed, failed, skipped] = ["passed", "failed", "skipped"]
      .map((wanted) => this.results.filter(({ outcome }) => outcome === wanted));
    for (const { outcome, pass, name } of [...skipped, ...failed]) {
      console.log(`${outcome} on ${pass}: ${name}`);
    }
    console.log(`${passed.length} passed, ${failed.length} failed, ${skipped.length} skipped`);
    return failed.length > 0 || passed.length === 0 ? 1 : 0;
  }

  [Symbol.dispose](): void {
    fs.rmSync(this.directory, { recursive: true });
  }
}
