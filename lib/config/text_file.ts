/** Reads hand-written text files, in any common encoding and with any line endings. */

import { Buffer } from "node:buffer";
import fs from "node:fs";
import { type ByteString, toText } from "../platform/byte_string.ts";
import { causeOf } from "../platform/system_errors.ts";
import { ConfigError } from "./config_errors.ts";

export const MAX_TEXT_FILE = 16 * 1024 * 1024;

export interface Line {
  /** Trimmed. */
  readonly text: string;
  /** `file:line`. */
  readonly origin: string;
}

/** The characters of Windows-1252 from 0x80 to 0x9f, where Latin-1 has control characters. */
const WINDOWS_1252 = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";

function decodeLine(line: ByteString): string {
  const text = toText(line);
  return text === line ? line.replace(/[\x80-\x9f]/g, (byte) => WINDOWS_1252[byte.charCodeAt(0) - 0x80]) : text;
}

/** Decodes UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark. Converts line endings to LF. */
export function decodeText(content: Uint8Array): string {
  const bytes = Buffer.from(content);
  const units = bytes.subarray(0, bytes.length & ~1);
  let text: string;
  if ((bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] > 0 && bytes[1] === 0)) text = units.toString("utf16le");
  else if ((bytes[0] === 0xfe && bytes[1] === 0xff) || bytes[0] === 0) text = units.swap16().toString("utf16le");
  // Decode each line separately, because two editors may have added lines in different encodings.
  else text = bytes.toString("latin1").split("\n").map(decodeLine).join("\n");
  // deno-lint-ignore no-control-regex -- DOS ends a text file with Ctrl-Z.
  return text.replace(/^\ufeff+/gm, "").replace(/\r\n?/g, "\n").replace(/\x1a$/, "");
}

export type ReadText = typeof readTextFile;

/** Reads a file that a setting names. `origin` is where that setting was given. */
export function readTextFile(path: string, origin?: string): string {
  try {
    const stat = fs.statSync(path);
    if (stat.isDirectory()) throw new Error(causeOf("EISDIR"));
    if (stat.size > MAX_TEXT_FILE) throw new Error("it is larger than 16 MiB");
    return decodeText(fs.readFileSync(path));
  } catch (error) {
    throw new ConfigError(origin, `cannot read ${path}: ${causeOf(error)}`);
  }
}

/** Drops blank lines and comments. `#` starts a comment at the start of a line, and by default also after a space. */
export function meaningfulLines(text: string, file: string, { trailingComments = true } = {}): Line[] {
  return text.split("\n").flatMap((line, index) => {
    const text = line.replace(trailingComments ? /(^|\s)#.*/s : /^\s*#.*/s, "").trim();
    return text === "" ? [] : [{ text, origin: `${file}:${index + 1}` }];
  });
}

/** Wraps `read` with a cache in `texts`, so that each file is read only once. */
export function readingOnce(read: ReadText, texts: Map<string, string>): ReadText {
  return (path, origin) => {
    if (!texts.has(path)) texts.set(path, read(path, origin));
    return texts.get(path)!;
  };
}
