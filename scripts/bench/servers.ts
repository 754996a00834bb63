/**
 * The command line of each server. Each runs as one process on loopback, with no access log unless `logs` is set.
 * Everything else is configured as the server's users typically would.
 */

import fs from "node:fs";
import { join } from "node:path";
import { PROJECT, run, which } from "../tools.ts";

export const FROM_SOURCE: readonly string[] = [Deno.execPath(), "run", "-A", join(PROJECT, "main.ts")];

export interface ServerSetup {
  /** Holds configuration files, logs and other scratch files. */
  readonly directory: string;
  readonly root: string;
  readonly port: number;
  /** Whether requests are logged to a file. */
  readonly logs?: boolean;
}

export interface ServerDefinition {
  readonly name: string;
  /** Returns the command that starts the server, or undefined if the server is not installed. */
  command(setup: ServerSetup): Promise<string[] | undefined> | string[] | undefined;
}

export function configure({ directory, port }: ServerSetup, text: string): string {
  const path = join(directory, `${port}.conf`);
  fs.writeFileSync(path, text);
  return path;
}

function logOf({ directory, port, logs }: ServerSetup): string {
  return logs ? join(directory, `${port}.log`) : "";
}

export function taviArguments(setup: ServerSetup): string[] {
  const { root, port } = setup;
  return ["-f", "none", `--access-log=${logOf(setup)}`, "--grace-time", "0", "-p", String(port), root, "127.0.0.1"];
}

/** `more` goes into nginx's `http` block, and `inServer` into its `server` block. */
export function nginx(setup: ServerSetup, more = "", inServer = ""): string[] | undefined {
  const program = which("nginx");
  const { directory, root, port } = setup;
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) =>
    `${kind}_temp_path ${directory};`
  );
  const text = `daemon off; master_process off; pid ${directory}/nginx.pid;
    events { worker_connections 4096; }
    http {
      types { text/html html; }
      log_format common '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent';
      access_log ${
    setup.logs ? `${logOf(setup)} common buffer=32k` : "off"
  }; sendfile on; tcp_nopush on; keepalive_requests 100000000; ${temporary.join(" ")}
      ${more}
      server { listen 127.0.0.1:${port}; root ${root}; ${inServer}
        location = /text.html { root ${directory}/packed; gzip_static on; }
      }
    }`;
  return program ? [program, "-e", "stderr", "-c", configure(setup, text)] : undefined;
}

function lighttpd(setup: ServerSetup): string[] | undefined {
  const program = which("lighttpd");
  const text = `server.document-root = "${setup.root}"
    server.bind = "127.0.0.1"
    server.port = ${setup.port}
    server.modules = ("mod_cgi", "mod_deflate"${setup.logs ? `, "mod_accesslog"` : ""})
    ${setup.logs ? `accesslog.filename = "${logOf(setup)}"\naccesslog.format = "%h %l %u %t \\"%r\\" %>s %b"` : ""}
    $HTTP["url"] == "/text.html" {
      deflate.mimetypes = ("text/html")
      deflate.cache-dir = "${setup.directory}/deflated"
    }
    cgi.assign = (".cgi" => "")
    server.max-keep-alive-requests = 65535
    mimetype.assign = (".html" => "text/html", "" => "application/octet-stream")\n`;
  return program ? [program, "-D", "-f", configure(setup, text)] : undefined;
}

/** Unpacks Debian's merecat without installing it. The package conflicts with apache2-utils, which the tests need. */
async function merecat({ directory, root, port }: ServerSetup): Promise<string[] | undefined> {
  let program = which("merecat");
  if (!program && which("apt-get")) {
    await run(["sh", "-c", "apt-get download merecat && dpkg -x merecat_*.deb merecat"], { cwd: directory })
      .then(() => program = join(directory, "merecat/usr/sbin/merecat"), (error) => console.error(error.message));
  }
  const options = ["-n", "-l", "none", "-f", "none", "-P", join(directory, "merecat.pid"), "-p", String(port)];
  return program ? [program, ...options, root, "127.0.0.1"] : undefined;
}

/** `baseline` is another build of tavi, to see what a change costs. */
export function serverDefinitions(executable: string, baseline: string | undefined): ServerDefinition[] {
  return [
    { name: "tavi", command: (setup) => [executable, ...taviArguments(setup)] },
    { name: "tavi --small", command: (setup) => [executable, "--small", ...taviArguments(setup)] },
    { name: "tavi on Deno", command: (setup) => [...FROM_SOURCE, ...taviArguments(setup)] },
    ...baseline
      ? [{ name: "tavi baseline", command: (setup: ServerSetup) => [baseline, ...taviArguments(setup)] }]
      : [],
    { name: "nginx", command: nginx },
    { name: "lighttpd", command: lighttpd },
    { name: "merecat", command: merecat },
  ];
}
