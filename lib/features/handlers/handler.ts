/** What a handler is given, and what it gives back. All of this is public. */

/** An accepted WebSocket. Iterating gives each message, and ends when the connection does. */
export interface WebSocketConnection extends AsyncIterable<string | Uint8Array> {
  /** Resolves once the client has room for the message: with false if the connection has ended. */
  send(message: string | Uint8Array): Promise<boolean>;
  close(code?: number, reason?: string): void;
}

/** What the server knows of a request, beyond the `Request` itself. */
export interface Context {
  /** The client's address; behind a trusted proxy, the one that the proxy names. */
  readonly address: string;
  /** Whose password was right, if one was asked for. */
  readonly user: string | undefined;
  /** The decoded path after the pattern's fixed start, or after the file's name: `/7` for `/api/7` under `/api/**`. */
  readonly pathInfo: string;
  /** Writes a line about this request to the server's log. */
  readonly log: (message: string) => void;
  /**
   * Gives the response that accepts a WebSocket, or one that refuses any other request. The connection lasts as long as
   * `talk` does.
   *
   * ```ts
   * const echo: Handler = (_, { acceptWebSocket }) =>
   *   acceptWebSocket(async (socket) => {
   *     for await (const message of socket) await socket.send(message);
   *   });
   * ```
   */
  readonly acceptWebSocket: (
    talk: (socket: WebSocketConnection) => unknown,
    options?: { readonly protocol?: string },
  ) => Response;
}

/**
 * Answers a request, or gives nothing to leave it to the files.
 *
 * ```ts
 * const hello: Handler = (request, { user }) => new Response(`hello, ${user ?? "stranger"}`);
 * ```
 */
export type Handler = (request: Request, context: Context) => Response | void | Promise<Response | void>;

/** Handlers by path pattern; the first that matches is asked first. An object with `fetch`, as a Hono app is, will do. */
export type Handlers = Readonly<Record<string, Handler | { readonly fetch: Handler }>>;
