import { builtin } from "./runtime.ts";

/** The server cannot start. The message tells the administrator why, in one line. */
export class StartError extends Error {}

/** A start error whose remedy is a flag. The library has no flags, so it reports only `problem`. */
export class FlagHintError extends StartError {
  constructor(readonly problem: string, hint: string) {
    super(`${problem}; ${hint}`);
  }
}

/** The name of a system error, such as `ENOENT`. */
export type ErrorCode = `E${string}`;

const CAUSES: Readonly<Record<ErrorCode, string>> = {
  EACCES: "permission denied",
  ECONNREFUSED: "nothing listens there",
  EIO: "input/output error",
  EISDIR: "it is a directory",
  ELOOP: "too many symbolic links",
  EMFILE: "too many open files",
  ENOENT: "no such file or directory",
  ENOEXEC: "it is not a binary, and has no #! line",
  ENOSPC: "the disk is full",
  ENOTDIR: "not a directory",
  EPERM: "operation not permitted",
  EPIPE: "the reader has gone",
  EROFS: "the file system is read-only",
  ESTALE: "stale file handle",
  EUCLEAN: "the file system is damaged",
};

export function errorCode(error: unknown): ErrorCode {
  const code = typeof error === "string" ? error : (error as { code?: unknown } | undefined)?.code;
  if (typeof code === "string" && code.startsWith("E")) return code as ErrorCode;
  // Node gives only a number for an error that it has no name for. For some calls Deno does too, in the message.
  const inMessage = error instanceof Error ? /\(os error (\d+)/.exec(error.message)?.[1] : undefined;
  const number = Math.abs(Number((error as { errno?: unknown } | undefined)?.errno ?? inMessage));
  const known = number && Object.entries(builtin("node:os").constants.errno).find(([, value]) => value === number);
  return known ? known[0] as ErrorCode : "EUNKNOWN";
}

export function systemError(code: ErrorCode): Error {
  return Object.assign(new Error(code), { code });
}

/** A short description of a thrown value or an error code. It is the same on every runtime. */
export function causeOf(error: unknown): string {
  return CAUSES[errorCode(error)] ?? (error instanceof Error ? error.message : String(error));
}
