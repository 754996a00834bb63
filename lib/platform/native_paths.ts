/**
 * Converts Windows paths. Settings contain native paths. `lib/fs/` uses internal paths, in one tree with slashes, where
 * `C:\www` is `/C:/www`. On other systems the two forms are the same.
 */

import process from "node:process";
import type { ByteString } from "./byte_string.ts";

export const WINDOWS: boolean = process.platform === "win32";

export const TMPDIR: string = WINDOWS ? process.env.TEMP ?? "C:\\Windows\\Temp" : "/tmp";

/** Separators, the colon of drives and streams, wildcards, control characters, and a trailing dot or space. */
const NOT_IN_A_NAME = /[\\/:*?"<>|]|[^ -\xff]|[. ]$/;
/** Device names apply in any directory and with any extension. The superscripts ¹, ² and ³ count as digits. */
const DEVICE = /^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)(\d|\xc2[\xb9\xb2\xb3])) *(\.|$)/i;

/** Whether Windows treats this as an ordinary file name. */
export function isWindowsName(name: ByteString): boolean {
  return name !== "" && !NOT_IN_A_NAME.test(name) && !DEVICE.test(name);
}

/** A relative path stays relative, and an internal path is unchanged. */
export function fromWindows(path: string): string {
  return path.replaceAll("\\", "/")
    .replace(/^(?:\/[/?]\?\/)?([a-z]):(?=\/|$)/i, (_, drive: string) => `/${drive.toUpperCase()}:`);
}

/** Returns undefined if the path has no drive, or if Windows would resolve it to a different name. */
export function toWindows(path: ByteString): ByteString | undefined {
  const [drive, ...names] = path.split("/").filter((name) => name !== "" && name !== ".");
  return /^\/[A-Z]:(\/|$)/.test(path) && names.every(isWindowsName) ? `${drive}\\${names.join("\\")}` : undefined;
}

/** Converts a native path to an internal one. */
export function internalPath(path: string): string {
  return WINDOWS ? fromWindows(path) : path;
}

/** Converts an internal path to a native one. Any other text is unchanged. */
export function nativePath(path: ByteString): ByteString {
  return WINDOWS ? toWindows(path) ?? path : path;
}

/** The maximum length of a path, in bytes. Windows allows more, but gets Linux's limit. */
export const PATH_MAX: number = WINDOWS || process.platform === "linux" ? 4096 : 1024;
