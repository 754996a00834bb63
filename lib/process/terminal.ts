import { Buffer } from "node:buffer";
import fs from "node:fs";
import { escapeMessage } from "../log/escape.ts";
import { errorCode } from "../platform/system_errors.ts";

/** Writes at once, so that an exit cannot cut it off. */
function writeAll(descriptor: number, text: string): void {
  for (let bytes = Buffer.from(text); bytes.length > 0;) {
    try {
      bytes = bytes.subarray(fs.writeSync(descriptor, bytes));
    } catch (error) {
      // A full pipe is tried again. With any other failure nobody is reading, and nobody can be told.
      if (errorCode(error) !== "EAGAIN") return;
    }
  }
}

export function print(text: string): void {
  writeAll(1, text);
}

export function printError(text: string): void {
  writeAll(2, text);
}

export function printWarning(message: string): void {
  printError(`tavi: ${escapeMessage(message)}\n`);
}
