let next = 10_000 + Math.floor(Math.random() * 20_000);

/** For programs that cannot be told to pick one. It lies below the ports that the kernel hands out by itself. */
export function freePort() {
  for (;;) {
    try {
      using listener = Deno.listen({ hostname: "127.0.0.1", port: next++ });
      return listener.addr.port;
    } catch {
      // It is taken; try the next.
    }
  }
}
