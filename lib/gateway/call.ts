import type { Settings } from "../config/settings.ts";
import type { Reply } from "../http/reply.ts";
import type { HttpRequest } from "../http/request.ts";
import type { ByteString } from "../platform/byte_string.ts";
import type { Target } from "../site/door.ts";

/** A request whose reply has to be made: by a script, a backend or a page with includes. */
export interface Call {
  readonly request: HttpRequest;
  /** The request's path, decoded and normalised. */
  readonly url: ByteString;
  readonly target: Target;
  readonly settings: Settings;
  readonly documentRoot: ByteString;
  /** The status that it is to show a page for, if it runs as an error page. */
  readonly errorStatus?: number;
  /** Looks up another URL of the site for the same client, under all of that URL's rules. */
  lookUp(url: ByteString): Promise<Found>;
}

export interface Found {
  readonly call: Call;
  readonly handler: Handler | undefined;
  /** Its reply, never compressed or partial. */
  fetch(): Promise<Reply>;
}

export interface LocalRedirect {
  readonly localRedirect: ByteString;
}

export interface Handler {
  readonly kind: "script" | "backend" | "includes";
  /** For people: what it is. */
  readonly name: string;
  run(call: Call): Promise<Reply | LocalRedirect>;
}

/** A handler, with the rule that chose it and where that was set. */
export interface Choice extends Handler {
  readonly rule: string;
}
