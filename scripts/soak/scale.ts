/**
 * Measures time and memory with a large password file, rule list, host list and directory, then at ten times the size.
 */

import { type Finding, quantile, report, timed } from "./findings.ts";
import { login, PAGE, passwordLine } from "./mixed_site.ts";
import { type Build, type Files, TestServer } from "./test_server.ts";
import { RawConnection, requestText } from "./raw_connection.ts";

/** Ten times the size may cost twice as much as linear growth would. Quadratic growth would cost 100 times. */
const MAX_GROWTH = 20;

interface Dimension {
  readonly name: string;
  readonly usual: number;
  /** The request must depend on the last item. Its response must contain `shows`. */
  make(size: number): { files?: Files; config?: string; request: string; shows?: string };
}

const lines = (size: number, line: (n: number) => string): string =>
  Array.from({ length: size }, (_, n) => line(n + 1)).join("\n");

const DIMENSIONS: readonly Dimension[] = [{
  name: "users in a password file",
  usual: 10_000,
  make: (size) => ({
    files: { ".htpasswd": lines(size, (n) => passwordLine(`user${n}`).trim()) },
    request: requestText("GET", "/", [`Authorization: ${login(`user${size}`)}`]),
  }),
}, {
  name: "address rules",
  usual: 1000,
  make: (size) => ({
    files: { ".htaccess": `${lines(size - 1, (n) => `deny from 10.${n >> 8}.${n & 255}.0/24`)}\nallow from 127.0.0.1` },
    request: requestText("GET", "/"),
  }),
}, {
  name: "rewrite rules",
  usual: 1000,
  make: (size) => ({
    config: lines(size, (n) => `rewrite "/old/${n}/*" { to = "/index.html" }`),
    request: requestText("GET", `/old/${size}/page`),
  }),
}, {
  name: "locations",
  usual: 100,
  make: (size) => ({
    files: { [`${size}/index.html`]: PAGE },
    config: lines(size, (n) => `location "/${n}/**" { max-age = ${n} }`),
    request: requestText("GET", `/${size}/`),
  }),
}, {
  name: "hosts",
  usual: 100,
  make: (size) => ({
    files: Object.fromEntries(Array.from({ length: size }, (_, n) => [`${n + 1}/index.html`, `host ${n + 1}.`])),
    config: lines(size, (n) => `host "h${n}.test" { directory = www/${n} }`),
    request: requestText("GET", `http://h${size}.test/`),
    shows: `host ${size}.`,
  }),
}, {
  name: "entries in a listing",
  usual: 10_000,
  make: (size) => ({
    files: Object.fromEntries(Array.from({ length: size }, (_, n) => [`many/file-${n + 1}.txt`, ""])),
    request: requestText("GET", "/many/"),
    shows: `file-${size}.txt`,
  }),
}];

/** Returns the times of startup, the first request and a later request in milliseconds, then peak memory in MB. */
async function measure(build: Build, { name, make }: Dimension, size: number): Promise<number[]> {
  const { files, config, request, shows = PAGE } = make(size);
  await using server = await TestServer.start(build, { "index.html": PAGE, ...files }, config);
  using connection = await RawConnection.open(server.port);
  const times: number[] = [];
  for (const end = Date.now() + 1000; times.length < 4 || (times.length < 200 && Date.now() < end);) {
    times.push(
      await timed(async () => {
        const { status, body } = await connection.request(request);
        if (status !== 200 || !body.includes(shows)) {
          throw new Error(`${size} ${name}: wrong response, status ${status}`);
        }
      }),
    );
  }
  return [server.startTime, times[0], quantile(times.slice(1), 0.5), server.memory("VmHWM")];
}

/** Takes the minimum of each figure over three runs, because other load on the machine can only raise it. */
async function best(build: Build, dimension: Dimension, size: number): Promise<number[]> {
  const runs: number[][] = [];
  while (runs.length < 3) runs.push(await measure(build, dimension, size));
  return runs[0].map((_, n) => Math.min(...runs.map((run) => run[n])));
}

export async function scale(build: Build): Promise<boolean> {
  const findings: Finding[] = [];
  for (const dimension of DIMENSIONS) {
    const { name, usual } = dimension;
    const [small, large] = [await best(build, dimension, usual), await best(build, dimension, 10 * usual)];
    const met = large.every((figure, n) => figure <= MAX_GROWTH * small[n]);
    findings.push({ cells: [name, usual, ...small] }, { cells: ["", 10 * usual, ...large], met });
  }
  return report(["size", "count", "startup ms", "first request ms", "later requests ms", "peak MB"], findings);
}
