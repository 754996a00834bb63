/** The handlers that a program passes to `serve`. */

import { andThen, type MaybeAsync } from "../../base/maybe_async.ts";
import { ConfigError } from "../../config/config_errors.ts";
import { checkPlainPattern, tidyPattern } from "../../config/values.ts";
import type { ContentHandler, HandlerContext, HandlerResult } from "../../pipeline/content_handler.ts";
import type { ByteString } from "../../platform/byte_string.ts";
import { literalStart, type Matcher, pathPattern } from "../../routing/pattern.ts";
import type { Handler, Handlers } from "./handler.ts";
import type { HandlerRunner } from "./handler_runner.ts";
import type { WebSettings } from "./settings.ts";

/** Finds the handler that takes a URL before the files do, if there is one. */
type Mounted = (url: ByteString) => ContentHandler | undefined;

interface Mount {
  readonly handler: Handler;
  readonly parts: readonly { readonly matches: Matcher; readonly pathInfoAt: number }[];
}

export function asHandler(given: unknown): Handler | undefined {
  if (typeof given === "function") return given as Handler;
  const app = given as { fetch?: Handler } | undefined;
  return typeof app?.fetch === "function" ? (request, context) => app.fetch!(request, context) : undefined;
}

function mountOf([pattern, given]: [string, unknown]): Mount {
  const origin = `handlers[${JSON.stringify(pattern)}]`;
  const handler = asHandler(given);
  if (!handler) throw new ConfigError(origin, "expected a function, or an object with a fetch method");
  checkPlainPattern(pattern, origin);
  const parts = tidyPattern(pattern).split("|").map((part) => ({
    matches: pathPattern(part),
    pathInfoAt: /[*?]/.test(part) ? Math.max(0, literalStart(part).lastIndexOf("/")) : Infinity,
  }));
  return { handler, parts };
}

export function mounted(handlers: Handlers, runner: HandlerRunner): Mounted | undefined {
  if (typeof handlers !== "object" || asHandler(handlers)) {
    throw new ConfigError("handlers", `expected handlers by pattern, as in { "**": handler }`);
  }
  const mounts = Object.entries(handlers).map(mountOf);

  function dispatch(call: HandlerContext<WebSettings>, from: number): MaybeAsync<HandlerResult> {
    for (let index = from; index < mounts.length; index++) {
      const { handler, parts } = mounts[index];
      const part = parts.find(({ matches }) => matches(call.url));
      if (!part) continue;
      const reply = runner.run(handler, call, call.url.slice(part.pathInfoAt));
      return andThen(reply, (reply) => reply ?? dispatch(call, index + 1));
    }
    return undefined;
  }

  if (mounts.length === 0) return undefined;
  const contentHandler: ContentHandler<WebSettings> = {
    isDynamic: true,
    kind: "handler",
    name: "a handler",
    run: (call) => dispatch(call, 0),
  };
  const matchers = mounts.flatMap(({ parts }) => parts.map(({ matches }) => matches));
  return (url) => matchers.some((matches) => matches(url)) ? contentHandler : undefined;
}
