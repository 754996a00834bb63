/** Imports another server's configuration, and runs tavi on the result. */

import { Buffer } from "node:buffer";
import fs from "node:fs";
import { join } from "node:path";
import { assert, assertEquals } from "@std/assert";
import { IMPORTERS } from "../../lib/compat/importers.ts";
import { importSite } from "../../lib/compat/import_site.ts";
import { Client } from "./client.ts";
import { savedForms, temporaryDirectory, writeTree } from "./files.ts";
import { freePort } from "./ports.ts";
import { COMMAND, Process, tavi } from "./tavi.ts";

/**
 * Writes another server's files. The first file is the one to import. In the contents, `$DIR` expands to the files'
 * directory, and `$PORT1` to `$PORT3` expand to free ports.
 */
function foreignSite(files) {
  const directory = temporaryDirectory();
  const ports = [freePort(), freePort(), freePort()];
  const fill = (text) => text.replaceAll("$DIR", directory.path).replace(/\$PORT(\d)/g, (_, n) => ports[n - 1]);
  const filled = (spec) =>
    typeof spec === "string"
      ? fill(spec)
      : typeof spec.content === "string"
      ? { ...spec, content: fill(spec.content) }
      : spec;
  writeTree(directory.path, Object.fromEntries(Object.entries(files).map(([name, spec]) => [name, filled(spec)])));
  return { ...directory, ports, file: join(directory.path, Object.keys(files)[0]) };
}

/** Runs the import in this process. Returns `warnings`, and either `text` or `error`. */
export function imported(format, files, { force = false } = {}) {
  using site = foreignSite(files);
  const plain = (text) => text.replaceAll(site.path, "$DIR");
  const warnings = [];
  try {
    return { text: plain(importSite(format, site.file, "/", force, (text) => warnings.push(plain(text)))), warnings };
  } catch (error) {
    return { error: plain(error.message), warnings };
  }
}

/** `flags` go to the import, and `args` to the server. The configuration must listen on loopback. */
export async function startImported(format, files, { flags = [], args = [] } = {}) {
  const site = foreignSite(files);
  const { status, stdout: text, stderr: warnings } = await tavi(["--import", format, site.file, ...flags]);
  assertEquals(status, 0, warnings);
  fs.writeFileSync(join(site.path, "tavi.conf"), text);
  const process = new Process([...COMMAND, "-f", "tavi.conf", "--grace-time", "0", ...args], { cwd: site.path });
  await process.prints(/:\/\/\S+:\d+\//);
  const running = {
    directory: site.path,
    ports: site.ports,
    conf: text,
    warnings,
    logs: (pattern) => process.prints(pattern),
    /** `where` may name another `port`, `host` or `localAddress`. */
    async request(method, path, headers, body, where) {
      using client = await Client.connect({ port: site.ports[0], ...where });
      return await client.request(method, path, headers, body);
    },
    get: (path, headers, where) => running.request("GET", path, headers, undefined, where),
    /** Requests each path in a table. A number is the expected status. A string is the expected body of a 200. */
    async expect(table, headers, where) {
      const found = {};
      for (const [path, expected] of Object.entries(table)) {
        const { status, text } = await running.get(path, headers, where);
        found[path] = typeof expected === "string" && status === 200 ? text.trim() : status;
      }
      assertEquals(found, table, text);
    },
    async [Symbol.asyncDispose]() {
      using _ = site;
      assertEquals(await process.stop(), 0, process.stderr);
    },
  };
  return running;
}

/** Asserts that the importer knows each directive in `names`, a whitespace-separated list from the server's manual. */
export function assertAllHaveFates(format, names) {
  const known = IMPORTERS[format].directives.map((name) => name.toLowerCase());
  assertEquals(names.trim().split(/\s+/).filter((name) => !known.includes(name.toLowerCase())), []);
}

/**
 * Asserts that the import gives the same result when the files matching `names` are saved in each of `savedForms`. Line
 * numbers are ignored, because blank lines shift them.
 */
export function assertSavedFormsImportAlike(format, files, names) {
  using site = foreignSite(files);
  const result = () => importSite(format, site.file, "/", true, () => {}).replace(/:\d+:/g, ":");
  const expected = result();
  const paths = Object.keys(files).filter((name) => names.test(name)).map((name) => join(site.path, name));
  const forms = paths.map((path) => savedForms(fs.readFileSync(path, "utf8")));
  assert(paths.length > 0);
  for (const form of Object.keys(forms[0])) {
    paths.forEach((path, n) => fs.writeFileSync(path, Buffer.from(forms[n][form])));
    assertEquals(result(), expected, form);
  }
}
