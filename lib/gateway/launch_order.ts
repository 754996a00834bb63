import type { ByteString } from "../platform/byte_string.ts";
import type { Child, Launch } from "../platform/child.ts";
import type { ScriptLimits } from "./script_limits.ts";

/** What the server can ask the run-as helper to start. It deliberately has no command-line arguments. */
export interface LaunchOrder {
  readonly runAs: string;
  readonly file: ByteString;
  readonly interpreter?: ByteString;
  /** Each is `NAME=VALUE`. */
  readonly variables: readonly ByteString[];
  readonly limits: ScriptLimits;
}

/** The run-as policy forbids the launch. */
export class LaunchRefused extends Error {}

/** Starts programs as other users. */
export interface Launcher {
  /** Resolves once the program runs. Throws `LaunchRefused` if it fails a check. */
  spawn(order: LaunchOrder, input: Launch["input"]): Promise<Child>;
}
