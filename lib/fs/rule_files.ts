/** Files of access rules, such as `.htpasswd`. Each is parsed again only when it changes. Any error denies access. */

import { ConfigError } from "../config/config_errors.ts";
import { decodeText, MAX_TEXT_FILE } from "../config/text_file.ts";
import { HttpError } from "../http/http_errors.ts";
import { type ByteString, toText } from "../platform/byte_string.ts";
import { causeOf } from "../platform/system_errors.ts";
import type { Target } from "./path_resolver.ts";
import { type Entry, Memo } from "./entry.ts";
import type { Roots } from "./root.ts";

/** What parsed text takes in memory, for each byte of the file. */
const COST_PER_BYTE = 3;

/** A file format. It is also the memo key for a file's parsed content or parse error. */
export class RuleFormat<T> extends Memo<T | ConfigError> {
  constructor(readonly name: string, readonly parse: (text: string, file: string) => T) {
    super();
  }

  /** The file may be a symbolic link to anywhere, because it is never served. */
  read(named: Entry, roots: Roots): T {
    const file = named.stat?.kind === "link" ? roots.find(named.name, named.parent) : named;
    const content = file?.getMemo(this) ?? this.load(file, toText(named.realPath));
    if (content instanceof ConfigError) throw new HttpError(403, content.message);
    return content;
  }

  private load(file: Entry | undefined, path: string): T | ConfigError {
    const unreadable = (cause: string): ConfigError => new ConfigError(undefined, `cannot read ${path}: ${cause}`);
    file?.orFault();
    if (file?.stat?.kind !== "file") return unreadable(file?.error ? causeOf(file.error) : "it is not a file");
    if (file.stat.size > MAX_TEXT_FILE) return unreadable("it is larger than 16 MiB");
    try {
      return file.setMemo(this, this.parse(decodeText(file.read()), path), file.stat.size * COST_PER_BYTE);
    } catch (error) {
      if (error instanceof ConfigError) return file.setMemo(this, error);
      if (error instanceof HttpError && error.status === 403) return unreadable(causeOf("EACCES"));
      throw error;
    }
  }
}

/** Fails closed: any error but ENOENT counts as a file, which then cannot be read. */
function fileIn(directory: Entry, name: ByteString): Entry | undefined {
  const file = directory.child(name);
  return file.error === "ENOENT" ? undefined : file;
}

function nearest(from: Entry, name: ByteString): Entry | undefined {
  for (let at: Entry | undefined = from; at; at = at.parent) {
    const file = at.stat?.kind === "directory" ? fileIn(at, name) : undefined;
    if (file) return file;
  }
  return undefined;
}

/** The file in the document root. One in the parent directory of the virtual hosts takes precedence. */
function topmost(top: Entry, name: ByteString): Entry | undefined {
  return (top.parent && topmost(top.parent, name)) ?? fileIn(top, name);
}

/** A quick test for the common case: no symbolic link was followed, and no parent directory has this file. */
export function hasNoRuleFile({ entry, via }: Target, name: ByteString): boolean {
  let at = entry.stat?.kind === "directory" ? entry : entry.parent;
  while (at?.hasNone(name)) at = at.parent;
  return at === undefined && via.length === 0;
}

const NONE: readonly Entry[] = [];

/** The rule files that apply to a target: the nearest above it, and the nearest above each symbolic link followed. */
function governingFiles(target: Target, name: ByteString): readonly Entry[] {
  // A forbidden directory may be unreadable, and is refused whatever it contains.
  const own = nearest(target.kind === "forbidden" && target.entry.parent || target.entry, name);
  if (target.via.length === 0) return own ? [own] : NONE;
  return [...new Set([...target.via.map((link) => nearest(link, name)), own])].filter((file) => file !== undefined);
}

/** The rule files that apply to a target. With `global-passwd`, one in the document root overrides all others. */
export function ruleFilesFor(target: Target, top: Entry, name: ByteString, isGlobal: boolean): readonly Entry[] {
  const global = isGlobal ? topmost(top, name) : undefined;
  return global ? [global] : governingFiles(target, name);
}

/** Whether a rule file covers a whole site. */
export function isAtTop({ parent }: Entry, top: Entry): boolean {
  return parent!.root === top.root && parent!.path.length <= top.path.length;
}
