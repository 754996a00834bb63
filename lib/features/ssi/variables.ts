import { gatewayVariables } from "../../gateway/environment.ts";
import type { ByteString } from "../../platform/byte_string.ts";
import { decodeEscapes, lastSegment } from "../../routing/url_path.ts";
import { DirectiveError } from "./directives.ts";
import type { SsiContext } from "./settings.ts";
import { strftime } from "./time_and_size.ts";

const MAX_VALUE = 64 * 1024;
const MAX_VARIABLES = 1000;
/** Variables that affect a shell, the dynamic loader, the C library or an interpreter. */
const UNSAFE_VARIABLE =
  /^((LD|DYLD|BASH|GLIBC|MALLOC|LC|NODE|NPM|DENO|BUN|LUA|JAVA|_JAVA|JDK|GIT|OPENSSL|XDG)_|PYTHON|PERL|RUBY|GEM_|PHP|TCL)|^npm_|_(proxy|PROXY)$|^((CD|CLASS|F|GCONV_|LOC|NLS|AWK(LIB)?)?PATH|ENV|IFS|HOME|SHELL|(SHELL|BASH)OPTS|PS\d|TMPDIR|ZDOTDIR|HOSTALIASES|PAGER|EDITOR)$/;

/** The CGI variables, the document's variables, and those from `set`. A page shares them with its includes. */
export class Variables {
  timeFormat = "%a %b %e %T %Z %Y";
  /** The values that the page started with. */
  private readonly inherited: ReadonlyMap<string, ByteString | (() => ByteString)>;
  private readonly values: Map<string, ByteString | (() => ByteString)>;

  constructor(call: SsiContext) {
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
    this.inherited = new Map(this.values);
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

  /**
   * The environment of a shell command. A variable from `set` is passed only if the command mentions it, or if it
   * has a lower-case letter, which POSIX reserves for applications. An unsafe variable is never passed.
   */
  environmentFor(command: ByteString): [string, ByteString][] {
    const words = new Set(command.match(/\w+/g));
    const isPassed = (name: string): boolean => !UNSAFE_VARIABLE.test(name) && (words.has(name) || /[a-z]/.test(name));
    return [...this.values].flatMap(([name, own]): [string, ByteString][] => {
      const value = isPassed(name) ? own : this.inherited.get(name);
      return value === undefined ? [] : [[name, typeof value === "function" ? value() : value]];
    });
  }

  /** Substitutes `$name` and `${name}`. `\$` is a literal dollar sign. */
  readonly expand = (text: ByteString): ByteString => {
    let added = 0;
    return text.replace(/\\\$|\$(?:(\w+)|\{(\w+)\})/g, (_, bare?: string, braced?: string) => {
      const value = (bare ?? braced) === undefined ? "$" : this.get((bare ?? braced)!) ?? "";
      if ((added += value.length) > MAX_VALUE) throw new DirectiveError("a value of more than 64 KiB");
      return value;
    });
  };
}
