import type { ByteString } from "../platform/byte_string.ts";
import type { Child, Launch } from "../platform/child.ts";
import type { ScriptLimits } from "./script_limits.ts";

/** All that the server can ask for. There is no place in it for arguments. */
export interface LaunchOrder {
  readonly runAs: string;
  readonly file: ByteString;
  readonly interpreter?: ByteString;
  /** Each is `NAME=VALUE`. */
  readonly variables: readonly ByteString[];
  readonly limits: ScriptLimits;
}

/** The policy forbids it. */
export class LaunchRefused extends Error {}

/** Starts programs as other users. */
export interface Launcher {
  /** Resolves once the program runs. Throws `LaunchRefused` if it fails a check. */
  spawn(order: LaunchOrder, input: Launch["input"]): Promise<Child>;
}
