/** systemd socket activation and readiness notification: sd_listen_fds(3) and sd_notify(3). */

import process from "node:process";
import { LocalSocket } from "./local_socket.ts";

const FIRST_DESCRIPTOR = 3;

export interface InheritedSocket {
  readonly descriptor: number;
  readonly name: string;
}

export function inheritedSockets(): InheritedSocket[] {
  const { LISTEN_PID, LISTEN_FDS, LISTEN_FDNAMES = "" } = process.env;
  const count = Number(LISTEN_PID) === process.pid ? Number(LISTEN_FDS) || 0 : 0;
  const names = LISTEN_FDNAMES.split(":");
  return Array.from({ length: count }, (_, n) => ({ descriptor: FIRST_DESCRIPTOR + n, name: names[n] ?? "" }));
}

/** Connects now, because a chroot would hide the socket. Without systemd, the returned function does nothing. */
export function notifier(): (state: "READY=1" | "RELOADING=1" | "STOPPING=1") => void {
  const path = process.env.NOTIFY_SOCKET;
  const socket = path ? LocalSocket.connect(path) : undefined;
  return (state) => void socket?.send(state);
}
