/** A read-only FUSE file system that mirrors a directory, and injects errors into the calls that a test names. */

import { Buffer } from "node:buffer";
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { constants } from "node:os";
import { fileURLToPath } from "node:url";
import { read, write } from "../../lib/platform/linux.ts";
import { temporaryDirectory } from "./files.ts";
import { Process } from "./tavi.ts";
import { diskSettles } from "./waiting.ts";

const MOUNT = 'exec <>/dev/fuse; mount -i -t fuse -o fd=0,rootmode=40000,user_id=0,group_id=0,allow_other test "$0"';

/** `fail` takes a table such as `{ "stat /a": "EIO" }`. The calls are stat, open, read, readlink and readdir. */
export async function failingDisk(files) {
  const shown = temporaryDirectory(files);
  const own = temporaryDirectory({ "mount/": "", "faults": "{}" });
  const [path, faults] = [`${own.path}/mount`, `${own.path}/faults`];
  const program = [Deno.execPath(), "run", "-A", fileURLToPath(import.meta.url), shown.path, faults];
  const server = new Process(["sh", "-c", `${MOUNT} && exec "$@"`, path, ...program]);
  await server.prints(/mounted/);
  return {
    path,
    fail(table) {
      fs.writeFileSync(`${faults}.new`, JSON.stringify(table));
      fs.renameSync(`${faults}.new`, faults);
      return diskSettles();
    },
    async [Symbol.asyncDispose]() {
      using _shown = shown, _own = own;
      await server.stop("SIGKILL");
      execFileSync("umount", ["--lazy", path]);
    },
  };
}

const words = (...values) => Buffer.from(Uint32Array.from(values).buffer);
const longs = (...values) => Buffer.from(BigUint64Array.from(values, BigInt).buffer);

/** The structures follow `linux/fuse.h`. Kernel caching is turned off. */
function serve(top, faults) {
  const paths = [undefined, ""];
  const idOf = (path) => paths.includes(path) ? paths.indexOf(path) : paths.push(path) - 1;

  function reach(call, path) {
    const code = JSON.parse(fs.readFileSync(faults, "utf8"))[`${call} ${path || "/"}`];
    if (code) throw Object.assign(new Error(code), { code });
    return top + path;
  }

  function attributes(path) {
    const { size, mode } = fs.lstatSync(reach("stat", path));
    return [longs(idOf(path), size, 0, 1e9, 1e9, 1e9), words(0, 0, 0, mode, 1, 0, 0, 0, 4096, 0)];
  }

  function entry(name, index) {
    const padded = Buffer.alloc(Math.ceil(name.length / 8) * 8);
    padded.write(name);
    return Buffer.concat([longs(1, index + 1), words(name.length, 0), padded]);
  }

  const open = (path) => (reach("open", path), [longs(0), words(1, 0)]);
  const [LOOKUP, GETATTR, READLINK, OPEN, READ, INIT, OPENDIR, READDIR] = [1, 3, 5, 14, 15, 26, 27, 28];
  const UNANSWERED = [2, 36, 42];
  const calls = {
    [INIT]: () => (console.log("mounted"), [words(7, 31, 0, 0, 0, 4096), Buffer.alloc(40)]),
    [LOOKUP](path, body) {
      const inner = `${path}/${body.subarray(0, -1)}`;
      return [longs(idOf(inner), 0, 0, 0, 0), ...attributes(inner)];
    },
    [GETATTR]: (path) => [longs(0, 0), ...attributes(path)],
    [READLINK]: (path) => [Buffer.from(fs.readlinkSync(reach("readlink", path)))],
    [OPEN]: open,
    [OPENDIR]: open,
    [READ]: (path, body) => [
      fs.readFileSync(reach("read", path)).subarray(body.readUInt32LE(8)).subarray(0, body.readUInt32LE(16)),
    ],
    [READDIR]: (path, body) => fs.readdirSync(reach("readdir", path)).map(entry).slice(body.readUInt32LE(8)),
  };

  for (const request = Buffer.alloc(1 << 17);;) {
    const length = read(0, request, request.length);
    if (length < 0) return;
    const opcode = request.readUInt32LE(4);
    if (UNANSWERED.includes(opcode)) continue;
    let [body, errno] = [Buffer.alloc(0), constants.errno.ENOSYS];
    try {
      const parts = calls[opcode]?.(paths[request.readUInt32LE(16)], request.subarray(40, length));
      if (parts) [body, errno] = [Buffer.concat(parts), 0];
    } catch (error) {
      errno = constants.errno[error.code];
    }
    const response = Buffer.concat([words(16 + body.length, -errno), request.subarray(8, 16), body]);
    write(0, response, response.length);
  }
}

if (import.meta.main) serve(...Deno.args);
