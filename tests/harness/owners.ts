import fs from "node:fs";
import { join } from "node:path";
import { script } from "./files.ts";
import { childrenOf } from "./processes.ts";
import { startSite } from "./site.ts";

/** User IDs that need no account on the system. */
export const [ALICE, BOB] = [61001, 61002];

export const printing = (body) => script(`printf 'Content-Type: text/plain\\n\\n'\n${body}`);

/** Starts a site below `run-as-prefix`. Alice owns each file, unless `owners` gives another `[uid, gid]` for it. */
export function startOwnedSite({ files, owners = {}, config, prepare, ...rest }) {
  return startSite({
    ...rest,
    files,
    config: `run-as-prefix = "www"\n${config}`,
    prepare(root) {
      for (const [name, { mode }] of Object.entries(files)) {
        fs.lchownSync(join(root, name), ...owners[name] ?? [ALICE, ALICE]);
        if (mode) fs.chmodSync(join(root, name), mode);
      }
      return prepare?.(root);
    },
  });
}

/** The process ids of a server's monitor and helper. */
export function helperOf(server) {
  const part = (parent, name) =>
    Number(
      childrenOf(parent).find((pid) => fs.readFileSync(`/proc/${pid}/cmdline`, "utf8").includes(`run-as-${name}`)),
    );
  const monitor = part(server, "monitor");
  return { monitor, helper: part(monitor, "helper") };
}
