import fs from "node:fs";

/** Lists the IDs of a process's children, including zombies. */
export function childrenOf(pid) {
  return fs.readdirSync("/proc").filter((name) => /^\d+$/.test(name) && statOf(name)?.[1] === String(pid));
}

export function isRunning(pid) {
  return !["Z", undefined].includes(statOf(pid)?.[0]);
}

function statOf(pid) {
  try {
    return fs.readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1].split(" ");
  } catch {
    // The process has exited.
    return undefined;
  }
}
