/**
 * The privileged helper's parent, which stays root to restart the helper. It keeps the helper's end of the server's
 * socket open, so jobs queue there during a restart. It never reads a job's specification.
 */

import fs from "node:fs";
import { Backoff } from "../../base/backoff.ts";
import type { Launch } from "../child.ts";
import { close, lastError } from "../libc.ts";
import {
  CLD_EXITED,
  F_DUPFD_CLOEXEC,
  fcntl,
  kill,
  P_PID,
  poll,
  POLLIN,
  POLLRDHUP,
  prctl,
  SIGKILL,
  waitid,
  WEXITED,
  WNOWAIT,
} from "../linux.ts";
import { causeOf } from "../system_errors.ts";
import { receiveDescriptors } from "./channel.ts";
import { JobTable } from "./job_table.ts";
import { startWith } from "./linux_spawn.ts";
import { ignoreServerSignals } from "./privileged_helper.ts";
import { SharedMemory } from "./shared_memory.ts";

const PR_SET_CHILD_SUBREAPER = 36;
const P_ALL = 0;

const LONGEST_PAUSE_MS = 5000;

function hasEvent(descriptor: number, events: number, waitMs: number): boolean {
  return poll(Int32Array.of(descriptor, events), 1, waitMs) > 0;
}

/** Waits for the helper to end, and reaps orphans meanwhile. Returns the reason if the helper failed. */
function waitFor(helper: number, jobs: JobTable): string | undefined {
  for (const info = new Int32Array(32);;) {
    if (waitid(P_ALL, 0, info, WEXITED | WNOWAIT) < 0) {
      if (lastError() === "EINTR") continue;
      return `cannot be waited for: ${causeOf(lastError())}`;
    }
    const [how, pid, status] = [info[2], info[4], info[6]];
    // A job's leader is reparented here only if the helper has died. Its PID cannot be reused until it is reaped.
    for (const leader of jobs.leaders.filter((leader) => pid === helper || pid === leader)) {
      kill(-leader, SIGKILL);
      jobs.remove(leader);
    }
    waitid(P_PID, pid, info, WEXITED);
    if (pid !== helper) continue;
    return how !== CLD_EXITED ? "was killed by a signal" : status === 0 ? undefined : `has ended with status ${status}`;
  }
}

/** The requests of the dropped jobs get 502. */
function dropWaitingJobs(server: number): void {
  for (let received; hasEvent(server, POLLIN, 0) && (received = receiveDescriptors(server));) received.forEach(close);
}

/** Blocks until the server has hung up and the helper has ended. Throws if the helper's first start fails. */
export function monitorHelper(server: number, helper: Launch): void {
  ignoreServerSignals();
  prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0);
  const memory = new SharedMemory();
  const jobs = new JobTable(memory);
  // Duplicate it above its target number, or it would keep its close-on-exec flag.
  const table = fcntl(memory.descriptor, F_DUPFD_CLOEXEC, JobTable.DESCRIPTOR + 1);
  for (const backoff = new Backoff(LONGEST_PAUSE_MS);;) {
    const began = performance.now();
    let outcome: string | undefined;
    try {
      outcome = waitFor(startWith(helper, [server, 1, 2, table]), jobs);
    } catch (error) {
      outcome = `cannot be started: ${causeOf(error)}`;
    }
    if (outcome === undefined || hasEvent(server, POLLRDHUP, 0)) return;
    if (!jobs.hasBeenReady) throw new Error(`the helper ${outcome}`);
    const pause = backoff.next(performance.now() - began);
    if (pause === LONGEST_PAUSE_MS) dropWaitingJobs(server);
    fs.writeSync(2, `the helper ${outcome}; next start in ${pause / 1000} s\n`);
    if (hasEvent(server, POLLRDHUP, pause)) return;
  }
}
