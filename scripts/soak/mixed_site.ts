/** A site with every kind of content, and requests that check its responses. */

import { Buffer } from "node:buffer";
import { createHash, randomBytes } from "node:crypto";
import http from "node:http";
import type { AddressInfo } from "node:net";
import { gunzipSync } from "node:zlib";
import type { Files } from "./test_server.ts";
import type { RawResponse } from "./raw_connection.ts";

export const PAGE = "<h1>A small page</h1>\n".repeat(40);
const TEXT = Array.from({ length: 3000 }, (_, n) => `line ${n}\n`).join("");
const LARGE = randomBytes(8 << 20);
const MEDIUM = LARGE.subarray(0, 200_000);

export const script = (body: string): string => `#!/bin/sh\nprintf 'Content-Type: image/x-raw\\n\\n'\n${body}\n`;

export const passwordLine = (user: string): string =>
  `${user}:{SHA}${createHash("sha1").update("secret").digest("base64")}\n`;

export const login = (user: string): string => `Basic ${btoa(`${user}:secret`)}`;

export const MIXED_FILES: Files = {
  "index.html": PAGE,
  "text.txt": TEXT,
  "medium.bin": MEDIUM,
  "large.bin": LARGE,
  "page.shtml": 'before <!--#include virtual="/index.html" --> after',
  "private/.htpasswd": passwordLine("ann"),
  "private/index.html": PAGE,
  "folder/one.txt": "1",
  "echo.cgi": script("exec cat"),
  "silent.cgi": "#!/bin/sh\nsleep 60\n",
  "large.cgi": script("head -c 8000000 /dev/zero"),
};

/** The proxy's upstream. It echoes request bodies, and has URLs that respond with a large body, late, or never. */
export async function startBackend(keys = ""): Promise<Disposable & { config: string }> {
  const server = http.createServer((request, response) => {
    request.on("error", () => response.destroy());
    if (request.url === "/api/large") response.end(LARGE);
    else if (request.url?.startsWith("/api/late?")) setTimeout(() => response.end(), Number(request.url.split("?")[1]));
    else if (request.url !== "/api/silent") request.pipe(response);
  });
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  const { port } = server.address() as AddressInfo;
  return {
    config: `ssi = true\nproxy-pass "/api/**" { backend = "http://127.0.0.1:${port}" ${keys} }\n`,
    [Symbol.dispose]: () => (server.close(), server.closeAllConnections()),
  };
}

export interface CheckedRequest {
  readonly path: string;
  readonly fields?: Readonly<Record<string, string>>;
  /** A request with a body is sent as POST. */
  readonly body?: string;
  isCorrect(response: Omit<RawResponse, "headers">): boolean;
}

function expectResponse(status: number, content: string | Uint8Array): CheckedRequest["isCorrect"] {
  return (response) => response.status === status && response.body.equals(Buffer.from(content));
}

function echo(path: string, n: number): CheckedRequest {
  const body = `${n} ${TEXT.slice(0, n * 7919 % TEXT.length)}`;
  return { path, body, isCorrect: expectResponse(200, body) };
}

function range(n: number): CheckedRequest {
  const first = n * 7919 % (LARGE.length - 50_000);
  const fields = { range: `bytes=${first}-${first + 49_999}` };
  return { path: "/large.bin", fields, isCorrect: expectResponse(206, LARGE.subarray(first, first + 50_000)) };
}

const CHECKED_REQUESTS: readonly ((n: number) => CheckedRequest)[] = [
  () => ({ path: "/", isCorrect: expectResponse(200, PAGE) }),
  () => ({ path: "/medium.bin", isCorrect: expectResponse(200, MEDIUM) }),
  (n) => echo("/echo.cgi", n),
  (n) => ({ path: `/missing-${n}`, isCorrect: ({ status }) => status === 404 }),
  () => ({
    path: "/text.txt",
    fields: { "accept-encoding": "gzip" },
    isCorrect: ({ status, body }) => status === 200 && gunzipSync(body).toString() === TEXT,
  }),
  range,
  (n) => echo("/api/echo", n),
  () => ({ path: "/private/", fields: { authorization: login("ann") }, isCorrect: expectResponse(200, PAGE) }),
  () => ({ path: "/page.shtml", isCorrect: expectResponse(200, `before ${PAGE} after`) }),
  () => ({ path: "/folder/", isCorrect: ({ status, body }) => status === 200 && body.includes("one.txt") }),
  (n) => ({ path: `/index.html?${n}`, isCorrect: expectResponse(200, PAGE) }),
];

export function checkedRequest(n: number): CheckedRequest {
  return CHECKED_REQUESTS[n % CHECKED_REQUESTS.length](n);
}
