/** The three processes that run as root: the monitor, the helper that it restarts, and a launcher for each job. */

import fs from "node:fs";
import process from "node:process";
import { LaunchRefused } from "../../gateway/launch_order.ts";
import { toByteString } from "../../platform/byte_string.ts";
import type { Launch } from "../../platform/child.ts";
import { receiveMessage } from "../../platform/process/channel.ts";
import { execAsUser, report } from "../../platform/process/exec_as_user.ts";
import { requireExecutablePath } from "../../platform/process/executable_path.ts";
import { monitorHelper } from "../../platform/process/helper_monitor.ts";
import { JOB, MAX_JOB_SPEC, runJobLoop } from "../../platform/process/privileged_helper.ts";
import { ownArguments } from "../../platform/process/self.ts";
import { causeOf, errorCode } from "../../platform/system_errors.ts";
import { approve } from "./order_checks.ts";
import type { Policy } from "./policy.ts";

const VARIABLE = "TAVI_RUN_AS";
/** Enough for a runtime to find its cache, and for `getent` and `nice` to be found. */
const INHERITED = ["PATH", "HOME", "DENO_DIR", "XDG_CACHE_HOME"];

type HelperRole = "monitor" | "helper" | "launcher";

/** What a launcher reports if the program does not run. */
export interface LaunchFailure {
  readonly isRefusal: boolean;
  readonly code: string;
  readonly message: string;
}

/** The last argument is only for `ps`. The helper and launchers use the monitor's executable, even after an upgrade. */
export function launchOf(role: HelperRole, policy: Policy, input: Launch["input"]): Launch {
  const program = role === "monitor" ? requireExecutablePath() : "/proc/self/exe";
  const environment = new Map([[VARIABLE, toByteString(JSON.stringify({ role, policy }))]]);
  for (const name of INHERITED) if (process.env[name]) environment.set(name, toByteString(process.env[name]));
  return {
    words: [program, ...ownArguments(), `run-as-${role}`].map(toByteString),
    environment,
    directory: "/",
    input,
  };
}

function launch(policy: Policy): void {
  try {
    const { user, launch } = approve(JSON.parse(receiveMessage(JOB.control, MAX_JOB_SPEC) ?? ""), policy);
    execAsUser(user, launch);
  } catch (error) {
    const failure: LaunchFailure = {
      isRefusal: error instanceof LaunchRefused,
      code: errorCode(error),
      message: causeOf(error),
    };
    report(JSON.stringify(failure));
  }
}

/** If this process was started as monitor, helper or launcher, runs that to completion and returns true. */
export function runHelperIfInvoked(): boolean {
  if (!process.env[VARIABLE]) return false;
  const { role, policy }: { role: HelperRole; policy: Policy } = JSON.parse(process.env[VARIABLE]);
  if (role === "launcher") launch(policy);
  else if (role === "monitor") monitorHelper(0, launchOf("helper", policy, "none"));
  else runJobLoop(0, launchOf("launcher", policy, "none"), () => fs.writeSync(1, "ready\n"));
  return true;
}
