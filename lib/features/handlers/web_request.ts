/** Converts an `HttpRequest` to a standard Request. */

import type { ScriptContext } from "../../gateway/settings.ts";
import { HttpError } from "../../http/http_errors.ts";
import type { HttpRequest, RequestBody } from "../../http/request.ts";
import { deferredRequest } from "../../platform/fetch_api.ts";
import { serverNameOf } from "../../routing/host_name.ts";
import { encodeUnsafe, unambiguousPath } from "../../routing/url_path.ts";

/** The Request constructor rejects these. */
const FORBIDDEN_METHODS = /^(CONNECT|TRACE|TRACK)$/i;

/** Saves validating the host again, since nearly every request has the same one as the last. */
let lastValidAuthority = "localhost";

/** Creates its signal lazily. Most handlers never use it, and it costs as much as the rest of the Request. */
class ServedRequest extends Request {
  readonly #source: HttpRequest;
  #signal: AbortSignal | undefined;

  constructor(source: HttpRequest, url: string, init: RequestInit | undefined) {
    super(url, init);
    this.#source = source;
  }

  override get signal(): AbortSignal {
    if (this.#signal) return this.#signal;
    const controller = new AbortController();
    this.#source.whenAbandoned(() => controller.abort());
    return this.#signal = controller.signal;
  }
}

/** An error page sees the URL that failed. */
function urlOf({ request, url, errorStatus }: ScriptContext): string {
  const { authority, peer } = request;
  const target = errorStatus ? request.original.target : unambiguousPath(request.path, url) + request.search;
  const host = authority || `${serverNameOf(request)}:${peer.localPort}`;
  return `http${peer.tls ? "s" : ""}://${host}${encodeUnsafe(target)}`;
}

function streamOf(body: Pick<RequestBody, "read">): ReadableStream<Uint8Array> {
  async function pull(controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> {
    const chunk = await body.read();
    if (chunk) controller.enqueue(new Uint8Array(chunk));
    else controller.close();
  }
  // No read-ahead: `100 Continue` is sent only when the handler reads the body.
  return new ReadableStream({ pull }, { highWaterMark: 0 });
}

function initOf(method: string, body: Pick<RequestBody, "read"> | undefined): RequestInit {
  if (!body || /^(GET|HEAD)$/i.test(method)) return { method };
  return { method, body: streamOf(body), duplex: "half" } as RequestInit;
}

export function webRequest(call: ScriptContext, body: Pick<RequestBody, "read"> | undefined): Request {
  const { request, settings } = call;
  const { method, authority } = request;
  if (method !== "GET" && FORBIDDEN_METHODS.test(method)) throw new HttpError(501, `a handler cannot take ${method}`);
  if (authority !== lastValidAuthority && authority !== "") {
    if (!URL.canParse(`http://${authority}/`)) throw new HttpError(400, "the host is not valid in a URL");
    lastValidAuthority = authority;
  }
  return deferredRequest(method, () => {
    const served = new ServedRequest(request, urlOf(call), method === "GET" ? undefined : initOf(method, body));
    const { headers } = served;
    // Do not show the handler a password that tavi has checked itself.
    const hidesLogin = request.user !== undefined && !settings.passAuthorization;
    request.fields.forEach((value, name) => hidesLogin && name === "authorization" || headers.append(name, value));
    return served;
  });
}
