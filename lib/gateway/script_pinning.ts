/**
 * Makes PHP run only the authorised script. php-cgi and php-fpm ignore their arguments, and use variables instead:
 *
 * - PATH_TRANSLATED overrides SCRIPT_FILENAME if REDIRECT_URL is set, or if `cgi.fix_pathinfo` is 0. The client
 *   controls PATH_TRANSLATED, and no access rule has been checked for it.
 * - REDIRECT_URL makes them drop PATH_INFO.
 */

import { Buffer } from "node:buffer";
import fs from "node:fs";
import { type ByteString, toBuffer } from "../platform/byte_string.ts";
import { nativePath } from "../platform/native_paths.ts";

/** How many bytes of a program are searched for a mention of PHP. */
export const START_LENGTH = 4096;
/** These run the file in their arguments. Any other interpreter may be PHP under another name. */
const KNOWN_INTERPRETER = /[/\\](python|perl|ruby|lua|tclsh|node|[gm]?awk|(ba|da|a|k|z)?sh)[\d.]*(\.exe)?$/i;
const NAMED_PHP = /[/\\]php[^/\\]*$/i;
const PHP_CGI_SCRIPT = /^#!.*php[\d.]*-?cgi/;

/** Removes the variables that could misdirect PHP. Those from `setenv` stay, since no client controls them. */
export function pinScript(variables: Map<string, ByteString>, setenv: readonly string[]): void {
  for (const name of variables.has("PATH_INFO") ? ["PATH_TRANSLATED", "REDIRECT_URL"] : ["PATH_TRANSLATED"]) {
    if (!setenv.some((line) => line.startsWith(`${name}=`))) variables.delete(name);
  }
}

/** Calls `pinScript`, unless the command line clearly runs no PHP. `scriptStart` reads the file in SCRIPT_FILENAME. */
export function pinProgram(
  [program, ...args]: readonly ByteString[],
  variables: Map<string, ByteString>,
  setenv: readonly string[],
  scriptStart: () => ByteString | undefined,
): void {
  const script = variables.get("SCRIPT_FILENAME");
  let mayBePhp = NAMED_PHP.test(program) || args.some((word) => word !== script && /php/i.test(word));
  if (program !== script && !KNOWN_INTERPRETER.test(program)) {
    const start = startOf(program) ?? "";
    // A handler that is written in PHP must run itself, not the file that it is given.
    if (PHP_CGI_SCRIPT.test(start)) variables.set("SCRIPT_FILENAME", nativePath(program));
    mayBePhp ||= !start.startsWith("#!") || mentionsPhp(start);
  }
  const isAtRisk = variables.has("PATH_INFO") || variables.has("PATH_TRANSLATED");
  if (isAtRisk && (mayBePhp || mentionsPhp(scriptStart()))) pinScript(variables, setenv);
}

/** PHP may be on the `#!` line, or be started by a wrapper. An unreadable file may do either. */
function mentionsPhp(start: ByteString | undefined): boolean {
  return start === undefined || /php/i.test(start);
}

/** The first bytes of a program, or undefined if it cannot be read. */
export function startOf(path: ByteString): ByteString | undefined {
  let descriptor: number | undefined;
  try {
    descriptor = fs.openSync(toBuffer(nativePath(path)), "r");
    const bytes = Buffer.alloc(START_LENGTH);
    return bytes.toString("latin1", 0, fs.readSync(descriptor, bytes, 0, START_LENGTH, 0));
  } catch {
    // It may be executable without being readable.
    return undefined;
  } finally {
    if (descriptor !== undefined) fs.closeSync(descriptor);
  }
}
