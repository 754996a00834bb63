import { type ByteString, toText } from "../platform/byte_string.ts";
import { causeOf, type ErrorCode } from "../platform/system_errors.ts";

/** These errors describe a name, not a failing disk. Windows gives EBUSY for a file that another program has locked. */
const NAME_ERRORS: ReadonlySet<ErrorCode> = new Set([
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

/** An I/O error, which gives 500. It is not an `HttpError`, so code that skips refused names does not swallow it. */
export class DiskFault extends Error {
  constructor(path: ByteString, cause: unknown) {
    super(`cannot read ${toText(path)}: ${causeOf(cause)}`, { cause });
  }
}

export function isFault(error: ErrorCode | undefined): boolean {
  return error !== undefined && !NAME_ERRORS.has(error);
}
