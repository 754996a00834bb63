import fs from "node:fs";
import process from "node:process";
import type { Layer } from "../config/layer.ts";
import { type Dialect, type TranslationContext, valued } from "./common/dialect.ts";

/** merecat resolves certificate paths against the document root. Do the same if the file exists only there. */
export function findKeysAsMerecatDoes({ values, directory }: Layer, context: TranslationContext): void {
  for (const key of ["certfile", "keyfile"]) {
    const path = String(values[key]);
    const other = context.directory + path.slice(directory.length);
    if (path.startsWith(`${directory}/`) && !fs.existsSync(path) && fs.existsSync(other)) values[key] = other;
  }
}

/** merecat's flags and file format are tavi's own. `merecat_conf.ts` translates the few keys that differ. */
export const merecat: Dialect = {
  name: "merecat",
  file: (ident) => `/etc/${ident}.conf`,
  flags: {
    P: valued((name, out) =>
      out.set("pid-file", name.startsWith("/") ? name : `/run/${name.replace(/\.pid$/, "")}.pid`)
    ),
  },
  defaults(out, { ident, hasFile }): void {
    out.set("port", "80").set("daemon", "true");
    // With a configuration file, merecat runs scripts only if a cgi section enables them.
    out.set("cgi", String(!hasFile));
    if (process.geteuid?.() === 0) out.set("pid-file", `/run/${ident}.pid`);
  },
};
