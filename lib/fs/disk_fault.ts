import { type ByteString, toText } from "../platform/byte_string.ts";
import { causeOf, type ErrorCode } from "../platform/system_errors.ts";

/** These are answers about a name. Windows says EBUSY of a file that another program has locked. */
const ANSWERS: ReadonlySet<ErrorCode> = new Set([
  "ENOENT",
  "ENOTDIR",
  "ENAMETOOLONG",
  "EINVAL",
  "EILSEQ",
  "ELOOP",
  "EACCES",
  "EPERM",
  "EBUSY",
]);

/**
 * The disk could not answer, so the request gets 500. It is no `HttpError`, since code that skips a refused name or
 * falls back to another must not do so for this.
 */
export class DiskFault extends Error {
  constructor(path: ByteString, cause: unknown) {
    super(`cannot read ${toText(path)}: ${causeOf(cause)}`, { cause });
  }
}

export function isFault(error: ErrorCode | undefined): boolean {
  return error !== undefined && !ANSWERS.has(error);
}
