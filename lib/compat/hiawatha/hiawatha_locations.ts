/**
 * Converts Directory records and .hiawatha files into locations. Hiawatha has its own precedence rules, so this
 * computes the effective settings for each URL prefix, and writes those that differ from the enclosing prefix.
 */

import fs from "node:fs";
import { dirname, join } from "@std/path";
import { withLastSlash } from "../../base/slashes.ts";
import { isYes, type Translation } from "../common/dialect.ts";
import { literally } from "../common/foreign_patterns.ts";
import type { ImportedValues, Translators } from "../common/importer.ts";
import { items } from "../common/lists.ts";
import { findLocalFiles } from "../common/local_files.ts";
import { applyDirectives, type Group, number } from "./hiawatha_reader.ts";
import { changed, type HiawathaScripting, mergeRules, RULES, type Rules, valuesOf } from "./hiawatha_rules.ts";

/** A URL prefix and its directory. Neither ends in a slash. */
export type HiawathaMount = readonly [url: string, directory: string];

export interface Directory {
  readonly rules: Rules;
  /** Older versions match file system paths, and use only the first matching record. */
  readonly isOnDisk: boolean;
  readonly paths: string[];
  readonly extensions: string[];
  readonly hostFollowsLinks: boolean;
  /** In the syntax of `throttle`. */
  rate?: string;
}

export interface LocalFile {
  readonly directory: string;
  readonly rules: Rules;
}

export const DIRECTORY: Translators<Directory> = {
  ...RULES,
  DirectoryId: (value) => value,
  Path: (value, _, { paths }) => paths.push(...items(value)),
  Extensions: (value, _, { extensions }) => extensions.push(...items(value)),
  FollowSymlinks: (value, out, { hostFollowsLinks }) => {
    if (isYes(value, out) === hostFollowsLinks) return out.note("it is the host's setting too");
    out[hostFollowsLinks ? "cannotKeep" : "warn"]("follow-symlinks applies to a whole host, not to one directory");
  },
  UploadSpeed: (value, out, directory) => {
    const [speed, clients = 0] = items(value).map((part) => number(part, out));
    directory.rate = `${clients > 0 ? Math.floor(speed * 1024 / clients) : 0}-${speed}k`;
  },
};

export function directoryOf(group: Group, isOnDisk: boolean, hostFollowsLinks: boolean, out: Translation): Directory {
  const found = applyDirectives(DIRECTORY, group, out, {
    rules: {},
    isOnDisk,
    paths: [],
    extensions: [],
    hostFollowsLinks,
  });
  const here = out.at(group.origin, "Directory");
  if (found.paths.length === 0) here.refuse("it needs a Path");
  const { access, passwordFile, requiredGroups } = found.rules;
  if (found.extensions.length > 0 && (access || passwordFile || requiredGroups)) {
    here.cannotKeep("with Extensions, it also protects names without an extension, which no pattern can express");
  }
  return found;
}

/** Hiawatha reads the .hiawatha file of every parent directory, even above the document root, except for `/`. */
export function localFilesOf(mounts: readonly HiawathaMount[], unreadable: (problem: string) => void): string[] {
  const found = mounts.flatMap(([, root]) => {
    const above: string[] = [];
    for (let at = dirname(root); at !== dirname(at); at = dirname(at)) above.unshift(join(at, ".hiawatha"));
    return [...above.filter((path) => fs.existsSync(path)), ...findLocalFiles(root, [".hiawatha"], unreadable)];
  });
  return [...new Set(found)].sort((a, b) => dirname(a).length - dirname(b).length);
}

/** A file system path that ends in a slash "floats": it matches anywhere in a file's path. */
function floats({ isOnDisk }: Directory, path: string): boolean {
  return isOnDisk && path.endsWith("/");
}

export class LocationWriter {
  constructor(
    private readonly host: Rules,
    private readonly scripting: HiawathaScripting,
    private readonly mounts: readonly HiawathaMount[],
    private readonly directories: readonly Directory[],
    private readonly files: readonly LocalFile[],
  ) {}

  private onDisk(url: string): string {
    const [prefix, directory] = this.mounts.findLast(([prefix]) => url.startsWith(`${prefix}/`))!;
    return directory + url.slice(prefix.length);
  }

  private urlsOf(path: string): string[] {
    return this.mounts.filter(([, root]) => path.startsWith(`${root}/`)).map(([url, root]) =>
      url + path.slice(root.length)
    );
  }

  private valuesAt(url: string): ImportedValues {
    const path = this.onDisk(url);
    const records = this.directories.filter((directory) =>
      directory.paths.some((given) =>
        floats(directory, given)
          ? path.includes(given)
          : directory.isOnDisk
          ? path.startsWith(given)
          : url.startsWith(withLastSlash(given))
      ) && (directory.extensions.length === 0 || directory.extensions.some((end) => url.endsWith(`.${end}`)))
    );
    const first = records.find(({ isOnDisk }) => isOnDisk);
    const layers = [
      ...this.files.filter(({ directory }) => path.startsWith(`${directory}/`)),
      ...records.filter((record) => !record.isOnDisk || record === first),
    ];
    return valuesOf(layers.map(({ rules }) => rules).reduce(mergeRules, this.host), this.scripting);
  }

  private prefixesOf(directory: Directory): string[] {
    const fixed = directory.paths.filter((path) => !floats(directory, path));
    return directory.isOnDisk ? fixed.flatMap((path) => this.urlsOf(path)) : fixed.map(withLastSlash);
  }

  private get floating(): string[] {
    return this.directories.flatMap((directory) => directory.paths.filter((path) => floats(directory, path)));
  }

  /** The URL prefixes at which the settings may change, shortest first. */
  private prefixes(): string[] {
    const starts = [
      ...this.mounts.map(([url]) => `${url}/`),
      ...this.files.flatMap(({ directory }) => this.urlsOf(`${directory}/`)),
      ...this.directories.flatMap((directory) => this.prefixesOf(directory)),
    ];
    // A floating path may begin inside one of those prefixes, and end after it.
    const straddling = starts.flatMap((start) =>
      this.floating.flatMap((path) =>
        [...path].flatMap((_, at) =>
          at > 1 && this.onDisk(start).endsWith(path.slice(0, at)) ? start + path.slice(at) : []
        )
      )
    );
    return [...new Set([...starts, ...straddling])].sort((a, b) => a.length - b.length);
  }

  /** The patterns below a prefix that may have other settings, each with its settings. A later one wins. */
  private variants(start: string): [pattern: string, values: ImportedValues][] {
    const text = literally(start);
    const byExtension = new Map<string, [string, ImportedValues]>();
    for (const extension of new Set(this.directories.flatMap(({ extensions }) => extensions))) {
      const values = this.valuesAt(`${start}\0.${extension}`);
      const others = byExtension.get(JSON.stringify(values))?.[0];
      byExtension.set(JSON.stringify(values), [`${others ? `${others}|` : ""}${text}**.${extension}`, values]);
    }
    const byPath = this.floating.reverse().map((path): [string, ImportedValues] => {
      const atOnce = start.endsWith("/") && path.startsWith("/") ? `|${text}${literally(path.slice(1))}**` : "";
      return [`${text}**${literally(path)}**${atOnce}`, this.valuesAt(`${start}\0${path}\0`)];
    });
    return [...byExtension.values(), ...byPath];
  }

  /** `inherited` has the settings outside the host. Returns every set of values that was written. */
  write(out: Translation, inherited: ImportedValues): ImportedValues[] {
    const written: { start: string; all: ImportedValues[] }[] = [];
    for (const start of this.prefixes()) {
      const base = this.valuesAt(`${start}\0`);
      const variants = this.variants(start);
      const all = [base, ...variants.map(([, values]) => values)];
      // Compare only with the nearest enclosing prefix, which has already overridden those further out.
      const around = written.findLast((other) => start.startsWith(other.start))?.all;
      if (JSON.stringify(around) === JSON.stringify(all)) continue;
      const add = (pattern: string, values: ImportedValues, others: readonly ImportedValues[]): void => {
        const changes = changed(values, others);
        if (Object.keys(changes).length > 0) out.section("location", pattern).setAll(changes);
      };
      if (around) add(`${literally(start)}**`, base, around);
      else out.setAll(changed(base, [inherited]));
      // A name has one extension, but a path may contain several floating paths.
      variants.forEach(([pattern, values], n) =>
        add(pattern, values, this.floating.length > 0 ? all.slice(0, n + 1) : [base])
      );
      written.push({ start, all });
    }
    return written.flatMap(({ all }) => all);
  }

  /** Returns values for `throttle`. */
  throttles(): string[] {
    return this.directories.filter(({ rate }) => rate).flatMap((directory) => {
      const floating = directory.paths.filter((path) => floats(directory, path)).map((path) => `**${literally(path)}`);
      const ends = directory.extensions.length > 0 ? directory.extensions.map((end) => `**.${end}`) : ["**"];
      const parts = [...this.prefixesOf(directory).map(literally), ...floating].flatMap((start) =>
        ends.map((end) => start + end)
      );
      return parts.length > 0 ? `${parts.join("|").replace(/\s/g, "?")} ${directory.rate}` : [];
    });
  }
}
