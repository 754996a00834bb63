/**
 * A plan describes a site as data. Both the server's configuration and the model are generated from it.
 *
 * - `entries` maps each path, such as `www/name1x/name2x.txt`, to a directory, a link or a file.
 * - `hosts` have a `name`, a `directory` and `rules`. Virtual hosts share their rules.
 *
 * Tokens show what has reached a client. `name1x` is a name on the disk, `text1x` is a file's content or a script's
 * output, and `source1x` is in a script's source only.
 */

import { dirname, relative } from "node:path/posix";
import { link, script } from "../harness/files.ts";

export const tokensIn = (text, kind) => [...new Set(text.match(new RegExp(`${kind}\\d+x`, "g")))];

/** Each script prints its marker in two parts, so the whole marker appears only if the script runs. */
const CONTENTS = {
  plain: (id) => `text${id}\n`,
  cgi: (id) => script(`# source${id}\nprintf 'Content-Type: text/plain\\n\\ntext%s' ${id}`),
  php: (id) => `<?php /* source${id} */ echo "text", "${id}";`,
  ssi: (id, includes) =>
    `<!--#set var="a" value="source${id}" -->text<!--#set var="a" value="" -->${id}\n` +
    includes.map((url) => `<!--#include virtual="${url}" -->\n`).join(""),
  backend: (id) => `source${id}\n`,
};

export class Plan {
  entries = new Map();
  hosts = [];
  virtual = false;
  #count = 0;

  newId() {
    return `${++this.#count}x`;
  }

  newName(extension = "") {
    return `name${this.newId()}${extension}`;
  }

  add(path, entry) {
    if (dirname(path) !== ".") this.addDirectory(dirname(path));
    this.entries.set(path, entry);
    return path;
  }

  addDirectory(path) {
    return this.add(path, { type: "directory" });
  }

  addFile(path, kind = "plain", includes = []) {
    const id = this.newId();
    return this.add(path, { type: "file", kind, id, includes, content: CONTENTS[kind](id, includes) });
  }

  addLink(path, target) {
    return this.add(path, { type: "link", target });
  }

  /** For `writeTree`. */
  tree() {
    return Object.fromEntries([...this.entries].map(([path, { type, target, content }]) => {
      if (type === "directory") return [`${path}/`, ""];
      return [path, type === "link" ? link(relative(`/${dirname(path)}`, `/${target}`)) : content];
    }));
  }

  config() {
    const hosts = this.virtual
      ? ["virtual-host = true", ...ruleLines(this.hosts[0].rules)]
      : this.hosts.flatMap(({ name, directory, rules }) => [
        `host "${name}" {`,
        ...[`directory = ${directory}`, ...ruleLines(rules)].map((line) => `  ${line}`),
        "}",
      ]);
    return ["server open {}", "server encrypted { tls = true }", ...hosts, ""].join("\n");
  }

  toString() {
    const lines = [...this.entries].filter(([, { type }]) => type !== "directory").map(([path, entry]) =>
      entry.target ? `${path} -> ${entry.target}` : [path, entry.kind, entry.id, entry.includes].flat().join(" ").trim()
    );
    return `${this.config()}\n${lines.sort().join("\n")}`;
  }
}

function ruleLines({ settings, hide, aliases, sections }) {
  const alias = aliases.map(({ prefix, path }) => `${prefix}=${path}`);
  return [
    ...settingLines({ ...settings, ...hide.length && { hide: hide.join("|") }, ...alias.length && { alias } }),
    ...sections.map(({ type, pattern, settings }) => `${type} "${pattern}" { ${settingLines(settings).join("  ")} }`),
  ];
}

function settingLines(settings) {
  const spell = (value) => Array.isArray(value) ? `{ ${value.map(spell).join(", ")} }` : JSON.stringify(value);
  return Object.entries(settings).map(([name, value]) => `${name} = ${spell(value)}`);
}
