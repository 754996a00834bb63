import fs from "node:fs";
import process from "node:process";
import { causeOf, StartError } from "../platform/system_errors.ts";

/** Returns a function that removes the file. That takes the file's current path, which a chroot may have changed. */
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
    const stat = fs.fstatSync(descriptor);
    // A new server that started during the grace time has written its own PID.
    if (stat.mtimeMs !== mtimeMs || stat.nlink === 0) return;
    try {
      fs.unlinkSync(pathNow!);
    } catch {
      // Without root, or in a chroot, removal may fail. An empty file at least names no unrelated process.
      fs.ftruncateSync(descriptor);
    }
  };
}
