/** Translates the parts of merecat.conf that differ from tavi's settings. */

import { ConfigError, suggestion } from "../../config/config_errors.ts";
import type { Assignment, Block, Statement } from "../../config/syntax.ts";
import { parseBoolean } from "../../config/values.ts";

/** merecat's module sections. Each maps its title and its keys to tavi's settings. */
const MODULES: Readonly<Record<string, { title: string; keys: Readonly<Record<string, string>> }>> = {
  cgi: {
    title: "cgi-pattern",
    keys: { "enabled": "cgi", "limit": "cgi-limit", "timelimit": "cgi-timeout", "setenv": "setenv" },
  },
  php: { title: "php-pattern", keys: { "enabled": "php", "cgi-path": "php-cgi" } },
  ssi: {
    title: "ssi-pattern",
    keys: {
      "enabled": "ssi",
      "pattern": "ssi-pattern",
      "silent": "ssi-silent",
      "exec": "ssi-exec",
      "cgi-path": "ssi cgi-path",
    },
  },
};

/** Keys that have no effect in tavi, and why. */
const IGNORED_KEYS: Readonly<Record<string, string>> = {
  "dhfile": "keys are agreed on elliptic curves",
  "ssi cgi-path": "includes are built in",
  "list-dotfiles": "dot files are never served",
};

const SSL_KEYS: Readonly<Record<string, string>> = { protocol: "tls-protocol", ciphers: "tls-ciphers", ssl: "tls" };

export const MERECAT_NAMES: readonly string[] = [...Object.keys(MODULES), "ssl", "check-symlinks", "redirect"];

/** A module is off unless its section says `enabled = true`. */
function flatten({ name, title, body, origin }: Block): Assignment[] {
  const { title: titleName, keys } = MODULES[name];
  const assignments = body.filter((statement) => "name" in statement).map((statement): Assignment => {
    if (statement.kind === "assignment" && Object.hasOwn(keys, statement.name)) {
      return { ...statement, name: keys[statement.name] };
    }
    const hint = suggestion(statement.name, Object.keys(keys));
    throw new ConfigError(statement.origin, `a ${name} section has no "${statement.name}"${hint}`);
  });
  const set = (name: string, value: string): number => assignments.push({ kind: "assignment", name, value, origin });
  if (!sets(body, "enabled")) set(keys.enabled, "false");
  // The last section wins, as in merecat. An earlier section's pattern may have been disabled.
  if (title !== undefined) ["", title].forEach((value) => set(titleName, value));
  return assignments;
}

function truthOf({ name, value, origin }: Assignment): boolean {
  const truth = parseBoolean(String(value));
  if (truth === undefined) throw new ConfigError(origin, `"${name}" takes true or false`);
  return truth;
}

function assignment(statement: Assignment): Statement[] {
  const { name, origin } = statement;
  if (name === "check-symlinks") return [{ ...statement, name: "follow-symlinks", value: String(!truthOf(statement)) }];
  if (name === "list-dotfiles" && !truthOf(statement)) return [];
  if (Object.hasOwn(IGNORED_KEYS, name)) {
    return [{ kind: "warning", text: `"${name}" has no effect: ${IGNORED_KEYS[name]}`, origin }];
  }
  if (name === "protocol" && /^(SSLv3|TLSv1(\.[01])?)$/i.test(String(statement.value))) {
    return [{ kind: "warning", text: `"${name}" has no effect: versions below TLSv1.2 are not supported`, origin }];
  }
  return [Object.hasOwn(SSL_KEYS, name) ? { ...statement, name: SSL_KEYS[name] } : statement];
}

/**
 * An `ssl` section enables TLS, by default on port 443. Next to server sections, or inside a host, it only names the
 * certificate files.
 */
function ssl({ body, origin }: Block, siblings: readonly Statement[], within: string): Statement[] {
  const listens = within !== "host" && !siblings.some((statement) => isBlock(statement, "server"));
  const implied = !listens ? [] : [["tls", "true"], ...sets(siblings, "port") ? [] : [["port", "443"]]];
  return [
    ...implied.map(([name, value]): Assignment => ({ kind: "assignment", name, value, origin })),
    ...fromMerecat(body, within),
  ];
}

function redirect(block: Block): Block {
  const body = block.body.map((key) =>
    key.kind === "assignment" && key.name === "location" ? { ...key, name: "redirect" } : key
  );
  if (!sets(body, "redirect")) throw new ConfigError(block.origin, "a redirect section needs a location");
  return { ...block, name: "rewrite", body };
}

function sets(body: readonly Statement[], name: string): boolean {
  return body.some((statement) => statement.kind === "assignment" && statement.name === name);
}

function isBlock(statement: Statement, name: string): statement is Block {
  return statement.kind === "block" && statement.name === name;
}

/** Other statements pass through unchanged. A location with a `path` is exempt from the redirects in the same scope. */
export function fromMerecat(statements: readonly Statement[], within: string): Statement[] {
  const [firstRedirect] = statements.filter((statement) => isBlock(statement, "redirect"));
  const exemptions = statements.filter((statement) => isBlock(statement, "location")).filter(({ body }) =>
    sets(body, "path")
  )
    .map((location): Block => ({ ...location, name: "rewrite", body: [] }));
  return statements.flatMap((statement) => {
    if (statement.kind !== "block") return statement.kind === "assignment" ? assignment(statement) : [statement];
    if (statement.name === "redirect") return [...statement === firstRedirect ? exemptions : [], redirect(statement)];
    if (statement.name === "ssl") return ssl(statement, statements, within);
    return Object.hasOwn(MODULES, statement.name) ? flatten(statement).flatMap(assignment) : [statement];
  });
}
