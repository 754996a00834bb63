import { basename, dirname, resolve } from "@std/path";
import type { Warn } from "../config/config_errors.ts";
import { allSections, Layer } from "../config/layer.ts";
import { parseStatements } from "../config/syntax.ts";
import { SETTINGS } from "../settings/mod.ts";
import { applyStatements } from "../settings/statements.ts";
import type { Dialect, TranslationContext } from "./common/dialect.ts";
import { DIALECTS } from "./dialects.ts";
import { findKeysAsMerecatDoes } from "./merecat.ts";

/** Detects the format from the content, and falls back to the file name. */
function dialectOf(text: string, file: string): Dialect | undefined {
  const dialects = Object.values(DIALECTS).filter(({ format }) => format);
  return dialects.find(({ format }) => format!.recognises(text)) ??
    dialects.find(({ name }) => basename(file) === `${name}.conf`);
}

/** Parses tavi.conf or another server's file. Relative paths are resolved against the file's directory. */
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
