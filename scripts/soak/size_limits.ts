/** The limits on the size of one request, file or response. */

import fs from "node:fs";
import { KIB, type Limit, MIB, type Outcome, statusOf, textOf, times, WRITABLE } from "./limit.ts";
import { passwordLine, script } from "./mixed_site.ts";
import type { TestServer } from "./test_server.ts";
import { RawConnection, requestOnce, requestText } from "./raw_connection.ts";

/** Writes a file into the document root, and returns its URL path. */
function publish(server: TestServer, name: string, content: string): string {
  fs.writeFileSync(server.path(`www/${name}`), content, { mode: 0o644 });
  return `/${name}`;
}

/** Sends a chunked body until it reaches the size or the server responds. */
async function upload({ port }: TestServer, method: string, path: string, mebibytes: number): Promise<Outcome> {
  using connection = await RawConnection.open(port);
  const chunk = new TextEncoder().encode(`100000\r\n${"x".repeat(MIB)}\r\n`);
  let responded = false;
  const response = connection.request(requestText(method, path, ["Transfer-Encoding: chunked"]))
    .then(({ status }) => status, String).finally(() => responded = true);
  for (let n = 0; n < mebibytes && !responded; n++) {
    await Promise.race([response, new Promise((resolve) => connection.socket.write(chunk, resolve))]);
  }
  connection.send("0\r\n\r\n");
  return await response;
}

function propfind(server: TestServer, inner: string): Promise<number> {
  return statusOf(server, "PROPFIND", "/", ["Depth: 0"], `<propfind xmlns="DAV:"><prop>${inner}</prop></propfind>`);
}

const ssi = (page: (amount: number) => string): Limit["attempt"] => (server, amount) =>
  statusOf(server, "GET", publish(server, `${amount}.shtml`, page(amount)));

async function markdown(server: TestServer, source: string): Promise<string> {
  return await textOf(server, publish(server, `${source.length}.md`, source));
}

const count = (text: string, part: string): number => text.split(part).length - 1;

export const SIZE_LIMITS: readonly Limit[] = [{
  name: "max-request-line, 8k",
  below: [8 * KIB - 1, 200],
  above: [MIB, 414],
  attempt: (server, size) => statusOf(server, "GET", "/?".padEnd(size - "GET  HTTP/1.1".length, "a")),
}, {
  name: "max-head-size, 32k",
  below: [32 * KIB - 1, 200],
  above: [4 * MIB, 431],
  attempt: (server, size) =>
    statusOf(server, "GET", "/", ["X: ".padEnd(size - requestText("GET", "/").length - 2, "a")]),
}, {
  name: "max-header-fields, 100",
  below: [99, 200],
  above: [100_000, 431],
  attempt: (server, fields) => statusOf(server, "GET", "/", times(fields - 1, (n) => `X${n}: a`)),
}, {
  name: "max-body-size, 256 MiB",
  files: () => ({ "count.cgi": "#!/bin/sh\nprintf 'X-Count: %s\\n\\n' $(wc -c)\n" }),
  below: [255, 200],
  above: [2560, 413],
  attempt: (server, size) => upload(server, "POST", "/count.cgi", size),
}, {
  name: "max-upload-size, set to 32 MiB",
  config: `${WRITABLE}max-upload-size = 32M`,
  below: [31, 201],
  above: [3200, 413],
  attempt: (server, size) => upload(server, "PUT", `/uploads/${size}`, size),
}, {
  name: "max-tree-size, set to 1,000",
  config: "max-tree-size = 1000",
  files: () => Object.fromEntries([998, 10_000].flatMap((size) => times(size, (n) => [`${size}/${n}`, ""]))),
  below: [998, 200],
  above: [10_000, 403],
  attempt: (server, names) => statusOf(server, "GET", `/${names}/?archive`),
}, {
  name: "max-internal-redirects, 8",
  files: () => ({
    "hop.cgi": '#!/bin/sh\n[ "$QUERY_STRING" = 0 ] && echo "Status: 200" || ' +
      'echo "Location: /hop.cgi?$((QUERY_STRING - 1))"\necho\n',
  }),
  below: [7, 200],
  above: [1000, 500],
  attempt: (server, hops) => statusOf(server, "GET", `/hop.cgi?${hops}`),
}, {
  name: "max-ranges, 16",
  files: () => ({ "data.bin": new Uint8Array(MIB) }),
  below: [15, 206],
  above: [1600, 200],
  attempt: (server, ranges) =>
    statusOf(server, "GET", "/data.bin", [`Range: bytes=${times(ranges, (n) => `${n * 500}-${n * 500}`)}`]),
}, {
  name: "CGI response headers, 64 KiB",
  files: () => ({ "head.cgi": "#!/bin/sh\nprintf 'X: '\nhead -c $QUERY_STRING /dev/zero | tr '\\0' a\necho\necho\n" }),
  below: [63 * KIB, 200],
  above: [64 * MIB, 502],
  attempt: (server, size) => statusOf(server, "GET", `/head.cgi?${size}`),
}, {
  name: "CGI stderr lines, 200",
  files: () => ({ "noisy.cgi": script('yes "noise $QUERY_STRING." | head -n $QUERY_STRING >&2; sleep 0.3') }),
  below: [199, "199 logged"],
  above: [200_000, "200 logged"],
  attempt: async (server, lines) => {
    await statusOf(server, "GET", `/noisy.cgi?${lines}`);
    return `${count(server.messages(), `noise ${lines}.`)} logged`;
  },
}, {
  name: "a text file, 16 MiB",
  below: [15, 401],
  above: [160, 403],
  attempt: (server, size) => {
    fs.mkdirSync(server.path(`www/${size}`));
    publish(server, `${size}/.htpasswd`, passwordLine("ann") + `${"#".repeat(KIB - 1)}\n`.repeat(size * KIB));
    return statusOf(server, "GET", `/${size}/`);
  },
}, {
  name: "compressed text, 8 MiB",
  below: [7, "gzip"],
  above: [80, "uncompressed"],
  attempt: async (server, size) => {
    const path = publish(server, `${size}.txt`, "a line.\n".repeat(size * MIB / 8));
    const { headers } = await requestOnce(server.port, requestText("GET", path, ["Accept-Encoding: gzip"]));
    return /^content-encoding: (\w+)/im.exec(headers)?.[1] ?? "uncompressed";
  },
}, {
  name: "WebDAV XML, 256 KiB",
  config: "webdav = true",
  below: [255 * KIB, 207],
  above: [25 * MIB, 413],
  attempt: (server, size) => propfind(server, "<getetag/>".padEnd(size)),
}, {
  name: "WebDAV XML, 64 levels",
  config: "webdav = true",
  below: [63, 207],
  above: [30_000, 400],
  attempt: (server, depth) => propfind(server, "<a>".repeat(depth - 2) + "</a>".repeat(depth - 2)),
}, {
  name: "WebDAV property names, 32 KiB",
  config: "webdav = true",
  below: [120, 207],
  above: [240 * KIB, 413],
  attempt: (server, size) =>
    statusOf(
      server,
      "PROPFIND",
      "/",
      ["Depth: 1"],
      `<propfind xmlns="DAV:" xmlns:n="${"n".repeat(size)}"><prop>${
        times(256, (n) => `<n:p${n}/>`).join("")
      }</prop></propfind>`,
    ),
}, {
  name: "shared locks on a resource, 32",
  config: WRITABLE,
  files: () => ({ "uploads/31": "", "uploads/500": "" }),
  below: [31, 200],
  above: [500, 507],
  attempt: async (server, locks) => {
    const xml = '<lockinfo xmlns="DAV:"><lockscope><shared/></lockscope><locktype><write/></locktype></lockinfo>';
    for (let n = 1; n < locks; n++) await statusOf(server, "LOCK", `/uploads/${locks}`, [], xml);
    return await statusOf(server, "LOCK", `/uploads/${locks}`, [], xml);
  },
}, {
  name: "If header conditions, 256",
  config: WRITABLE,
  files: () => ({ "uploads/file": "" }),
  below: [255, 412],
  above: [10_000, 400],
  attempt: (server, conditions) => statusOf(server, "DELETE", "/uploads/file", [`If: (${"<a>".repeat(conditions)})`]),
}, {
  name: "regex matching per request, 2 million steps",
  config: 'rewrite "^/(a+)+$" { deny = true }',
  below: [14, 404],
  above: [8000, 403],
  attempt: (server, length) => statusOf(server, "GET", `/${"a".repeat(length)}!`),
}, {
  name: "WebDAV properties of a file, 64 KiB",
  config: WRITABLE,
  files: () => ({ "uploads/file": "" }),
  below: [63 * KIB, 200],
  above: [250 * KIB, 507],
  attempt: async ({ port }, size) => {
    const xml = `<propertyupdate xmlns="DAV:"><set><prop><a xmlns="x">${
      "a".repeat(size)
    }</a></prop></set></propertyupdate>`;
    const { status, body } = await requestOnce(port, requestText("PROPPATCH", "/uploads/file", [], xml));
    return /HTTP\/1\.1 (\d+)/.exec(body.toString())?.[1] ?? status;
  },
}, {
  name: "an SSI page, 8 MiB",
  config: "ssi = true",
  files: () => ({ "part.txt": "a".repeat(MIB) }),
  below: [7, 200],
  above: [400, 500],
  attempt: ssi((size) => '<!--#include file="part.txt" -->'.repeat(size)),
}, {
  name: "SSI file lookups, 500",
  config: "ssi = true",
  below: [499, 200],
  above: [40_000, 500],
  attempt: ssi((lookups) => '<!--#fsize file="index.html" -->'.repeat(lookups)),
}, {
  name: "SSI directives, 50,000",
  config: "ssi = true",
  below: [49_999, 200],
  above: [250_000, 500],
  attempt: ssi((directives) => '<!--#set var="a" value="b" -->'.repeat(directives)),
}, {
  name: "Markdown, 1 MiB",
  config: "markdown = true",
  below: [MIB - 16, "rendered"],
  above: [32 * MIB, "raw source"],
  attempt: async (server, size) =>
    (await markdown(server, "Some *text*.  \n\n".repeat(size / 16))).includes("<em>") ? "rendered" : "raw source",
}, {
  name: "Markdown blocks, 150,000",
  config: "markdown = true",
  below: [149_000, "149000 items"],
  above: [500_000, "149999 items"],
  attempt: async (server, items) => `${count(await markdown(server, "-\n".repeat(items)), "<li>")} items`,
}, {
  name: "Markdown delimiters in a block, 20,000",
  config: "markdown = true",
  below: [19_998, "9999 pairs"],
  above: [500_000, "10000 pairs"],
  attempt: async (server, marks) => `${count(await markdown(server, "*a* ".repeat(marks / 2)), "<em>")} pairs`,
}, {
  name: "Markdown nesting, 32",
  config: "markdown = true",
  below: [31, "31 deep"],
  above: [500_000, "32 deep"],
  attempt: async (server, depth) => `${count(await markdown(server, `${">".repeat(depth)} a`), "<blockquote>")} deep`,
}];
