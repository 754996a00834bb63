/**
 * Bun runs this in main.ts's directory, as `compile.ts OUTFILE trimmed|full OPTIONS`. It is a script because only Bun's
 * API can trim the runtime.
 */

import process from "node:process";

declare const Bun: { build(options: object): Promise<unknown> };

/** Parts of Bun that the server does not use, and that a page served from a small device is unlikely to need. */
const LEFT_OUT = `archive bun-info bundler color cookie cron csrf dialogs diff execve fs-router glob hash
  html-rewriter http3 image inspector intl json5 jsonc jsonl macros markdown native-addons password process-report
  profiler redis reload s3 secrets semver serve shadow-realm shell sql temporal terminal test toml url-pattern
  webassembly websocket webview worker xml yaml`.split(/\s+/);

const [outfile, kind, options] = process.argv.slice(2);

await Bun.build({
  entrypoints: ["main.ts"],
  compile: {
    outfile,
    ...JSON.parse(options),
    trim: kind === "trimmed" && { remove: LEFT_OUT },
    // The executable runs in a directory of untrusted files, so it must not load settings or code from there.
    autoloadDotenv: false,
    autoloadBunfig: false,
    autoloadTsconfig: false,
    autoloadPackageJson: false,
  },
});
