/** Runs a handler for one request. An error in the handler gives a 500, and its cause goes only to the log. */

import type { MaybeAsync } from "../../base/maybe_async.ts";
import { ClientGone, HttpError } from "../../http/http_errors.ts";
import type { Reply } from "../../http/reply.ts";
import type { RequestBody } from "../../http/request.ts";
import type { Log } from "../../log/log.ts";
import type { HandlerContext } from "../../pipeline/content_handler.ts";
import { perProcess } from "../../pipeline/resources.ts";
import { toText } from "../../platform/byte_string.ts";
import { contentOf } from "../../platform/fetch_api.ts";
import type { Context, Handler } from "./handler.ts";
import { ModuleLoader } from "./module_loader.ts";
import type { WebSettings } from "./settings.ts";
import { webRequest } from "./web_request.ts";
import { headersOf, replyOf, type StreamCloser } from "./web_response.ts";
import { type Acceptance, handshakeRefusal, switchingReply } from "./websocket_handshake.ts";

/** The state that a server's handlers share. It survives reloads. */
export class HandlerRunner {
  readonly modules: ModuleLoader = new ModuleLoader();
  readonly openStreams = new Set<StreamCloser>();

  constructor(readonly log: Log) {}

  run(handler: Handler, call: HandlerContext<WebSettings>, pathInfo: string): MaybeAsync<Reply | undefined> {
    return new Exchange(this, call, pathInfo).run(handler);
  }

  /** Closes WebSockets and event streams at shutdown, since they would otherwise use up the grace period. */
  stop(): void {
    for (const end of this.openStreams) end();
  }
}

class Exchange {
  private acceptance: Acceptance | undefined = undefined;
  /** Why the request body could not be read. This error overrides whatever the handler returns. */
  private bodyFailure: unknown = undefined;
  private timer: ReturnType<typeof setTimeout> | undefined = undefined;
  private expire: (() => void) | undefined = undefined;
  private readonly context: Context;

  constructor(
    private readonly runner: HandlerRunner,
    private readonly call: HandlerContext<WebSettings>,
    pathInfo: string,
  ) {
    const { request } = call;
    this.context = {
      address: request.peer.remoteAddress,
      user: request.user === undefined ? undefined : toText(request.user),
      pathInfo: toText(pathInfo),
      log: (message) => runner.log.about(request, "warning", runner.modules.withFileNames(String(message))),
      acceptWebSocket: (talk, { protocol } = {}) => {
        const refusal = handshakeRefusal(call, protocol);
        if (!refusal) this.acceptance = { talk, protocol };
        return refusal ?? new Response();
      },
    };
  }

  run(handler: Handler): MaybeAsync<Reply | undefined> {
    const { request: { body }, settings } = this.call;
    body?.limit(settings.maxBodySize);
    const request = webRequest(this.call, body && { read: () => this.read(body) });
    try {
      const response = handler(request, this.context);
      const reply = response instanceof Promise ? this.await(response) : this.reply(response);
      return reply instanceof Promise ? reply.catch((error) => this.fail(error)) : reply;
    } catch (error) {
      this.fail(error);
    }
  }

  private await(pending: Promise<Response | void>): Promise<Reply | undefined> {
    return new Promise((resolve, reject) => {
      let isLate = false;
      this.expire = () => {
        isLate = true;
        reject(new HttpError(504, "the handler gave no response within cgi-timeout"));
      };
      this.restartTimer();
      pending.then((response) => {
        this.stopTimer();
        if (isLate) return discard(response);
        resolve(this.reply(response));
      }).catch((error) => {
        this.stopTimer();
        reject(error);
      });
    });
  }

  private restartTimer(): void {
    clearTimeout(this.timer);
    if (this.expire) this.timer = setTimeout(this.expire, this.call.settings.cgiTimeout * 1000);
  }

  private stopTimer(): void {
    clearTimeout(this.timer);
    this.expire = undefined;
  }

  private async read(body: RequestBody): Promise<Uint8Array | undefined> {
    try {
      const chunk = await body.read();
      this.restartTimer();
      return chunk;
    } catch (error) {
      throw this.bodyFailure = error;
    }
  }

  private reply(response: Response | void): MaybeAsync<Reply | undefined> {
    const { call, runner, acceptance } = this;
    if (this.bodyFailure) {
      discard(response);
      throw this.bodyFailure;
    }
    if (response === undefined || response === null) {
      if (call.request.body?.started) throw new Error("the handler read the body, and gave no response");
      return undefined;
    }
    if (!acceptance || response.status !== 200) return replyOf(response, call, runner.openStreams);
    const report = (error: unknown): void => runner.log.about(call.request, "err", runner.modules.describe(error));
    return switchingReply(call, acceptance, headersOf(response), runner.openStreams, report);
  }

  private fail(thrown: unknown): never {
    const error = this.bodyFailure ?? thrown;
    throw error instanceof HttpError || error instanceof ClientGone
      ? error
      : new HttpError(500, this.runner.modules.describe(error));
  }
}

function discard(response: Response | void): void {
  const content = response instanceof Response && !response.bodyUsed ? contentOf(response) : undefined;
  if (content && !(content instanceof Uint8Array)) content.close();
}

export const HANDLER_RUNNER = perProcess(({ log }) => new HandlerRunner(log));
