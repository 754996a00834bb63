/** Asks the privileged helper to start a program. `privileged_helper.ts` describes the protocol. */

import type { ByteString } from "../byte_string.ts";
import { channel, hangUp, receiveMessage, sendDescriptors, sendMessage } from "./channel.ts";
import type { Child, Exit, Launch, Source } from "../child.ts";
import { OpenedDescriptors } from "../descriptors.ts";
import { systemError } from "../system_errors.ts";
import { MAX_JOB_SPEC, RELEASE } from "./privileged_helper.ts";
import { close } from "../libc.ts";
import { openPipe, readingEnd, writingEnd } from "./linux_spawn.ts";

interface DelegatedJob {
  readonly child: Child;
  /** Ends empty once the program runs. Otherwise it contains the reason for the failure. */
  readonly report: Source;
}

export function spawnThrough(helper: number, spec: ByteString, input: Launch["input"]): DelegatedJob {
  const opened = new OpenedDescriptors();
  const pipe = (): number[] => openPipe().map(opened.add);
  try {
    const feed = typeof input === "number" ? [input] : pipe();
    const [output, errors, report, control] = [pipe(), pipe(), pipe(), channel().map(opened.add)];
    if (spec.length > MAX_JOB_SPEC || !sendMessage(control[0], spec)) throw systemError("E2BIG");
    sendDescriptors(helper, [feed[0], output[1], errors[1], report[1], control[1]]);
    return {
      report: readingEnd(opened.keep(report[0])),
      child: {
        input: input === "pipe" ? writingEnd(opened.keep(feed[1])) : undefined,
        output: readingEnd(opened.keep(output[0])),
        errors: readingEnd(opened.keep(errors[0])),
        ...controlledBy(opened.keep(control[0]), typeof input !== "number"),
      },
    };
  } finally {
    opened.closeTheRest();
  }
}

/** A script may leave background processes running. The workers of a listening program must end with it. */
function controlledBy(control: number, mayLeaveOthers: boolean): Pick<Child, "pid" | "poll" | "stop"> {
  let exit: Exit | undefined;
  return {
    pid: NaN,
    stop(): void {
      if (!exit) hangUp(control);
    },
    poll() {
      const message = exit ? undefined : receiveMessage(control, 64);
      if (message === undefined) return exit;
      // After `stop`, this send fails, so the helper stops the rest of the process group too.
      if (mayLeaveOthers) sendMessage(control, RELEASE);
      close(control);
      return exit = message === "" ? { code: 0, signalled: true } : JSON.parse(message) as Exit;
    },
  };
}
