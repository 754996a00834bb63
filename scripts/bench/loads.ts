import { MANY_FILES } from "./site.ts";

export interface Load {
  readonly name: string;
  readonly path: string;
  readonly connections?: number;
  readonly headers?: readonly string[];
  /** A script for wrk. */
  readonly lua?: string;
  /** Sent to the TLS port, by wrk or by h2load. */
  readonly secure?: "http/1.1" | "h2";
  /** The servers that take part; without this, all. */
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

export const LOADS: readonly Load[] = [
  OPEN_FILE,
  { name: "100 KiB", path: "/100k.bin" },
  { name: "10 MiB", path: "/10m.bin", connections: 4, servers: /tavi|nginx|lighttpd/ },
  { name: "new connection", path: "/1k.html", headers: ["Connection: close"] },
  { name: "10,000 files", path: "/many/0/0.html", lua: RANDOM_FILES },
  { name: "CGI", path: "/hello.cgi", connections: 4, servers: /tavi|lighttpd/ },
];
