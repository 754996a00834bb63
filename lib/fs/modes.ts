import { HttpError } from "../http/http_errors.ts";
import { type Entry, Memo } from "./entry.ts";

const WORLD_READABLE = 0o004;
const EXECUTABLE = 0o111;
const IS_PROGRAM = new Memo<boolean>();

export function isExecutable(file: Entry): boolean {
  return (file.stat!.mode & EXECUTABLE) !== 0;
}

/** The execute bit alone proves nothing: on a FAT card every file has it. */
export function looksLikeProgram(file: Entry): boolean {
  const known = file.getMemo(IS_PROGRAM);
  if (known !== undefined) return known;
  const start = String.fromCharCode(...file.read(Math.min(4, file.stat!.size)));
  return file.setMemo(IS_PROGRAM, start.startsWith("#!") || start === "\x7fELF");
}

/** Why the mode forbids serving a file or listing a directory. Undefined if it does not. */
export function modeDenyReason(entry: Entry): string | undefined {
  if ((entry.stat!.mode & WORLD_READABLE) === 0) return "it is not world-readable; chmod o+r it, or use --any-mode";
  if (entry.stat!.kind !== "file" || !isExecutable(entry) || !looksLikeProgram(entry)) return undefined;
  return "it is a program, and cgi is off or cgi-pattern does not match it; to give out its source, chmod a-x it or use --any-mode";
}

/** Throws 403 if the mode forbids serving the entry, unless `any-mode` is on. */
export function checkMode(entry: Entry, { anyMode }: { readonly anyMode: boolean }): void {
  const reason = anyMode ? undefined : modeDenyReason(entry);
  if (reason) throw new HttpError(403, reason);
}
