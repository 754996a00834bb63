import type { Call } from "../../gateway/call.ts";
import { gatewayVariables } from "../../gateway/environment.ts";
import type { ByteString } from "../../platform/byte_string.ts";
import { decodeEscapes, lastSegment } from "../../site/url_path.ts";
import { strftime } from "./formats.ts";
import { DirectiveError } from "./parser.ts";

const MAX_VALUE = 64 * 1024;
const MAX_VARIABLES = 1000;

/** A script's variables, those of the document, and what `set` adds. A page shares them with all that it includes. */
export class Variables {
  timeFormat = "%a %b %e %T %Z %Y";
  private readonly values: Map<string, ByteString | (() => ByteString)>;

  constructor(call: Call) {
    const { request, target } = call;
    const date = (time: number, zone: "local" | "GMT") => (): ByteString => strftime(this.timeFormat, time, zone);
    this.values = new Map<string, ByteString | (() => ByteString)>([
      ...gatewayVariables(call, undefined),
      ["DOCUMENT_NAME", lastSegment(target.url)],
      ["DOCUMENT_URI", target.url],
      ["QUERY_STRING_UNESCAPED", decodeEscapes(request.search.slice(1)).replaceAll("\0", "")],
      ["DATE_LOCAL", date(Date.now(), "local")],
      ["DATE_GMT", date(Date.now(), "GMT")],
      ["LAST_MODIFIED", date(target.entry.stat!.modified, "local")],
    ]);
  }

  get(name: string): ByteString | undefined {
    const value = this.values.get(name);
    return typeof value === "function" ? value() : value;
  }

  set(name: string, value: ByteString): void {
    if (!/^\w+$/.test(name)) throw new DirectiveError("a variable's name takes letters, digits and _");
    if (this.values.size >= MAX_VARIABLES && !this.values.has(name)) throw new DirectiveError("too many variables");
    this.values.set(name, value);
  }

  all(): [string, ByteString][] {
    return [...this.values.keys()].map((name) => [name, this.get(name)!]);
  }

  /** Puts in `$name` and `${name}`; `\$` is a dollar sign. */
  readonly expand = (text: ByteString): ByteString => {
    let added = 0;
    return text.replace(/\\\$|\$(?:(\w+)|\{(\w+)\})/g, (_, bare?: string, braced?: string) => {
      const value = (bare ?? braced) === undefined ? "$" : this.get((bare ?? braced)!) ?? "";
      if ((added += value.length) > MAX_VALUE) throw new DirectiveError("a value of more than 64 KiB");
      return value;
    });
  };
}
