/** The timeouts, each set to one second. The amount is a pause in milliseconds. */

import { delay } from "@std/async/delay";
import { type Limit, MIB, type Outcome, statusOf } from "./limit.ts";
import { startBackend } from "./mixed_site.ts";
import { RawConnection, requestText } from "./raw_connection.ts";

const [BELOW, ABOVE] = [700, 3000];
const GET = requestText("GET", "/");

function timeout(name: string, late: Outcome, rest: Pick<Limit, "attempt" | "files" | "backend" | "config">): Limit {
  return { name: `${name}, set to 1 s`, config: `${name} = 1`, below: [BELOW, 200], above: [ABOVE, late], ...rest };
}

/** Pauses between `start` and sending `rest`. The outcome is the status of the next response. */
function pausing(start: (connection: RawConnection) => unknown, rest: string): Limit["attempt"] {
  return async ({ port }, pause) => {
    using connection = await RawConnection.open(port);
    await start(connection);
    await delay(pause);
    return await connection.request(rest).then(
      ({ status }) => status,
      (error) => connection.ended ? "closed" : String(error),
    );
  };
}

export const TIME_LIMITS: readonly Limit[] = [
  timeout("handshake-timeout", "closed", {
    attempt: async ({ securePort }, pause) => {
      using connection = await RawConnection.open(securePort, { secure: "http/1.1", pauseBeforeTls: pause }).catch(() =>
        undefined
      );
      return connection ? (await connection.request(GET)).status : "closed";
    },
  }),
  timeout("head-timeout", 408, { attempt: pausing((connection) => connection.send(GET.slice(0, -2)), "\r\n") }),
  timeout("idle-timeout", "closed", { attempt: pausing((connection) => connection.request(GET), GET) }),
  timeout("body-timeout", 408, {
    files: () => ({ "read.cgi": "#!/bin/sh\nprintf 'X-Count: %s\\n\\n' $(wc -c)\n" }),
    attempt: pausing((connection) => connection.send(requestText("POST", "/read.cgi", [], "ab").slice(0, -1)), "b"),
  }),
  timeout("send-timeout", "closed", {
    files: () => ({ "large.bin": new Uint8Array(64 * MIB) }),
    attempt: pausing((connection) => connection.send(requestText("GET", "/large.bin")), ""),
  }),
  timeout("cgi-timeout", 504, {
    files: () => ({ "sleep.cgi": "#!/bin/sh\nsleep $QUERY_STRING\nprintf 'Status: 200\\n\\n'\n" }),
    attempt: (server, pause) => statusOf(server, "GET", `/sleep.cgi?${pause / 1000}`),
  }),
  timeout("upstream timeout", 504, {
    config: "",
    backend: () => startBackend("timeout = 1"),
    attempt: (server, pause) => statusOf(server, "GET", `/api/late?${pause}`),
  }),
];
