/** Converts a standard Response to a `Reply`. */

import type { MaybeAsync } from "../../base/maybe_async.ts";
import { gather, streamFrom } from "../../gateway/gateway_reply.ts";
import { isFieldValue } from "../../http/field_syntax.ts";
import { findHeader, hasBody, type Header, type Reply } from "../../http/reply.ts";
import type { HandlerContext } from "../../pipeline/content_handler.ts";
import { toByteString } from "../../platform/byte_string.ts";
import type { Source } from "../../platform/child.ts";
import { contentOf } from "../../platform/fetch_api.ts";
import type { WebSettings } from "./settings.ts";

/** The HTTP engine writes these headers itself. */
const ENGINE_HEADERS = /^(connection|content-length|date|keep-alive|transfer-encoding|upgrade)$/;
/** For a body without a type, which a browser might otherwise take for HTML. */
const PLAIN_TEXT: Header = ["content-type", "text/plain; charset=utf-8"];
const NOTHING = new Uint8Array();

/** Closes a stream that would never end by itself. */
export type StreamCloser = () => void;

export function headersOf(response: Response): Header[] {
  const headers: Header[] = [];
  response.headers.forEach((value, name) => {
    if (ENGINE_HEADERS.test(name)) return;
    const bytes = isFieldValue(value) ? value : toByteString(value);
    if (!isFieldValue(bytes)) throw new TypeError(`the header ${name} contains a control character`);
    headers.push([name, bytes]);
  });
  return headers;
}

/** An event stream is registered in `openStreams` while it is open. */
export function replyOf(
  response: Response,
  call: HandlerContext<WebSettings>,
  openStreams: Set<StreamCloser>,
): MaybeAsync<Reply> {
  if (!(response instanceof Response)) throw new TypeError("a handler must return a Response, or nothing");
  const { status } = response;
  if (status < 200) throw new TypeError(`a response cannot have the status ${status}`);
  const content = contentOf(response);
  const headers = headersOf(response);
  const type = findHeader(headers, "content-type");
  if (type === undefined && content !== undefined && hasBody(status)) headers.push(PLAIN_TEXT);
  if (content instanceof Uint8Array) return { status, headers, body: content };
  if (content === undefined && call.request.method !== "HEAD") return { status, headers };

  // `fetch` decompresses a body, but keeps the original Content-Encoding and Content-Length.
  const wasDecoded = response.url !== "" && response.headers.has("content-encoding");
  const declared = wasDecoded ? "" : response.headers.get("content-length") ?? "";
  const length = /^\d{1,15}$/.test(declared) ? Number(declared) : undefined;
  const head = { status, headers: headers.filter(([name]) => !wasDecoded || name !== "content-encoding") };
  const source: Source = content ?? { read: () => Promise.resolve(undefined), close: () => {} };
  call.request.whenAbandoned(source.close);
  if (type?.startsWith("text/event-stream")) {
    const close = (): void => {
      openStreams.delete(close);
      source.close();
    };
    openStreams.add(close);
    return { ...head, body: { kind: "stream", read: source.read, close } };
  }
  if (length !== undefined || !content) return { ...head, body: streamFrom(source, length) };
  return gather(source, NOTHING).then((body) => ({ ...head, body }));
}
