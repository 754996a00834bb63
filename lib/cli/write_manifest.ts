import fs from "node:fs";
import { join, resolve } from "@std/path";
import { valuesAnywhere } from "../config/layer.ts";
import { namesIn } from "../fs/directory_names.ts";
import type { Entry } from "../fs/entry.ts";
import { digestOf, manifestLine, manifestName } from "../fs/manifest.ts";
import { toByteString, toText } from "../platform/byte_string.ts";
import { nativePath } from "../platform/native_paths.ts";
import { causeOf, StartError } from "../platform/system_errors.ts";
import { printWarning } from "../process/terminal.ts";
import type { CommandLine } from "./command_line.ts";

/** Skips symbolic links, because the manifest is checked against a link's target. */
async function* filesIn(entry: Entry): AsyncGenerator<Entry> {
  if (entry.stat?.kind === "file") yield entry;
  if (entry.stat?.kind !== "directory") return;
  for (const name of await namesIn(entry, Infinity)) {
    if (!name.startsWith(".") || name === ".well-known") yield* filesIn(entry.lstatUncached(name));
  }
}

/** `--write-manifest`: lists the files in the document root and the aliases. Replaces the old manifest atomically. */
export async function writeManifest(setup: CommandLine, given: string): Promise<string> {
  const config = setup.load(printWarning);
  const { settings: { directory, dataDirectory }, origins } = config;
  const path = resolve(setup.invocation.workingDirectory, given);
  const top = setup.roots.require(join(directory, dataDirectory), origins.directory).top();
  const aliases = [...valuesAnywhere(config, "alias"), ...valuesAnywhere(config, "scriptAlias")];
  const lines = new Set<string>();
  for (const place of [top, ...aliases.flatMap(([, path]) => setup.roots.find(toByteString(path)) ?? [])]) {
    for await (const file of filesIn(place)) {
      const name = toText(manifestName(file, top));
      try {
        if (toText(nativePath(file.realPath)) !== path) lines.add(manifestLine(digestOf(file), name));
      } catch (error) {
        throw new StartError(`${name}: ${causeOf(error)}`);
      }
    }
  }
  try {
    fs.writeFileSync(`${path}.new`, [...lines].join(""));
    fs.renameSync(`${path}.new`, path);
  } catch (error) {
    throw new StartError(`cannot write ${given}: ${causeOf(error)}`);
  }
  return `${given}: ${lines.size} files\n`;
}
