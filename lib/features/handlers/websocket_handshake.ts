/** The WebSocket opening handshake. */

import { wantsWebSocket } from "../../http/methods.ts";
import type { Header, Reply } from "../../http/reply.ts";
import { switchingHead } from "../../http/reply_head.ts";
import type { HandlerContext } from "../../pipeline/content_handler.ts";
import { builtin } from "../../platform/runtime.ts";
import { isSameSite } from "../../routing/csrf.ts";
import type { WebSocketConnection } from "./handler.ts";
import type { WebSettings } from "./settings.ts";
import type { StreamCloser } from "./web_response.ts";
import { WebSocketSession } from "./websocket_session.ts";

/** From RFC 6455, section 1.3. */
const GUID = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";

export interface Acceptance {
  readonly talk: (socket: WebSocketConnection) => unknown;
  readonly protocol: string | undefined;
}

/** Browsers let any site open a WebSocket with the user's cookies and password, so the server must check the origin. */
export function handshakeRefusal(
  { request, settings }: HandlerContext<WebSettings>,
  protocol: string | undefined,
): Response | undefined {
  const refuse = (status: number, text: string): Response =>
    new Response(`${text}\n`, { status, headers: { "Sec-WebSocket-Version": "13" } });
  if (!wantsWebSocket(request) || request.header("sec-websocket-version") !== "13") {
    return refuse(426, "This is a WebSocket.");
  }
  if (!/^[A-Za-z\d+/]{22}==$/.test(request.header("sec-websocket-key") ?? "")) return refuse(400, "A malformed key.");
  const hasLogin = request.user !== undefined || request.fields.has("cookie") ||
    request.certificate !== undefined;
  if (!isSameSite(request) && (!settings.cors || hasLogin)) return refuse(403, "Not for another site's page.");
  const offered = request.header("sec-websocket-protocol")?.split(",").map((name) => name.trim()) ?? [];
  return protocol && !offered.includes(protocol) ? refuse(400, `The protocol here is ${protocol}.`) : undefined;
}

/** `talk` starts once the response is being sent. The session is registered in `openStreams` until it ends. */
export function switchingReply(
  { request, settings }: HandlerContext<WebSettings>,
  { talk, protocol }: Acceptance,
  given: readonly Header[],
  openStreams: Set<StreamCloser>,
  report: (error: unknown) => void,
): Reply {
  const accept = builtin("node:crypto").createHash("sha1").update(request.header("sec-websocket-key") + GUID);
  const headers: Header[] = [...given, ["Sec-WebSocket-Accept", accept.digest("base64")]];
  if (protocol) headers.push(["Sec-WebSocket-Protocol", protocol]);
  const session = new WebSocketSession(settings);
  const goAway = (): void => session.close(1001, "the server stops");
  const close = (): void => {
    openStreams.delete(goAway);
    session.abandon();
  };
  openStreams.add(goAway);
  request.whenAbandoned(close);

  async function converse(): Promise<void> {
    try {
      await talk(session.socket);
      session.close(1000, "");
    } catch (error) {
      report(error);
      session.close(1011, "");
    }
  }

  return {
    status: 101,
    headers,
    verbatimHead: switchingHead(headers),
    body: { kind: "stream", read: () => session.read(), close },
    takeInput(input): void {
      session.listen(input);
      converse();
    },
  };
}
