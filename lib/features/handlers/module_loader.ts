/**
 * Loads the site's modules. tavi reads each file itself and gives the runtime the text. So what was checked is what
 * runs, loading works in a chroot, and a change to an imported file reloads everything that depends on it.
 */

import { decodeText, MAX_TEXT_FILE } from "../../config/text_file.ts";
import { HttpError } from "../../http/http_errors.ts";
import { type ByteString, toByteString, toText } from "../../platform/byte_string.ts";
import { causeOf } from "../../platform/system_errors.ts";
import { formatModuleError, importModule, type Language, moduleUrl } from "../../platform/module_url.ts";
import { nativePath } from "../../platform/native_paths.ts";
import type { Entry } from "../../fs/entry.ts";
import { SymlinkResolver } from "../../fs/symlink_resolver.ts";
import { withImportsResolved } from "./imports.ts";

const MAX_FRAMES = 4;
/** The runtime's two error messages for an API that was trimmed from the build. */
const TRIMMED = / was removed by --trim.*| isn't in this executable: it was built with compile\.trim.*/;

export type Exports = Readonly<Record<string, unknown>>;

/** A host's rules for the files that its modules import. */
export interface ImportRules {
  /** Why a file may not be run, or undefined if it may. */
  denyReason(file: Entry): string | undefined;
  fileSystem(): Entry;
}

/** Generated source, for a file that is not a module itself. */
export interface ModuleSource {
  readonly source: string;
  readonly language: Language;
}

/** A module's exports, and the files that it depends on. */
interface Loaded {
  readonly exports: Promise<Exports>;
  readonly files: readonly Entry[];
}

interface Unit {
  readonly source: string;
  readonly url: string;
}

export function sourceOf(file: Entry): string {
  if (file.stat!.size > MAX_TEXT_FILE) throw new HttpError(500, `${toText(file.realPath)} is too large to load`);
  return decodeText(file.read());
}

function languageOf({ name }: Entry): Language {
  return name.endsWith(".json") ? "json" : /\.m?js$/.test(name) ? "js" : "ts";
}

export class ModuleLoader {
  /** By real path. A module keeps its state until its text, or that of an import, changes. */
  private readonly units = new Map<ByteString, Unit>();
  private readonly paths = new Map<string, string>();

  load(file: Entry, rules: ImportRules, translation?: ModuleSource): Loaded {
    const files = new Set<Entry>();
    const linked = new Map<ByteString, string>();

    const link = (file: Entry, importers: readonly ByteString[], translation?: ModuleSource): string => {
      const { realPath } = file;
      files.add(file);
      if (linked.has(realPath)) return linked.get(realPath)!;
      const { source, language } = translation ?? { source: sourceOf(file), language: languageOf(file) };
      const resolved = withImportsResolved(source, toText(nativePath(realPath)), (name, line) => {
        if (/^[a-z]+:/.test(name)) return name;
        const walk = new SymlinkResolver(file.parent!, rules.fileSystem);
        const found = /^\.{0,2}\//.test(name) ? walk.resolve(file.parent!, toByteString(name)) : null;
        const denyReason = importDenyReason(found, [...importers, realPath], rules);
        if (denyReason) throw new HttpError(500, `${toText(realPath)}:${line}: cannot import "${name}": ${denyReason}`);
        for (const link of walk.links) files.add(link);
        return link(found!, [...importers, realPath]);
      });
      const { url } = this.unitOf(realPath, resolved, language);
      linked.set(realPath, url);
      return url;
    };

    const exports: Promise<Exports> = importModule(link(file, [], translation));
    // A module that failed to load is retried when a file is next touched, even if its text is the same.
    exports.catch(() => this.units.delete(file.realPath));
    return { exports, files: [...files] };
  }

  private unitOf(path: ByteString, source: string, language: Language): Unit {
    const known = this.units.get(path);
    if (known?.source === source) return known;
    try {
      const unit = { source, url: moduleUrl(source, language) };
      this.units.set(path, unit);
      this.paths.set(unit.url, toText(path));
      return unit;
    } catch (error) {
      throw new HttpError(500, `${toText(path)}: ${causeOf(error)}`);
    }
  }

  /** Formats an error as one log line. If the stack has frames in the site's files, only those are shown. */
  describe(error: unknown): string {
    const [message, ...rest] = formatModuleError(error).split("\n").map((line) => line.trim());
    const frames = rest.filter((line) => line.startsWith("at "));
    const own = frames.filter((frame) => this.withFileNames(frame) !== frame);
    // Drop the column numbers, which refer to the rewritten source.
    const shown = own.length > 0 ? own.map((frame) => frame.replace(/(:\d+):\d+(\)?)$/, "$1$2")) : frames;
    const advised = message.replace(TRIMMED, " is not in this executable; build one with --full");
    return this.withFileNames([advised, ...shown.slice(0, MAX_FRAMES)].join("; "));
  }

  /** Replaces the generated module URLs in a stack trace with file names. */
  withFileNames(text: string): string {
    return text.replace(
      /blob:(?:null\/)?[\da-f-]{36}|data:[\w/]+;base64,[\w+/=]*#\d+/g,
      (url) => this.paths.get(url) ?? url,
    );
  }
}

function importDenyReason(
  found: Entry | undefined | null,
  importers: readonly ByteString[],
  rules: ImportRules,
): string | undefined {
  if (found === null) return "name a file, as in ./.lib/name.ts, or a built-in module, as in node:fs";
  if (found?.stat?.kind !== "file") return found?.error ? causeOf(found.error) : "it is not a file";
  return importers.includes(found.realPath) ? "the import is circular" : rules.denyReason(found);
}
