/**
 * The main loop of the helper that stays root for `run-as`. A job arrives as five descriptors: the program's standard
 * input, output and error, a report pipe, and a control socket that contains the job's specification. The helper does
 * not parse that; it starts a launcher for each job. It sends the exit status on the control socket. A hang-up there
 * without `RELEASE` stops the job.
 */

import fs from "node:fs";
import { receiveDescriptors, receiveMessage, sendMessage } from "./channel.ts";
import type { Exit, Launch } from "../child.ts";
import { causeOf, systemError } from "../system_errors.ts";
import { JobTable, MAX_JOBS } from "./job_table.ts";
import { cFunction, close, lastError, systemCall } from "../libc.ts";
import {
  CLD_EXITED,
  F_DUPFD_CLOEXEC,
  fcntl,
  kill,
  P_PID,
  poll,
  POLLIN,
  POLLRDHUP,
  SIG_IGN,
  SIGKILL,
  signal,
  SIGUSR1,
  waitid,
  WEXITED,
  WNOHANG,
  WNOWAIT,
} from "../linux.ts";
import { startWith } from "./linux_spawn.ts";
import { SharedMemory } from "./shared_memory.ts";

const pidfdOpen = cFunction("syscall", ["int", "int", "int"]);

const PIDFD_OPEN = systemCall(434);
const [SIGHUP, SIGINT, SIGUSR2, SIGTERM] = [1, 2, 12, 15];

const KILL_AFTER_MS = 1000;
export const MAX_JOB_SPEC = 200_000;
export const RELEASE = ".";
/** The descriptors that a launcher inherits. */
export const JOB = { input: 3, output: 4, errors: 5, report: 6, control: 7 } as const;

/** A process group. Its leader stays a zombie while the group may be signalled, so that the PID is not reused. */
class Job {
  /** Becomes readable when the leader ends. */
  readonly watch: number;
  hasExited = false;
  hasHungUp = false;
  killAt = Infinity;

  constructor(private readonly pid: number, readonly control: number, private readonly table: JobTable) {
    table.add(pid);
    this.watch = pidfdOpen(PIDFD_OPEN, pid, 0);
    if (this.watch >= 0) return;
    const error = systemError(lastError());
    kill(-pid, SIGKILL);
    table.remove(pid);
    waitid(P_PID, pid, new Int32Array(32), WEXITED);
    throw error;
  }

  exited(): void {
    const info = new Int32Array(32);
    waitid(P_PID, this.pid, info, WEXITED | WNOHANG | WNOWAIT);
    if (info[4] !== this.pid) return;
    const exit: Exit = info[2] === CLD_EXITED ? { code: info[6], signalled: false } : { code: 0, signalled: true };
    // An unread specification would turn the close into a reset, and the exit status would be lost.
    receiveMessage(this.control, 1);
    sendMessage(this.control, JSON.stringify(exit));
    this.hasExited = true;
  }

  stop(): void {
    if (this.hasHungUp) return;
    this.hasHungUp = true;
    if (this.hasExited && receiveMessage(this.control, 2) === RELEASE) return;
    kill(-this.pid, SIGTERM);
    this.killAt = performance.now() + KILL_AFTER_MS;
  }

  /** Sends SIGKILL if it is due, and cleans up. Returns whether the job has finished. */
  settle(): boolean {
    if (performance.now() >= this.killAt) {
      kill(-this.pid, SIGKILL);
      this.killAt = Infinity;
    }
    if (!this.hasExited || !this.hasHungUp || this.killAt !== Infinity) return false;
    this.table.remove(this.pid);
    waitid(P_PID, this.pid, new Int32Array(32), WEXITED | WNOHANG);
    close(this.watch);
    close(this.control);
    return true;
  }
}

/** Root writes to these descriptors and changes their owner, so none may be a file. */
function isJob(descriptors: readonly number[]): boolean {
  const kinds = descriptors.map((descriptor) => /^\w*/.exec(fs.readlinkSync(`/proc/self/fd/${descriptor}`))![0]);
  return /^(pipe|socket),pipe,pipe,pipe,socket$/.test(kinds.join());
}

function startJob(launcher: Launch, received: readonly number[], devNull: number, table: JobTable): Job | undefined {
  // Duplicate them above their target numbers, or one could be overwritten before it is moved.
  const copies = received.map((descriptor) => fcntl(descriptor, F_DUPFD_CLOEXEC, JOB.control + 1));
  try {
    if (table.leaders.length >= MAX_JOBS) throw new Error(`${MAX_JOBS} programs are already running`);
    if (!isJob(received)) throw new Error("the server sent an invalid job");
    const job = new Job(startWith(launcher, [devNull, 2, 2, ...copies]), copies.at(-1)!, table);
    copies.pop();
    return job;
  } catch (error) {
    fs.writeSync(2, `cannot start a program: ${causeOf(error)}\n`);
    return undefined;
  } finally {
    for (const descriptor of [...received, ...copies]) close(descriptor);
  }
}

/** These signals are meant for the server. The helper ends when the server does. */
export function ignoreServerSignals(): void {
  for (const number of [SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGUSR2]) signal(number, SIG_IGN);
}

/** Blocks until the server has hung up and every job has finished. */
export function runJobLoop(server: number, launcher: Launch, ready: () => void): void {
  ignoreServerSignals();
  if (close(pidfdOpen(PIDFD_OPEN, 1, 0)) < 0) throw new Error("run-as needs Linux 5.3 or later");
  const devNull = fs.openSync("/dev/null", "r");
  const table = new JobTable(new SharedMemory(JobTable.DESCRIPTOR));
  table.markReady();
  ready();
  let jobs: Job[] = [];
  for (let isServing = true; isServing || jobs.length > 0; jobs = jobs.filter((job) => !job.settle())) {
    // Each `struct pollfd` is a descriptor, then the requested and the returned events, of 16 bits each.
    const watched = Int32Array.from([
      ...jobs.flatMap((job) => [job.hasExited ? -1 : job.watch, POLLIN, job.hasHungUp ? -1 : job.control, POLLRDHUP]),
      ...[isServing ? server : -1, POLLIN],
    ]);
    const wait = Math.min(...jobs.map((job) => job.killAt)) - performance.now();
    poll(watched, watched.length / 2, wait === Infinity ? -1 : Math.max(0, Math.ceil(wait)));
    const happened = (index: number): boolean => watched[2 * index + 1] >>> 16 !== 0;
    jobs.forEach((job, index) => {
      if (happened(2 * index)) job.exited();
      if (happened(2 * index + 1)) job.stop();
    });
    if (!happened(2 * jobs.length)) continue;
    const received = receiveDescriptors(server);
    const job = received?.length ? startJob(launcher, received, devNull, table) : undefined;
    if (job) jobs.push(job);
    if (received) continue;
    isServing = false;
    for (const job of jobs) job.stop();
  }
}
