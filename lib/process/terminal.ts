import { Buffer } from "node:buffer";
import fs from "node:fs";
import { escapeMessage } from "../log/escape.ts";
import { errorCode } from "../platform/system_errors.ts";

/** Writes synchronously, so that an exit cannot truncate the output. */
function writeAll(descriptor: number, text: string): void {
  for (let bytes = Buffer.from(text); bytes.length > 0;) {
    try {
      bytes = bytes.subarray(fs.writeSync(descriptor, bytes));
    } catch (error) {
      // Retry if the pipe is full. Any other error means that there is no reader to report it to.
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
