import { basename, dirname, resolve } from "@std/path";
import type { Warn } from "../config/config_errors.ts";
import { allSections, Layer } from "../config/layer.ts";
import { parseStatements } from "../config/syntax.ts";
import { SETTINGS } from "../settings/mod.ts";
import { applyStatements } from "../settings/statements.ts";
import type { Dialect, TranslationContext } from "./common/dialect.ts";
import { DIALECTS } from "./dialects.ts";
import { findKeysAsMerecatDoes } from "./merecat.ts";

/** By what the file says; and only where that does not tell, by its name. */
function dialectOf(text: string, file: string): Dialect | undefined {
  const dialects = Object.values(DIALECTS).filter(({ format }) => format);
  return dialects.find(({ format }) => format!.recognises(text)) ??
    dialects.find(({ name }) => basename(file) === `${name}.conf`);
}

/** Takes tavi.conf, or the file of another server. Relative paths start from the file's own directory. */
export function parseConfigFile(
  text: string,
  file: string,
  context: TranslationContext,
  warn: Warn,
  dialect = dialectOf(text, file),
): Layer {
  const statements = dialect?.format ? dialect.format.read(text, file, context) : parseStatements(text, file);
  const layer = applyStatements(
    new Layer(dirname(resolve(context.workingDirectory, file)), SETTINGS),
    statements,
    warn,
  );
  for (const each of [layer, ...allSections(layer).map((section) => section.layer)]) {
    findKeysAsMerecatDoes(each, context);
  }
  return layer;
}
