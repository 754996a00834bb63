/** The Linux functions and constants that several files use. One that a single file uses is declared there. */

import { cFunction, hotFunction, systemCall } from "./libc.ts";

// Descriptors
export const dup2 = cFunction("dup2", ["int", "int"]);
export const fcntl = cFunction("fcntl", ["int", "int", "int"]);
export const poll = cFunction("poll", ["buffer", "long", "int"]);
export const read = cFunction("read", ["int", "buffer", "size"]);
export const write = cFunction("write", ["int", "buffer", "size"]);

export const POLLIN = 1;
export const POLLRDHUP = 0x2000;
export const F_SETFD = 2;
export const F_SETFL = 4;
export const F_DUPFD_CLOEXEC = 1030;
export const FD_CLOEXEC = 1;
export const O_NONBLOCK = 0o4000;
export const O_CLOEXEC = 0o2000000;

// Files
export const statx = hotFunction("syscall", ["int", "int", "buffer", "int", "int", "buffer"]);

export const STATX = systemCall(332, 291);
export const STATX_BASIC_STATS = 0x7ff;
export const AT_FDCWD = -100;
export const AT_SYMLINK_NOFOLLOW = 0x100;

// Sockets
export const socket = cFunction("socket", ["int", "int", "int"]);
export const setsockopt = cFunction("setsockopt", ["int", "int", "int", "buffer", "int"]);
export const bind = cFunction("bind", ["int", "buffer", "int"]);
export const listen = cFunction("listen", ["int", "int"]);
export const send = hotFunction("send", ["int", "buffer", "size", "int"]);

export const AF_UNIX = 1;
export const SOCK_STREAM = 1;
export const SOCK_NONBLOCK = O_NONBLOCK;
export const SOCK_CLOEXEC = O_CLOEXEC;
export const SOL_SOCKET = 1;
export const MSG_NOSIGNAL = 0x4000;

// Processes
export const execve = cFunction("execve", ["buffer", "buffer", "buffer"]);
export const kill = cFunction("kill", ["int", "int"]);
export const waitid = cFunction("waitid", ["int", "int", "buffer", "int"]);
export const prctl = cFunction("prctl", ["int", "long", "long", "long", "long"]);
export const signal = cFunction("signal", ["int", "long"]);

export const PR_SET_PDEATHSIG = 1;
export const SIGKILL = 9;
export const SIGUSR1 = 10;
export const SIG_IGN = 1;
export const WNOHANG = 1;
export const WEXITED = 4;
export const WNOWAIT = 0x1000000;
export const P_PID = 1;
export const CLD_EXITED = 1;
