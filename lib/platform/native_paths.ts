/**
 * Paths on Windows. The settings hold the system's own paths; `site/` knows one tree with slashes, in which `C:\www` is
 * `/C:/www`. On other systems the two are the same.
 */

import process from "node:process";
import type { ByteString } from "./byte_string.ts";

export const WINDOWS: boolean = process.platform === "win32";

export const TMPDIR: string = WINDOWS ? process.env.TEMP ?? "C:\\Windows\\Temp" : "/tmp";

/** Separators, the colon of drives and streams, wildcards, control characters, and an ending that Windows drops. */
const NOT_IN_A_NAME = /[\\/:*?"<>|]|[^ -\xff]|[. ]$/;
/** In any directory, and with any extension. The superscripts ¹, ² and ³ count as digits. */
const DEVICE = /^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)(\d|\xc2[\xb9\xb2\xb3])) *(\.|$)/i;

/** Whether Windows takes this for the name of a file, and for nothing more. */
export function isWindowsName(name: ByteString): boolean {
  return name !== "" && !NOT_IN_A_NAME.test(name) && !DEVICE.test(name);
}

/** A relative path stays relative, and one of the tree stays as it is. */
export function fromWindows(path: string): string {
  return path.replaceAll("\\", "/")
    .replace(/^(?:\/[/?]\?\/)?([a-z]):(?=\/|$)/i, (_, drive: string) => `/${drive.toUpperCase()}:`);
}

/** Nothing for a path that is on no drive, or that Windows would read as another. */
export function toWindows(path: ByteString): ByteString | undefined {
  const [drive, ...names] = path.split("/").filter((name) => name !== "" && name !== ".");
  return /^\/[A-Z]:(\/|$)/.test(path) && names.every(isWindowsName) ? `${drive}\\${names.join("\\")}` : undefined;
}

/** The place in the tree of one of the system's paths. */
export function treePath(path: string): string {
  return WINDOWS ? fromWindows(path) : path;
}

/** A path of the tree as other programs know it. Any other text stays as it is. */
export function nativePath(path: ByteString): ByteString {
  return WINDOWS ? toWindows(path) ?? path : path;
}

/** The most bytes in a path that the system takes. Windows takes more, and is held to Linux's limit. */
export const PATH_MAX: number = WINDOWS || process.platform === "linux" ? 4096 : 1024;
