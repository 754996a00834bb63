import fs from "node:fs";
import { join } from "node:path";
import { writeTree } from "../harness/files.ts";
import { diskSettles } from "../harness/waiting.ts";

/** All files have the same mtime, so that a precompressed file is never older than its original. */
const TIME = new Date("2020-01-01");

/** Writes a plan's files below `top`, and later reports how the disk differs from the plan. */
export function plantTree(top, plan) {
  const tree = plan.tree();

  function write(path) {
    const name = path in tree ? path : `${path}/`;
    writeTree(top, { [name]: tree[name] });
    if (plan.entries.get(path).type === "file") fs.utimesSync(join(top, path), TIME, TIME);
  }

  function* walk(directory) {
    for (const { name, isDirectory, isFile } of Deno.readDirSync(`${top}/${directory}`)) {
      const path = directory + name;
      if (path === "tavi.conf" || name.startsWith(".tavi-")) continue;
      yield { path, isDirectory, isFile };
      if (isDirectory) yield* walk(`${path}/`);
    }
  }

  function changeOf({ path, isFile }) {
    if (!plan.entries.has(path)) return "added";
    const { content } = plan.entries.get(path);
    if (isFile && Deno.readTextFileSync(`${top}/${path}`) !== (content?.content ?? content)) return "replaced";
  }

  for (const path of plan.entries.keys()) write(path);

  return {
    changes() {
      const found = [...walk("")];
      const present = new Set(found.map(({ path }) => path));
      const removed = [...plan.entries].filter(([path]) => !present.has(path))
        .map(([path, { type }]) => ({ path, change: "removed", isDirectory: type === "directory" }));
      return [...found.map((each) => ({ ...each, change: changeOf(each) })).filter(({ change }) => change), ...removed];
    },
    async undo(changes) {
      for (const { path } of changes) fs.rmSync(join(top, path), { recursive: true, force: true });
      for (const { path } of changes) if (plan.entries.has(path)) write(path);
      if (changes.length > 0) await diskSettles();
    },
  };
}
