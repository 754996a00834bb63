/** `--import`: converts another server's configuration into the text of a tavi.conf. */

import { dirname, resolve } from "@std/path";
import { ConfigError, type Warn } from "../config/config_errors.ts";
import { Layer, valuesAnywhere } from "../config/layer.ts";
import type { Remark, Statement } from "../config/syntax.ts";
import { nameOf, type Table } from "../config/table.ts";
import { compose } from "../settings/compose.ts";
import { RULE_TABLES, SETTINGS } from "../settings/mod.ts";
import { applyStatements } from "../settings/statements.ts";
import { Translation } from "./common/dialect.ts";
import { findLocalFiles } from "./common/local_files.ts";
import { IMPORTERS } from "./importers.ts";
import { merged, writeStatements } from "./write_statements.ts";

/** Puts settings before sections, and moves the remarks into `remarks`, without duplicates. */
function tidied(statements: readonly Statement[], table: Table, remarks: Map<string, Remark>): Statement[] {
  const lists = Object.keys(table).filter((key) => table[key].type.isList).map(nameOf);
  return merged(statements, (name) => lists.includes(name)).flatMap((statement): Statement[] => {
    if (statement.kind === "assignment") return [statement];
    if (statement.kind === "block") {
      const inner: Table = RULE_TABLES[statement.name] ?? SETTINGS;
      return [{ ...statement, body: tidied(statement.body, inner, remarks) }];
    }
    remarks.set(`${statement.origin} ${statement.text}`, statement);
    return [];
  });
}

/** The key for sorting by file and line. `localeCompare` would add megabytes of tables to the executable. */
function sortKeyOf({ origin }: Remark): string {
  return origin.replace(/\d+$/, (line) => line.padStart(9, "0"));
}

export function importSite(
  format: string,
  given: string,
  workingDirectory: string,
  force: boolean,
  warn: Warn,
): string {
  if (!Object.hasOwn(IMPORTERS, format)) {
    throw new ConfigError(undefined, `--import takes one of ${Object.keys(IMPORTERS).join(", ")}, not "${format}"`);
  }
  const { title, read } = IMPORTERS[format];
  const file = resolve(workingDirectory, given);
  const out = new Translation(file, { workingDirectory, directory: dirname(file) });
  // None of these servers offers directories as archives.
  out.set("archive", "false");
  read(file, out);

  const remarks = new Map<string, Remark>();
  const statements = tidied(out.statements, SETTINGS, remarks);
  // Validate the result. An invalid value is reported at its line in the original file.
  const layer = applyStatements(new Layer(dirname(file), SETTINGS), statements, () => {});
  const config = compose([layer], "", () => {});
  for (const root of new Set(valuesAnywhere(config, "directory").filter(Boolean))) {
    for (const origin of findLocalFiles(root, [".htaccess", ".htpasswd"], () => {})) {
      const text = `${title} ignored this file, but tavi applies it, and denies all access if it cannot parse it`;
      remarks.set(origin, { kind: "warning", origin, text });
    }
  }

  const all = [...remarks.values()].sort((a, b) =>
    sortKeyOf(a) < sortKeyOf(b) ? -1 : sortKeyOf(a) > sortKeyOf(b) ? 1 : 0
  );
  const warnings = all.filter(({ kind }) => kind === "warning");
  for (const { origin, text, dropsRestriction } of warnings) {
    warn(`${origin}: ${dropsRestriction ? "cannot be kept: " : ""}${text}`);
  }
  const count = warnings.filter(({ dropsRestriction }) => dropsRestriction).length;
  if (count > 0 && !force) {
    throw new ConfigError(
      undefined,
      `${count} ${
        count > 1 ? "restrictions" : "restriction"
      } cannot be kept; --force imports the rest, which may leave something open`,
    );
  }
  const heading: Remark = { kind: "note", origin: `From ${title}`, text: file };
  const notes = all.filter(({ kind }) => kind === "note");
  return [[heading, ...warnings], statements, notes].map((part) => writeStatements(part)).filter(Boolean).join("\n");
}
