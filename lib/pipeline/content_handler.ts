import type { Settings } from "../config/core_settings.ts";
import type { MaybeAsync } from "../base/maybe_async.ts";
import type { Header, Reply } from "../http/reply.ts";
import type { HttpRequest } from "../http/request.ts";
import type { ByteString } from "../platform/byte_string.ts";
import type { Target } from "../fs/path_resolver.ts";

/** A request whose reply has to be made: by a script, a backend or a page with includes. */
export interface HandlerContext {
  readonly request: HttpRequest;
  /** The request's path, decoded and normalised. */
  readonly url: ByteString;
  readonly target: Target;
  readonly settings: Settings;
  readonly documentRoot: ByteString;
  /** The status that it is to show a page for, if it runs as an error page. */
  readonly errorStatus?: number;
  /** Looks up another URL of the site for the same client, under all of that URL's rules. */
  subrequest(url: ByteString): Promise<Subrequest>;
}

export interface Subrequest {
  readonly call: HandlerContext;
  /** Nothing for a plain file or a listing. */
  readonly handler: ContentHandler | undefined;
  /** Whether a client could have written it. */
  isUpload(): boolean;
  /** Its reply, never compressed or partial. */
  fetch(): Promise<Reply>;
}

export interface LocalRedirect {
  readonly localRedirect: ByteString;
}

/** With nothing, the request is left to whatever comes next. */
export type HandlerResult = Reply | LocalRedirect | undefined;

/** What makes replies. */
export interface ContentHandler {
  readonly kind: "script" | "backend" | "includes" | "as-is" | "handler" | "template";
  /** For people: what it is. */
  readonly name: string;
  run(call: HandlerContext): MaybeAsync<HandlerResult>;
  /** For a proxy: the request headers that it sends on. */
  forwardedHeaders?(call: HandlerContext): readonly Header[];
}

/** A maker, with the rule that chose it and where that was set. */
export interface Choice extends ContentHandler {
  readonly rule: string;
}
