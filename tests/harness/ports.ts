let next = 10_000 + Math.floor(Math.random() * 20_000);

/** Finds a free port for a program that cannot use port 0. The port is below the kernel's ephemeral range. */
export function freePort() {
  for (;;) {
    try {
      using listener = Deno.listen({ hostname: "127.0.0.1", port: next++ });
      return listener.addr.port;
    } catch {
      // The port is in use. Try the next one.
    }
  }
}
