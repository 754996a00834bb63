import fs from "node:fs";
import process from "node:process";
import { causeOf, StartError } from "../platform/system_errors.ts";

/** Returns a function that takes the file back, given its path by then. */
export function writePidFile(path: string): (pathNow: string | undefined) => void {
  const { O_WRONLY, O_CREAT, O_TRUNC, O_NOFOLLOW } = fs.constants;
  let descriptor: number;
  try {
    descriptor = fs.openSync(path, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW, 0o644);
    fs.writeSync(descriptor, `${process.pid}\n`);
  } catch (error) {
    throw new StartError(`cannot write the PID file ${path}: ${causeOf(error)}`);
  }
  const { mtimeMs } = fs.fstatSync(descriptor);

  return (pathNow) => {
    const held = fs.fstatSync(descriptor);
    // A successor that started during our grace time has written its own id.
    if (held.mtimeMs !== mtimeMs || held.nlink === 0) return;
    try {
      fs.unlinkSync(pathNow!);
    } catch {
      // Without root, or in a chroot, it cannot be removed. Emptied, it at least names no stranger.
      fs.ftruncateSync(descriptor);
    }
  };
}
