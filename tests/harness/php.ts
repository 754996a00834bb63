import fs from "node:fs";
import { Client } from "./client.ts";
import { Process } from "./tavi.ts";
import { eventually } from "./waiting.ts";

export const PHP_FPM = fs.globSync("/usr/sbin/php-fpm*")[0] ?? "php-fpm";

/** Starts a backend, and waits until it accepts connections. */
export async function listening(words, where, options) {
  const process = new Process(words, options);
  await eventually(() => Client.connect(where).then((client) => client.socket.destroy(), () => false));
  return { [Symbol.asyncDispose]: () => process.stop() };
}

/** Starts PHP-FPM with two workers. `security.limit_extensions`, PHP's own guard against running uploads, is off. */
export function phpFpm(directory, where, poolSettings = "", args = []) {
  const listen = where.path ?? `127.0.0.1:${where.port}`;
  fs.writeFileSync(
    `${directory}/fpm.conf`,
    `error_log = /dev/null\n[www]\nlisten = ${listen}\npm = static\npm.max_children = 2\nsecurity.limit_extensions =\n${poolSettings}\n`,
  );
  return listening([PHP_FPM, ...args, "-nFRy", `${directory}/fpm.conf`], where);
}
