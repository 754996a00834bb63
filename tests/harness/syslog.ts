import { Process } from "./tavi.ts";

const LISTENER = `
import os, socket, sys
listener = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
listener.bind(sys.argv[1]); os.chmod(sys.argv[1], 0o666)
print("listening", flush=True)
while True: print(listener.recv(9000).decode(), flush=True)`;

/** A mock syslog or systemd: a datagram socket that prints what it receives. */
export async function datagramListener(path) {
  const listener = new Process(["python3", "-c", LISTENER, path]);
  await listener.prints(/listening/);
  return listener;
}
