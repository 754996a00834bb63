/**
 * Loads modules from the site. We read each file ourselves and hand the runtime its text: so what was checked is what
 * runs, it works in a chroot, and a change to an imported file reloads all that depends on it.
 */

import { decodeText, MAX_TEXT_FILE } from "../../config/text_file.ts";
import { HttpError } from "../../http/http_errors.ts";
import { type ByteString, toByteString, toText } from "../../platform/byte_string.ts";
import { causeOf } from "../../platform/system_errors.ts";
import { importModule, type Language, moduleUrl, reportOf } from "../../platform/module_url.ts";
import { nativePath } from "../../platform/native_paths.ts";
import type { Entry } from "../../fs/entry.ts";
import { SymlinkResolver } from "../../fs/symlink_resolver.ts";
import { withImportsResolved } from "./imports.ts";

const MAX_PLACES = 4;
/** The runtime's two ways to say that the build has left something out. */
const TRIMMED = / was removed by --trim.*| isn't in this executable: it was built with compile\.trim.*/;

export type Exports = Readonly<Record<string, unknown>>;

/** What a host says of the files that its modules import. */
export interface ImportRules {
  /** Why a file may not be run. */
  objection(file: Entry): string | undefined;
  fileSystem(): Entry;
}

/** For a file that has to be turned into a module first. */
export interface ModuleSource {
  readonly source: string;
  readonly language: Language;
}

/** A module, and the files that it was made of. */
export interface Loaded {
  readonly exports: Promise<Exports>;
  readonly files: readonly Entry[];
}

interface Unit {
  readonly source: string;
  readonly url: string;
}

export function sourceOf(file: Entry): string {
  if (file.stat!.size > MAX_TEXT_FILE) throw new HttpError(500, `${toText(file.realPath)} is too large to be source`);
  return decodeText(file.read());
}

function languageOf({ name }: Entry): Language {
  return name.endsWith(".json") ? "json" : /\.m?js$/.test(name) ? "js" : "ts";
}

export class Modules {
  /** By real path. A module, and so its state, stays for as long as its text and that of its imports do. */
  private readonly units = new Map<ByteString, Unit>();
  private readonly paths = new Map<string, string>();

  load(file: Entry, rules: ImportRules, translation?: ModuleSource): Loaded {
    const files = new Set<Entry>();
    const linked = new Map<ByteString, string>();

    const link = (file: Entry, trail: readonly ByteString[], translation?: ModuleSource): string => {
      const { realPath } = file;
      files.add(file);
      if (linked.has(realPath)) return linked.get(realPath)!;
      const { source, language } = translation ?? { source: sourceOf(file), language: languageOf(file) };
      const resolved = withImportsResolved(source, toText(nativePath(realPath)), (name, line) => {
        if (/^[a-z]+:/.test(name)) return name;
        const walk = new SymlinkResolver(file.parent!, rules.fileSystem);
        const found = /^\.{0,2}\//.test(name) ? walk.along(file.parent!, toByteString(name)) : null;
        const objection = objectionTo(found, [...trail, realPath], rules);
        if (objection) throw new HttpError(500, `${toText(realPath)}:${line}: cannot import "${name}": ${objection}`);
        for (const link of walk.links) files.add(link);
        return link(found!, [...trail, realPath]);
      });
      const { url } = this.unitOf(realPath, resolved, language);
      linked.set(realPath, url);
      return url;
    };

    const exports: Promise<Exports> = importModule(link(file, [], translation));
    // One that failed to start gets another try when a file is next touched, even if the text is the same.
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

  /** One line for the log. Where the stack passes through the site's own files, only those places are named. */
  describe(error: unknown): string {
    const [message, ...rest] = reportOf(error).split("\n").map((line) => line.trim());
    const places = rest.filter((line) => line.startsWith("at "));
    const own = places.filter((place) => this.withFileNames(place) !== place);
    // The columns are those of our own version of the text.
    const shown = own.length > 0 ? own.map((place) => place.replace(/(:\d+):\d+(\)?)$/, "$1$2")) : places;
    const advised = message.replace(TRIMMED, " is not in this executable; build one with --full");
    return this.withFileNames([advised, ...shown.slice(0, MAX_PLACES)].join("; "));
  }

  /** For a stack trace, which names our URLs. */
  withFileNames(text: string): string {
    return text.replace(
      /blob:(?:null\/)?[\da-f-]{36}|data:[\w/]+;base64,[\w+/=]*#\d+/g,
      (url) => this.paths.get(url) ?? url,
    );
  }
}

function objectionTo(
  found: Entry | undefined | null,
  trail: readonly ByteString[],
  rules: ImportRules,
): string | undefined {
  if (found === null) return "name a file, as in ./.lib/name.ts, or a built-in module, as in node:fs";
  if (found?.stat?.kind !== "file") return found?.error ? causeOf(found.error) : "it is no file";
  return trail.includes(found.realPath) ? "the imports go round in a circle" : rules.objection(found);
}
