/** This program in its three parts as root: the monitor, the helper that it keeps running, and a launcher for each job. */

import fs from "node:fs";
import process from "node:process";
import { LaunchRefused } from "../../gateway/launch_order.ts";
import { toByteString } from "../../platform/byte_string.ts";
import type { Launch } from "../../platform/child.ts";
import { receiveMessage } from "../../platform/process/channel.ts";
import { handOver, report } from "../../platform/process/exec_as_user.ts";
import { requireExecutablePath } from "../../platform/process/executable_path.ts";
import { monitorHelper } from "../../platform/process/helper_monitor.ts";
import { JOB, keepJobs, MAX_ORDER } from "../../platform/process/privileged_helper.ts";
import { ownArguments } from "../../platform/process/self.ts";
import { causeOf, errorCode } from "../../platform/system_errors.ts";
import { approve } from "./order_checks.ts";
import type { Policy } from "./policy.ts";

const VARIABLE = "TAVI_RUN_AS";
/** Enough for a runtime to find its cache, and for `getent` and `nice` to be found. */
const INHERITED = ["PATH", "HOME", "DENO_DIR", "XDG_CACHE_HOME"];

type Part = "monitor" | "helper" | "launcher";

/** What a launcher reports if the program does not run. */
export interface Failure {
  readonly isRefusal: boolean;
  readonly code: string;
  readonly message: string;
}

/** The last word is only there for `ps`. Each later part is the monitor's own executable, even after an upgrade. */
export function launchOf(part: Part, policy: Policy, input: Launch["input"]): Launch {
  const program = part === "monitor" ? requireExecutablePath() : "/proc/self/exe";
  const environment = new Map([[VARIABLE, toByteString(JSON.stringify({ part, policy }))]]);
  for (const name of INHERITED) if (process.env[name]) environment.set(name, toByteString(process.env[name]));
  return {
    words: [program, ...ownArguments(), `run-as-${part}`].map(toByteString),
    environment,
    directory: "/",
    input,
  };
}

function launch(policy: Policy): void {
  try {
    const { user, launch } = approve(JSON.parse(receiveMessage(JOB.control, MAX_ORDER) ?? ""), policy);
    handOver(user, launch);
  } catch (error) {
    const failure: Failure = {
      isRefusal: error instanceof LaunchRefused,
      code: errorCode(error),
      message: causeOf(error),
    };
    report(JSON.stringify(failure));
  }
}

/** If this process was started for one of the parts, plays it to the end and returns true. */
export function runHelperIfInvoked(): boolean {
  if (!process.env[VARIABLE]) return false;
  const { part, policy }: { part: Part; policy: Policy } = JSON.parse(process.env[VARIABLE]);
  if (part === "launcher") launch(policy);
  else if (part === "monitor") monitorHelper(0, launchOf("helper", policy, "none"));
  else keepJobs(0, launchOf("launcher", policy, "none"), () => fs.writeSync(1, "ready\n"));
  return true;
}
