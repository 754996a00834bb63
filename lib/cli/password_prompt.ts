/** Reads a password. The prompt in `@std/cli` uses the Deno API, so it cannot run in the Bun executable. */

import { Buffer } from "node:buffer";
import fs from "node:fs";
import process from "node:process";
import { ConfigError } from "../config/config_errors.ts";
import { decodeText } from "../config/text_file.ts";

const INTERRUPT = "\x03";
const END_OF_INPUT = "\x04";

/** Reads two lines from the terminal with echo off. */
async function askTwice(): Promise<string[]> {
  const answers = [""];
  process.stdin.setRawMode(true).setEncoding("utf8");
  process.stderr.write("Password: ");
  try {
    for await (const typed of process.stdin.iterator({ destroyOnReturn: false })) {
      for (const key of typed as string) {
        if (key === INTERRUPT || key === END_OF_INPUT) throw new Error("cancelled");
        const answer = answers.pop()!;
        if (key === "\x7f" || key === "\b") answers.push([...answer].slice(0, -1).join(""));
        else if (key !== "\r" && key !== "\n") answers.push(answer + key);
        else if (answers.length === 1) return [...answers, answer];
        else {
          answers.push(answer, "");
          process.stderr.write("\nAgain: ");
        }
      }
    }
    throw new Error("cancelled");
  } finally {
    process.stdin.setRawMode(false);
    process.stderr.write("\n");
  }
}

/** Prompts if standard input is a terminal. Otherwise reads its first line. */
export async function readPassword(): Promise<Uint8Array> {
  const [password, again = password] = process.stdin.isTTY
    ? await askTwice()
    : decodeText(fs.readFileSync(0)).split("\n", 1);
  if (password !== again) throw new ConfigError(undefined, "the two passwords differ");
  if (password === "") throw new ConfigError(undefined, "the password is empty");
  return Buffer.from(password);
}
