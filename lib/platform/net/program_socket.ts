import { toByteString } from "../byte_string.ts";
import { systemError } from "../system_errors.ts";
import { cFunction, close, cString, lastError } from "../libc.ts";
import { AF_UNIX, bind, listen, SOCK_CLOEXEC, SOCK_STREAM, socket } from "../linux.ts";

const fchmod = cFunction("fchmod", ["int", "int"]);

const BACKLOG = 1024;
const MAX_ADDRESS = 110;

/** A Unix socket for another program to accept on. From its first moment, only this user can connect to it. */
export function listenForProgram(path: string): number {
  const address = cString(String.fromCharCode(AF_UNIX, 0) + toByteString(path));
  if (address.length > MAX_ADDRESS) throw new Error("the path is too long for a socket");
  const descriptor = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
  if (
    descriptor >= 0 && fchmod(descriptor, 0o600) === 0 && bind(descriptor, address, address.length) === 0 &&
    listen(descriptor, BACKLOG) === 0
  ) return descriptor;
  const code = lastError();
  close(descriptor);
  throw code === "EADDRINUSE" ? new Error("it is in use") : systemError(code);
}
