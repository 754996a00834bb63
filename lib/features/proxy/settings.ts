import type { Rule } from "../../config/layer.ts";
import { setting } from "../../config/table.ts";
import { flag, header, list, path, pattern, text, TIMEOUT } from "../../config/values.ts";
import { BACKEND_TIMEOUT } from "../../upstream/mod.ts";

export const PROXY_KEYS = {
  backend: setting(
    list(text("URL", /^https?:\/\/[^\s/?#@]+(\/[^\s?#]*)?$/, "a URL such as http://127.0.0.1:3000")),
    [],
    "The upstream URL; several are used round-robin",
  ),
  host: setting(pattern, "", "Only for these hosts"),
  websocketsOnly: setting(flag, false, "Only for requests that open a WebSocket"),
  proxyRedirect: setting(
    list(text("'FROM TO'", /^\S+\s+\S+$/, `"FROM TO"`)),
    [],
    "Rewrite a URL prefix in Location and Refresh headers",
  ),
  header: setting(list(header), [], "Add a header to every upstream request"),
  keepHost: setting(flag, true, "Send the client's Host, not the backend's name"),
  ca: setting(path("FILE"), "", "CA certificates for an HTTPS backend, instead of the default ones", {
    isPrivateFile: true,
  }),
  timeout: BACKEND_TIMEOUT,
  streamTimeout: setting(TIMEOUT, 3600, "Idle timeout for WebSockets and event streams"),
};

export type ProxyRule = Rule<typeof PROXY_KEYS>;
