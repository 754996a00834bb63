import { setting } from "../../config/table.ts";
import { choice, condition, flag, integer, list, optional, text } from "../../config/values.ts";

export const REWRITE_KEYS = {
  method: setting(condition, "", "Only for these methods"),
  query: setting(condition, "", "Only if the query string, without its ?, matches"),
  header: setting(list(text("'NAME: PATTERN'", /^[\w-]+:/, `"Name: pattern"`)), [], "Only if this header matches"),
  tls: setting(optional(flag, "any"), null, "Only over TLS, or only without"),
  port: setting(optional(integer(1, 65535, "PORT"), "any"), null, "Only on this port"),
  exists: setting(
    choice("WHAT", "any", "true", "false", "file", "directory"),
    "any",
    "Only if the path exists: true, false, file or directory",
  ),
  withQuery: setting(flag, false, "Match the encoded path and ?query; drop the query unless it is captured"),
  to: setting(text("PATH", /^(\/|\$\d|$)/, "a path that starts with /"), "", "Serve this path instead"),
  redirect: setting(text("URL"), "", "Redirect the client to this URL"),
  code: setting(choice("STATUS", "301", "302", "303", "307", "308"), "301", "Status code of the redirect"),
  deny: setting(flag, false, "Refuse with 403"),
  ban: setting(flag, false, "Refuse with 403, and count it towards a ban"),
  then: setting(choice("STEP", "stop", "continue", "restart"), "stop", "After this rule: stop, continue or restart"),
  skip: setting(integer(0, 1000), 0, "Continue, and skip this many rules"),
};
