import type { Rule } from "../../config/layer.ts";
import { setting } from "../../config/table.ts";
import { flag, header, list, path, pattern, text, TIMEOUT } from "../../config/values.ts";
import { BACKEND_TIMEOUT } from "../../upstream/mod.ts";

export const PROXY_KEYS = {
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
  ca: setting(path("FILE"), "", "Trust these authorities for an HTTPS backend, not the usual ones", { own: true }),
  timeout: BACKEND_TIMEOUT,
  streamTimeout: setting(TIMEOUT, 3600, "Time that a WebSocket or an event stream may be silent"),
};

export type ProxyRule = Rule<typeof PROXY_KEYS>;
