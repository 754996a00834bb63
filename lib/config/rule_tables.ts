/** The sections that are rules, not scopes: each has a pattern for its title, and keys of its own. */

import { setting } from "./table.ts";
import { choice, flag, integer, list, optional, pattern, text } from "./values.ts";

export const RULE_TABLES = {
  rewrite: {
    method: setting(pattern, "", "Only for these methods"),
    query: setting(pattern, "", "Only if the query, without its ?, matches"),
    header: setting(list(text("'NAME: PATTERN'", /^[\w-]+:/, `"Name: pattern"`)), [], "Only if this header matches"),
    tls: setting(optional(flag, "any"), null, "Only over TLS, or only without"),
    port: setting(optional(integer(1, 65535, "PORT"), "any"), null, "Only on this port"),
    exists: setting(
      choice("WHAT", "any", "true", "false", "file", "directory"),
      "any",
      "Only if the path exists: true, false, file or directory",
    ),
    to: setting(text("PATH", /^(\/|$)/, "a path that starts with /"), "", "Serve this path instead"),
    redirect: setting(text("URL"), "", "Send the client to this URL"),
    code: setting(choice("STATUS", "301", "302", "303", "307", "308"), "301", "The status of the redirect"),
    deny: setting(flag, false, "Refuse with 403"),
    then: setting(choice("STEP", "stop", "continue", "restart"), "stop", "After this rule: stop, continue or restart"),
    skip: setting(integer(0, 1000), 0, "Continue, and pass over this many rules"),
  },
};

export type RuleKind = keyof typeof RULE_TABLES;
