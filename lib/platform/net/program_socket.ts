import { cFunction, close, lastError } from "../libc.ts";
import { AF_UNIX, bind, listen, SOCK_CLOEXEC, SOCK_STREAM, socket } from "../linux.ts";
import { systemError } from "../system_errors.ts";
import { unixAddress } from "./socket_calls.ts";

const fchmod = cFunction("fchmod", ["int", "int"]);

const BACKLOG = 1024;
const MAX_ADDRESS = 110;

/** Creates a Unix socket for another program to accept on. Its mode is 0600 from the moment that it exists. */
export function listenForProgram(path: string): number {
  const address = unixAddress(path);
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
