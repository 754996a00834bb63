/** The sections that are rules, not scopes: each has a pattern for its title, and keys of its own. */

import { setting } from "./table.ts";
import {
  choice,
  condition,
  duration,
  flag,
  header,
  integer,
  list,
  optional,
  path,
  pattern,
  socketAddress,
  text,
} from "./values.ts";
import { account, optionalProgram } from "./values.ts";

const timeout = setting(duration(0.1, 86400), 90, "Time that the backend may be silent; past it, 504");
const backend = setting(list(socketAddress), [], "HOST:PORT or a Unix socket; several are used in turns");
const APPLICATION = "Send every URL that matches, not only those of files";

export const RULE_TABLES = {
  rewrite: {
    method: setting(condition, "", "Only for these methods"),
    query: setting(condition, "", "Only if the query, without its ?, matches"),
    header: setting(list(text("'NAME: PATTERN'", /^[\w-]+:/, `"Name: pattern"`)), [], "Only if this header matches"),
    tls: setting(optional(flag, "any"), null, "Only over TLS, or only without"),
    port: setting(optional(integer(1, 65535, "PORT"), "any"), null, "Only on this port"),
    exists: setting(
      choice("WHAT", "any", "true", "false", "file", "directory"),
      "any",
      "Only if the path exists: true, false, file or directory",
    ),
    withQuery: setting(flag, false, "Match the encoded path with its ?query, and keep no query but what is captured"),
    to: setting(text("PATH", /^(\/|\$\d|$)/, "a path that starts with /"), "", "Serve this path instead"),
    redirect: setting(text("URL"), "", "Send the client to this URL"),
    code: setting(choice("STATUS", "301", "302", "303", "307", "308"), "301", "The status of the redirect"),
    deny: setting(flag, false, "Refuse with 403"),
    ban: setting(flag, false, "Refuse with 403, and count it towards a ban"),
    then: setting(choice("STEP", "stop", "continue", "restart"), "stop", "After this rule: stop, continue or restart"),
    skip: setting(integer(0, 1000), 0, "Continue, and pass over this many rules"),
  },
  "fastcgi": {
    backend,
    application: setting(flag, false, APPLICATION),
    timeout,
    program: setting(optionalProgram, "", "Start this program on the backend's Unix socket, and keep it running"),
    runAs: setting(account, "", "Run it as this user, not by the run-as around the section"),
  },
  "scgi": { backend, application: setting(flag, true, APPLICATION), timeout },
  "proxy-pass": {
    backend: setting(
      list(text("URL", /^https?:\/\/[^\s/?#@]+(\/[^\s?#]*)?$/, "a URL such as http://127.0.0.1:3000")),
      [],
      "Where to send requests; several are used in turns",
    ),
    host: setting(pattern, "", "Only for these hosts"),
    websocketsOnly: setting(flag, false, "Only for requests that open a WebSocket"),
    proxyRedirect: setting(
      list(text("'FROM TO'", /^\S+\s+\S+$/, `"FROM TO"`)),
      [],
      "Change the start of URLs in Location and Refresh",
    ),
    header: setting(list(header), [], "Add a header to every request"),
    keepHost: setting(flag, true, "Send the client's Host, not the backend's name"),
    ca: setting(path("FILE"), "", "Trust these authorities for an HTTPS backend, not the usual ones"),
    timeout,
    streamTimeout: setting(duration(0.1, 86400), 3600, "Time that a WebSocket or an event stream may be silent"),
  },
};

export type RuleKind = keyof typeof RULE_TABLES;
