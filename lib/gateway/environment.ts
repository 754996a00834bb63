/** The CGI/1.1 environment variables (RFC 3875), plus the non-standard ones that programs expect. */

import { withoutLastSlash } from "../base/slashes.ts";
import type { Target } from "../fs/path_resolver.ts";
import { type ByteString, toByteString } from "../platform/byte_string.ts";
import { nativePath, toWindows, WINDOWS } from "../platform/native_paths.ts";
import { serverNameOf } from "../routing/host_name.ts";
import { VERSION } from "../version.ts";
import type { ScriptContext } from "./settings.ts";

/** HTTP_PROXY would redirect the script's own requests (httpoxy). The others describe framing that tavi has removed. */
const WITHHELD = ["proxy", "proxy-authorization", "content-length", "content-type", "transfer-encoding"];
/** With any other character, such as `_`, a client could spoof a header that a proxy sets. */
const PLAIN_NAME = /^[a-z\d-]+$/;

export function gatewayVariables(
  call: ScriptContext,
  bodyLength: number | undefined,
): Map<string, ByteString> {
  const { request, target, documentRoot, errorStatus, settings } = call;
  const { peer, original, user } = request;
  const isDerived = request !== original;
  const variables = new Map<string, ByteString>();
  const set = (name: string, value: ByteString | number | false | undefined): void => {
    if (value !== undefined && value !== false) variables.set(name, String(value));
  };

  set("GATEWAY_INTERFACE", "CGI/1.1");
  set("SERVER_SOFTWARE", `tavi/${VERSION}`);
  set("SERVER_PROTOCOL", request.protocol);
  set("SERVER_NAME", serverNameOf(request));
  set("SERVER_ADDR", peer.localAddress);
  set("SERVER_PORT", peer.localPort);
  set("REMOTE_ADDR", peer.remoteAddress);
  set("REMOTE_HOST", peer.remoteAddress);
  set("REMOTE_PORT", peer.remotePort);
  set("REMOTE_USER", user);
  set("AUTH_TYPE", user !== undefined && (/^digest/i.test(request.header("authorization") ?? "") ? "Digest" : "Basic"));
  set("REQUEST_METHOD", request.method);
  set("REQUEST_SCHEME", peer.tls ? "https" : "http");
  set("HTTPS", peer.tls ? "on" : undefined);
  set("SSL_PROTOCOL", peer.tls?.protocol);
  set("SSL_CIPHER", peer.tls?.cipher);
  for (const [name, value] of original.certificate ?? (peer.tls ? [["SSL_CLIENT_VERIFY", "NONE"]] : [])) {
    set(name, value);
  }
  set("REQUEST_URI", original.target);
  set("QUERY_STRING", request.search.slice(1));
  set("DOCUMENT_ROOT", nativePath(documentRoot));
  set("SCRIPT_NAME", target.url);
  set("SCRIPT_FILENAME", nativePath(fileNameOf(target, documentRoot)));
  set("PATH_INFO", target.pathInfo !== "" && target.pathInfo);
  if (target.pathInfo !== "" && !target.pathInfo.includes("/.")) {
    const translated = withoutLastSlash(documentRoot) + target.pathInfo;
    set("PATH_TRANSLATED", WINDOWS ? toWindows(translated) : translated);
  }
  set("CONTENT_LENGTH", bodyLength ?? request.header("content-length"));
  set("CONTENT_TYPE", request.header("content-type"));
  set("REDIRECT_STATUS", errorStatus ?? 200);
  set("REDIRECT_URL", isDerived && original.path);
  set("REDIRECT_QUERY_STRING", isDerived && original.search.slice(1));

  for (const [name, value] of request.fields) {
    if (
      !PLAIN_NAME.test(name) || WITHHELD.includes(name) || (name === "authorization" && !settings.passAuthorization)
    ) continue;
    set(`HTTP_${name.toUpperCase().replaceAll("-", "_")}`, value);
  }
  // An absolute request target overrides Host. The script must see the host name that the rules saw.
  set("HTTP_HOST", request.authority !== "" && request.authority);
  for (const line of settings.setenv) {
    set(line.slice(0, line.indexOf("=")), toByteString(line.slice(line.indexOf("=") + 1)));
  }
  return variables;
}

/** A missing target's entry is only its first missing segment, so append the rest. An application has no file. */
function fileNameOf({ kind, entry, path }: Target, documentRoot: ByteString): ByteString {
  if (kind !== "missing") return entry.realPath;
  const at = entry.stat ? -1 : `${path}/`.lastIndexOf(`/${entry.name}/`);
  return at < 0 ? documentRoot + path : entry.realPath + path.slice(at + 1 + entry.name.length);
}
