/** Makes a standard Request of one of ours. */

import type { ScriptContext } from "../../gateway/settings.ts";
import { HttpError } from "../../http/http_errors.ts";
import type { HttpRequest, RequestBody } from "../../http/request.ts";
import { deferredRequest } from "../../platform/fetch_api.ts";
import { serverNameOf } from "../../routing/host_name.ts";
import { encodeUnsafe, unambiguousPath } from "../../routing/url_path.ts";

/** A Request cannot have these. */
const FORBIDDEN_METHODS = /^(CONNECT|TRACE|TRACK)$/i;

/** Nearly every request names the same host as the one before it. */
let soundAuthority = "localhost";

/** Its signal is made when it is asked for: most handlers never do, and it costs as much as all the rest. */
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
    const piece = await body.read();
    if (piece) controller.enqueue(new Uint8Array(piece));
    else controller.close();
  }
  // Nothing is read ahead: a client that waits for `100 Continue` is invited only when the handler reads.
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
  if (authority !== soundAuthority && authority !== "") {
    if (!URL.canParse(`http://${authority}/`)) throw new HttpError(400, "the host cannot stand in a URL");
    soundAuthority = authority;
  }
  return deferredRequest(method, () => {
    const made = new ServedRequest(request, urlOf(call), method === "GET" ? undefined : initOf(method, body));
    const { headers } = made;
    // A password that was ours to check is not the handler's to see.
    const hidesLogin = request.user !== undefined && !settings.passAuthorization;
    request.fields.forEach((value, name) => hidesLogin && name === "authorization" || headers.append(name, value));
    return made;
  });
}
