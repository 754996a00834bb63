/** The public types of request handlers. */

/** An accepted WebSocket. Iterating yields each message, and ends when the connection closes. */
export interface WebSocketConnection extends AsyncIterable<string | Uint8Array> {
  /** Sends a message, and waits while the send buffer is full. Resolves to false if the connection has closed. */
  send(message: string | Uint8Array): Promise<boolean>;
  /** Closes the connection, with a WebSocket status code and a reason. */
  close(code?: number, reason?: string): void;
}

/** What the server knows about a request, in addition to the `Request`. */
export interface Context {
  /** The client's IP address. Behind a trusted proxy, it is the address that the proxy forwards. */
  readonly address: string;
  /** The authenticated user, if the URL requires a password. */
  readonly user: string | undefined;
  /** The decoded path after the pattern's literal prefix or the file name: `/7` for `/api/7` under `/api/**`. */
  readonly pathInfo: string;
  /** Writes a line about this request to the error log. */
  readonly log: (message: string) => void;
  /**
   * Returns the response that accepts a WebSocket, or an error response if the request is not a WebSocket handshake.
   * The connection closes when `talk` finishes.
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
 * Returns a response, or nothing to let the server look for a file.
 *
 * ```ts
 * const hello: Handler = (request, { user }) => new Response(`hello, ${user ?? "stranger"}`);
 * ```
 */
export type Handler = (request: Request, context: Context) => Response | void | Promise<Response | void>;

/** Handlers by path pattern, tried in order. An object with a `fetch` method, such as a Hono app, also works. */
export type Handlers = Readonly<Record<string, Handler | { readonly fetch: Handler }>>;
