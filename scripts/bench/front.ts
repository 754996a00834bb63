/** Compares HTTPS, HTTP/2, FastCGI and the reverse proxy with nginx. The backends run on the client's CPU core. */

import fs from "node:fs";
import { join } from "node:path";
import { delay } from "@std/async/delay";
import { selfSigned } from "../../lib/tls/self_signed.ts";
import { which } from "../tools.ts";
import type { Load } from "./loads.ts";
import { measureRoundRobin, memoryDuring, type Method } from "./measure.ts";
import { printLoad, printTable } from "./report.ts";
import { CLIENT_CORE, freePort, RunningServer } from "./running.ts";
import { configure, FROM_SOURCE, nginx, type ServerSetup, taviArguments } from "./servers.ts";

const LOADS: readonly Load[] = [
  { name: "HTTPS 1 KiB", path: "/1k.html", secure: "http/1.1" },
  { name: "HTTP/2 1 KiB", path: "/1k.html", secure: "h2", servers: /^(tavi|nginx)$/ },
  { name: "FastCGI", path: "/hello.php", connections: 8 },
  { name: "proxy", path: "/proxy/1k.html" },
];
const SLOW_RATE = 100e6;

interface Backends {
  readonly pem: string;
  readonly php: number;
  readonly http: number;
  readonly sink: number;
}

function tavi(
  program: readonly string[],
  setup: ServerSetup,
  securePort: number,
  { pem, php, http, sink }: Backends,
): string[] {
  const text = `max-body-size = 2G
    fastcgi "**.php" { backend = 127.0.0.1:${php} }
    proxy-pass "/proxy/**" { backend = "http://127.0.0.1:${http}/" }
    proxy-pass "/sink" { backend = "http://127.0.0.1:${sink}" }
    server plain {}
    server secure { port = ${securePort}  ssl { certfile = "${pem}" } }`;
  return [...program, ...taviArguments(setup), "-f", configure(setup, text)];
}

/** Configures nginx to match tavi: a new FastCGI connection per request, and keep-alive to the HTTP upstream. */
function nginxInFront(setup: ServerSetup, securePort: number, { pem, php, http }: Backends): string[] {
  return nginx(
    setup,
    `upstream site { server 127.0.0.1:${http}; keepalive 32; keepalive_timeout 1s; }`,
    `listen 127.0.0.1:${securePort} ssl http2; ssl_protocols TLSv1.3; ssl_certificate ${pem}; ssl_certificate_key ${pem};
     location ~ \\.php$ {
       include /etc/nginx/fastcgi.conf; fastcgi_pass 127.0.0.1:${php};
     }
     location /proxy/ {
       proxy_pass http://site/; proxy_http_version 1.1; proxy_set_header Connection "";
       proxy_set_header X-Forwarded-For $remote_addr; proxy_set_header X-Real-IP $remote_addr; proxy_set_header X-Forwarded-Proto $scheme;
     }`,
  )!;
}

async function readSlowly(request: Request): Promise<Response> {
  const start = performance.now();
  let count = 0;
  for await (const { length } of request.body!) {
    const ahead = (count += length) / SLOW_RATE * 1000 - (performance.now() - start);
    if (ahead > 10) await delay(ahead);
  }
  return new Response();
}

export async function benchFront(
  executable: string,
  root: string,
  method: Method,
  wanted: RegExp,
  baseline?: string,
): Promise<void> {
  const { directory } = method;
  const loads = LOADS.filter(({ name }) => wanted.test(name));
  const [phpFpm] = fs.globSync("/usr/sbin/php-fpm*");
  if (loads.length === 0) return;
  if (!phpFpm || !which("nginx") || !which("h2load")) {
    return console.log("HTTPS and the gateways need nginx, php-fpm and h2load");
  }

  await using running = new AsyncDisposableStack();
  const start = async (
    name: string,
    command: (setup: ServerSetup) => string[],
    core?: string,
  ): Promise<RunningServer> => {
    const port = freePort();
    return running.adopt(
      await RunningServer.start(name, port, command({ directory, root, port }), core),
      (server) => server.stop(),
    );
  };
  const pool = ({ port }: ServerSetup): string =>
    `error_log = /dev/null\n[www]\nlisten = 127.0.0.1:${port}\npm = static\npm.max_children = 32\n`;
  const backends = {
    pem: join(directory, "bench.pem"),
    php: (await start("php-fpm", (setup) => [phpFpm, "-nFRy", configure(setup, pool(setup))], CLIENT_CORE)).port,
    http: (await start("backend", (setup) => nginx(setup)!, CLIENT_CORE)).port,
    sink: running.use(Deno.serve({ hostname: "127.0.0.1", port: 0, onListen: () => {} }, readSlowly)).addr.port,
  };
  fs.writeFileSync(backends.pem, selfSigned(["localhost"]));
  const servers: RunningServer[] = [];
  const programs: [string, (readonly string[])?][] = [["tavi", [executable]], ["tavi on Deno", FROM_SOURCE], ["nginx"]];
  if (baseline) programs.push(["tavi baseline", [baseline]]);
  for (const [name, program] of programs) {
    const securePort = freePort();
    const command = (setup: ServerSetup): string[] =>
      program ? tavi(program, setup, securePort, backends) : nginxInFront(setup, securePort, backends);
    servers.push(Object.assign(await start(name, command), { securePort }));
  }

  const url = `http://127.0.0.1:${servers[0].port}`;
  if (wanted.test("proxy")) {
    printTable([["1 GiB through the proxy, read at 100 MB/s", "resident MB"], [
      "to the client",
      await memoryDuring(servers[0], "--limit-rate", String(SLOW_RATE), `${url}/proxy/1g.bin`),
    ], ["to the backend", await memoryDuring(servers[0], "-T", join(root, "1g.bin"), `${url}/sink`)]]);
  }
  for (const load of loads) {
    const selected = servers.filter(({ name }) => load.servers?.test(name) ?? true);
    printLoad(load.name, await measureRoundRobin(selected.map((server) => [server.name, server, load]), method), [
      "nginx",
    ]);
  }
}
