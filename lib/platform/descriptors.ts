import { cFunction, hasLibc } from "./libc.ts";

const getrlimit = cFunction("getrlimit", ["int", "buffer"]);
const RLIMIT_NOFILE = 7;

/** How many descriptors this process may hold, as far as can be told. The runtimes raise it to the hard limit. */
export function descriptorLimit(): number {
  const limits = new BigUint64Array(2);
  return hasLibc && getrlimit(RLIMIT_NOFILE, limits) === 0 ? Number(limits[0]) : Infinity;
}
