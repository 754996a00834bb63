import fs from "node:fs";
import { join } from "node:path";
import { script } from "./files.ts";
import { startSite } from "./site.ts";

/** Ids that need no account. */
export const [ALICE, BOB] = [61001, 61002];

export const printing = (body) => script(`printf 'Content-Type: text/plain\\n\\n'\n${body}`);

/** A site below `run-as-prefix`. Each of its `files` is Alice's, unless `owners` has another `[uid, gid]` for it. */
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
