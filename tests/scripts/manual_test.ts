import { join } from "node:path";
import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { optionsFor } from "../../lib/cli/options.ts";
import manifest from "../../package.json" with { type: "json" };
import { PROJECT, run } from "../../scripts/tools.ts";
import { temporaryDirectory } from "../harness/files.ts";
import { testWith } from "../harness/needs.ts";

const COMPLETIONS = join(PROJECT, "conf", "completions");
const FLAGS = [...optionsFor(undefined).keys()].filter((flag) => flag.startsWith("--")).sort();

testWith(["mandoc"], "the manual page is clean, and names every flag", async () => {
  assertEquals(await run(["mandoc", "-T", "lint", manifest.man]), "");
  // deno-lint-ignore no-control-regex
  const text = (await run(["mandoc", "-T", "ascii", manifest.man])).replace(/.\x08/g, "");
  for (const flag of FLAGS) assertStringIncludes(text, flag.replace(/^--no-/, "--"));
});

/** Each prints its shell's completions for a command line. */
const SHELLS = {
  bash: (line) => [
    "-c",
    `source "$0/tavi.bash"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _tavi; printf '%s\\n' "\${COMPREPLY[@]}"`,
    COMPLETIONS,
    ...line.replace("=", " = ").split(" "),
  ],
  fish: (line) => ["--no-config", "-c", "source $argv[1]/tavi.fish; complete -C $argv[2]", COMPLETIONS, line],
  // This shell completes only at a terminal. There, compadd is redefined to print its arguments.
  zsh: (line) => [
    "-f",
    "-c",
    String.raw`
    setup='PS1=; fpath=($DIR $fpath); autoload compinit; compinit -uD
      compadd() { local -a found; (( $@[(I)-[ODA]] )) || builtin compadd -O found "$@"; print -rl -- $found >> $OUT; builtin compadd "$@" }
      finish() { _main_complete; print finished$? > /dev/tty }; zle -C finish complete-word finish; bindkey "^I" finish; print ready$?'
    export DIR=$0 OUT=$PWD/.offers SETUP=$setup; : > $OUT
    zmodload zsh/zpty; zpty shell zsh -f -i; zpty -w shell 'eval $SETUP'; zpty -r shell seen '*ready0*'
    zpty -w -n shell "$1"$'\t'; zpty -r shell seen '*finished[0-9]*'; zpty -d shell; cat $OUT`,
    COMPLETIONS,
    line,
  ],
};

for (const [shell, wordsFor] of Object.entries(SHELLS)) {
  testWith([shell], `${shell} completes flags, their choices, files and directories`, async () => {
    using directory = temporaryDirectory({ "site/": "", "site.conf": "" });
    async function offers(line) {
      const options = { cwd: directory.path, env: { HOME: directory.path }, signal: AbortSignal.timeout(30_000) };
      const lines = (await run([shell, ...wordsFor(line)], options)).split("\n").filter(Boolean);
      return [...new Set(lines.map((line) => line.replace(/^--[\w-]+=|\/?(\t.*)?$/g, "")))].sort();
    }
    assertEquals(await offers("tavi --"), FLAGS);
    assertEquals(await offers("tavi -l n"), ["none", "notice"]);
    assertEquals(await offers("tavi --log-format=j"), ["json"]);
    assertEquals(await offers("tavi --spa si"), ["site"]);
    for (const line of ["tavi -f si", "tavi --import boa si"]) assert((await offers(line)).includes("site.conf"), line);
  });
}
