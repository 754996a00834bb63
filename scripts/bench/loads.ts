import { LAST_MODIFIED, MANY_FILES } from "./site.ts";

export interface Load {
  readonly name: string;
  readonly path: string;
  readonly connections?: number;
  readonly headers?: readonly string[];
  /** A script for wrk. */
  readonly lua?: string;
  /** If set, the load goes to the TLS port: from wrk for HTTP/1.1, or from h2load for HTTP/2. */
  readonly secure?: "http/1.1" | "h2";
  /** Matches the names of the servers to measure. The default is all except merecat. */
  readonly servers?: RegExp;
}

const RANDOM_FILES = `
local requests = {}
function init()
  for n = 0, ${MANY_FILES - 1} do requests[n + 1] = wrk.format(nil, "/many/" .. n % 100 .. "/" .. n .. ".html") end
end
function request() return requests[math.random(#requests)] end`;

export const OPEN_FILE: Load = { name: "1 KiB", path: "/1k.html" };
export const PROTECTED_FILE: Load = {
  name: "1 KiB behind bcrypt",
  path: "/private/1k.html",
  headers: [`Authorization: Basic ${btoa("bench:bench")}`],
};

const BROWSER = [
  "User-Agent: Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36",
  "Accept: text/html,application/xhtml+xml,application/xml;q=0.9,image/avif,image/webp,image/apng,*/*;q=0.8",
  "Accept-Encoding: gzip, deflate, br, zstd",
  "Accept-Language: en-GB,en;q=0.9",
  "Connection: keep-alive",
  "Cookie: session=6f1c2a9e0b7d4c3f8a5e1d2b9c0f7a4e; theme=dark",
  "Referer: http://127.0.0.1/",
  'Sec-Ch-Ua: "Chromium";v="140", "Not=A?Brand";v="24"',
  "Sec-Ch-Ua-Mobile: ?0",
  'Sec-Ch-Ua-Platform: "Linux"',
  "Sec-Fetch-Dest: document",
  "Sec-Fetch-Mode: navigate",
  "Sec-Fetch-Site: same-origin",
  "Upgrade-Insecure-Requests: 1",
];

export const STATIC_LOADS: readonly Load[] = [
  { ...OPEN_FILE, servers: /./ },
  { name: "100 KiB", path: "/100k.bin" },
  { name: "10 MiB", path: "/10m.bin", connections: 4 },
  { name: "new connection", path: "/1k.html", headers: ["Connection: close"] },
  { name: "10,000 files", path: "/many/0/0.html", lua: RANDOM_FILES },
  { name: "304", path: "/1k.html", headers: [`If-Modified-Since: ${LAST_MODIFIED.toUTCString()}`] },
  { name: "cached gzip", path: "/text.html", headers: ["Accept-Encoding: gzip"] },
  { name: "browser's headers", path: "/1k.html", headers: BROWSER },
];

export const CGI: Load = { name: "CGI", path: "/hello.cgi", connections: 4, servers: /tavi|lighttpd/ };
