/** Files that hold access rules. Each is parsed once for each of its states, and whatever is wrong with one denies. */

import { ConfigError } from "../config/config_errors.ts";
import { decodeText, MAX_TEXT_FILE } from "../config/text_file.ts";
import { HttpError } from "../http/http_errors.ts";
import { type ByteString, toText } from "../platform/byte_string.ts";
import { causeOf } from "../platform/system_errors.ts";
import type { Target } from "./path_resolver.ts";
import { type Entry, Memo } from "./entry.ts";
import type { Roots } from "./root.ts";

/** What parsed text takes in memory, for each byte of the file. */
const COST_A_BYTE = 3;

/** A format. It is also the key under which a file remembers what it says, or its mistake. */
export class RuleFormat<T> extends Memo<T | ConfigError> {
  constructor(readonly name: string, readonly parse: (text: string, file: string) => T) {
    super();
  }

  /** The file may be a link to anywhere: it is read, never shown. */
  read(named: Entry, roots: Roots): T {
    const file = named.stat?.kind === "link" ? roots.find(named.name, named.parent) : named;
    const content = file?.getMemo(this) ?? this.load(file, toText(named.realPath));
    if (content instanceof ConfigError) throw new HttpError(403, content.message);
    return content;
  }

  private load(file: Entry | undefined, path: string): T | ConfigError {
    const unreadable = (cause: string): ConfigError => new ConfigError(undefined, `cannot read ${path}: ${cause}`);
    file?.orFault();
    if (file?.stat?.kind !== "file") return unreadable(file?.error ? causeOf(file.error) : "it is no file");
    if (file.stat.size > MAX_TEXT_FILE) return unreadable("it is larger than 16 MiB");
    try {
      return file.setMemo(this, this.parse(decodeText(file.read()), path), file.stat.size * COST_A_BYTE);
    } catch (error) {
      if (error instanceof ConfigError) return file.setMemo(this, error);
      if (error instanceof HttpError && error.status === 403) return unreadable(causeOf("EACCES"));
      throw error;
    }
  }
}

/** Not knowing whether there is a file counts as there being one, which then cannot be read. */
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

/** The file in a site's top directory, or in the directory of all hosts above it, which then comes first. */
function topmost(top: Entry, name: ByteString): Entry | undefined {
  return (top.parent && topmost(top.parent, name)) ?? fileIn(top, name);
}

/** A quick look for the commonest case: no link on the way, and no file of this name anywhere above. */
export function isUngoverned({ entry, via }: Target, name: ByteString): boolean {
  let at = entry.stat?.kind === "directory" ? entry : entry.parent;
  while (at?.hasNone(name)) at = at.parent;
  return at === undefined && via.length === 0;
}

const NONE: readonly Entry[] = [];

/** The files of a name that govern a target: the nearest above it, and the nearest above each link on the way. */
function governingFiles(target: Target, name: ByteString): readonly Entry[] {
  // A forbidden directory may be closed to us, and is refused whatever it holds.
  const own = nearest(target.kind === "forbidden" && target.entry.parent || target.entry, name);
  if (target.via.length === 0) return own ? [own] : NONE;
  return [...new Set([...target.via.map((link) => nearest(link, name)), own])].filter((file) => file !== undefined);
}

/** The same; but with `global-passwd`, a file in the site's top directory decides everywhere. */
export function ruleFilesFor(target: Target, top: Entry, name: ByteString, isGlobal: boolean): readonly Entry[] {
  const global = isGlobal ? topmost(top, name) : undefined;
  return global ? [global] : governingFiles(target, name);
}

/** Whether a rule file covers a whole site. */
export function isAtTop({ parent }: Entry, top: Entry): boolean {
  return parent!.root === top.root && parent!.path.length <= top.path.length;
}
