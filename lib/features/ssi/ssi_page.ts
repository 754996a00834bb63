/** Executes the SSI directives of a page and its includes. */

import { Buffer } from "node:buffer";
import { escape } from "@std/html/entities";
import { pacer } from "../../base/pacer.ts";
import { checkMode, modeDenyReason } from "../../fs/modes.ts";
import type { GatewaySettings } from "../../gateway/settings.ts";
import { inChunks } from "../../http/body_stream.ts";
import { HttpError } from "../../http/http_errors.ts";
import { matchBudgetOf } from "../../http/match_budget.ts";
import { findHeader } from "../../http/reply.ts";
import type { Subrequest } from "../../pipeline/content_handler.ts";
import { isUpload } from "../../pipeline/writing.ts";
import { type ByteString, toText } from "../../platform/byte_string.ts";
import type { Source } from "../../platform/child.ts";
import { readAll } from "../../platform/read_all.ts";
import { encodePath, encodeUnsafe } from "../../routing/url_path.ts";
import { type Directive, DirectiveError, parsePage } from "./directives.ts";
import { evaluate } from "./expression.ts";
import type { SsiContext, SsiSettings } from "./settings.ts";
import { formatFileSize, strftime } from "./time_and_size.ts";
import { Variables } from "./variables.ts";

/** Limits for a page together with its includes. They stop a page that includes itself recursively. */
const MAX_PAGE_BYTES = 8 * 1024 * 1024;
const MAX_SUBREQUESTS = 500;
const MAX_DIRECTIVES = 50_000;

const ENCODERS: Readonly<Record<string, (text: ByteString) => ByteString>> = {
  entity: escape,
  url: encodePath,
  none: (text) => text,
};

type SsiSubrequest = Subrequest<SsiSettings & GatewaySettings>;

interface PageHelpers {
  report(message: string): void;
  /** Runs a shell command in a document's directory, and returns its output. */
  runCommand(document: SsiContext, command: ByteString, variables: Iterable<[string, ByteString]>): Promise<Source>;
}

/** Fails the whole page. Any other error fails only its directive. */
class LimitExceeded extends HttpError {
  constructor(what: string) {
    super(500, `a page with its includes has more than ${what}`);
  }
}

/** Only a document that is an SSI page itself may run programs. Other included HTML may not. */
interface Document {
  readonly call: SsiContext;
  readonly mayRun: boolean;
}

export class Page {
  readonly output: ByteString[] = [];
  private readonly variables: Variables;
  private errorMessage: ByteString;
  private undefinedMessage = "(none)";
  private sizeStyle: "bytes" | "abbrev" = "bytes";
  private readonly pause = pacer();
  private readonly used = { bytes: 0, subrequests: 0, directives: 0 };

  constructor(call: SsiContext, private readonly helpers: PageHelpers) {
    this.variables = new Variables(call);
    this.errorMessage = call.settings.ssiSilent ? "" : "[an error occurred while processing this directive]";
  }

  /** Renders a file that matches `ssi-pattern`. */
  async renderFile(call: SsiContext): Promise<void> {
    const { entry } = call.target;
    checkMode(entry, call.settings);
    this.spend(entry.stat!.size);
    await this.render(Buffer.from(entry.read()).toString("latin1"), { call, mayRun: call.settings.ssiExec });
  }

  private spend(bytes: number): void {
    if ((this.used.bytes += bytes) > MAX_PAGE_BYTES) throw new LimitExceeded("8 MiB");
  }

  private print(text: ByteString): void {
    this.spend(text.length);
    this.output.push(text);
  }

  private async render(source: ByteString, document: Document): Promise<void> {
    // For each open `if`: the current branch is shown, no branch has matched yet, or all further ones are skipped.
    const branches: ("shown" | "waiting" | "done")[] = [];
    const isShown = (): boolean => (branches.at(-1) ?? "shown") === "shown";
    for (const part of parsePage(source)) {
      if (typeof part === "string") {
        if (isShown()) this.output.push(part);
        continue;
      }
      if (++this.used.directives > MAX_DIRECTIVES) throw new LimitExceeded(`${MAX_DIRECTIVES} directives`);
      await this.pause();
      try {
        if (/^(if|elif|else|endif)$/.test(part.name)) this.branch(part, branches, isShown(), document);
        else if (isShown()) await this.perform(part, document);
      } catch (error) {
        if (error instanceof LimitExceeded || !(error instanceof DirectiveError || error instanceof HttpError)) {
          throw error;
        }
        const cause = error instanceof HttpError ? `${error.status} ${error.message}`.trim() : error.message;
        this.helpers.report(`${toText(document.call.target.path)}:${part.line}: ${cause}`);
        this.print(this.errorMessage);
      }
    }
  }

  /** If a condition is malformed, the remaining branches are skipped. */
  private branch({ name, attributes }: Directive, branches: string[], isShown: boolean, { call }: Document): void {
    if (name === "if") branches.push(isShown ? "waiting" : "done");
    const state = branches.pop();
    if (state === undefined) throw new DirectiveError(`${name} without if`);
    if (name === "endif") return;
    branches.push("done");
    if (state !== "waiting") return;
    const condition = attributes.find(([key]) => key === "expr")?.[1] ?? "";
    const isTrue = name === "else" || evaluate(condition, this.variables.expand, matchBudgetOf(call.request));
    branches[branches.length - 1] = isTrue ? "shown" : "waiting";
  }

  private async perform({ name, attributes }: Directive, document: Document): Promise<void> {
    const { variables } = this;
    if (name === "printenv") {
      return this.print(variables.all().map(([name, value]) => escape(`${name}=${value}\n`)).join(""));
    }
    if (attributes.length === 0) {
      throw new DirectiveError(name ? `${name} needs an attribute` : "a malformed directive");
    }
    let encode = ENCODERS.entity;
    let variable = "";
    for (const [key, given] of attributes) {
      const isCommand = name === "exec" && key !== "cgi";
      // The shell gets the variables through its environment, so their values cannot inject commands.
      const value = isCommand ? given : variables.expand(given);
      if (isCommand) {
        await this.exec(document, () => this.helpers.runCommand(document.call, value, variables.environmentFor(value)));
      } else if (name === "exec") {
        await this.exec(
          document,
          async () => (await this.fetch(await this.subrequest("virtual", value, document))).source,
        );
      } else if (name === "include") await this.include(await this.subrequest(key, value, document));
      else if (name === "fsize" || name === "flastmod") {
        this.describe(name, await this.subrequest(key, value, document));
      } else if (name === "config") this.configure(key, value);
      else if (name === "echo" && key === "encoding" && Object.hasOwn(ENCODERS, value)) encode = ENCODERS[value];
      else if (name === "echo" && key === "var") {
        this.print(variables.get(value) === undefined ? this.undefinedMessage : encode(variables.get(value)!));
      } else if (name === "set" && key === "var") variable = value;
      else if (name === "set" && key === "value") variables.set(variable, value);
      else throw new DirectiveError(`unknown: ${name} ${key}`);
    }
  }

  private configure(key: string, value: ByteString): void {
    if (key === "errmsg") this.errorMessage = value;
    else if (key === "echomsg") this.undefinedMessage = value;
    else if (key === "timefmt") this.variables.timeFormat = value;
    else if (key === "sizefmt" && (value === "bytes" || value === "abbrev")) this.sizeStyle = value;
    else throw new DirectiveError(`unknown: config ${key}`);
  }

  /** `virtual` is a URL, and `file` is relative to the document. `docroot` and shttpd's bare URL start at the root. */
  private subrequest(key: string, value: ByteString, { call }: Document): Promise<SsiSubrequest> {
    if (!["virtual", "file", "docroot", ""].includes(key)) throw new DirectiveError(`unknown attribute ${key}`);
    if (++this.used.subrequests > MAX_SUBREQUESTS) throw new LimitExceeded(`${MAX_SUBREQUESTS} includes`);
    const url = key === "file" || key === "docroot" ? encodePath(value) : encodeUnsafe(value);
    const from = url.startsWith("/")
      ? ""
      : key === "docroot" || key === ""
      ? "/"
      : encodePath(call.target.url.replace(/[^/]*$/, ""));
    return call.subrequest(from + url);
  }

  private describe(what: "fsize" | "flastmod", { call: { target, settings }, handler }: SsiSubrequest): void {
    if (target.kind !== "file") throw new DirectiveError("no such file");
    const denyReason = handler || settings.anyMode ? undefined : modeDenyReason(target.entry);
    if (denyReason) throw new HttpError(403, denyReason);
    const { size, modified } = target.entry.stat!;
    this.print(
      what === "fsize" ? formatFileSize(size, this.sizeStyle) : strftime(this.variables.timeFormat, modified, "local"),
    );
  }

  /** Included SSI pages and HTML files are parsed for directives too. Script output and uploads never are. */
  private async include(found: SsiSubrequest): Promise<void> {
    if (found.handler?.kind === "includes") return await this.renderFile(found.call);
    const { source, isHtml } = await this.fetch(found);
    const text = await this.collect(source);
    if (isHtml && !found.handler && !isUpload(found.call.route.site, found.call.target.entry.realPath)) {
      await this.render(text, { call: found.call, mayRun: false });
    } else this.output.push(text);
  }

  private async exec({ mayRun }: Document, start: () => Promise<Source>): Promise<void> {
    if (!mayRun) throw new DirectiveError("exec is off; see ssi-exec");
    this.output.push(await this.collect(await start()));
  }

  private async fetch(found: SsiSubrequest): Promise<{ source: Source; isHtml: boolean }> {
    const { status, headers, body = new Uint8Array() } = await found.fetch();
    const source = inChunks(body, () => 65536);
    if (status < 200 || status > 299) {
      source.close();
      throw new HttpError(status);
    }
    return { source, isHtml: /^text\/html/.test(findHeader(headers, "content-type") ?? "") };
  }

  private async collect(source: Source): Promise<ByteString> {
    try {
      return (await readAll(source, (bytes) => this.spend(bytes))).toString("latin1");
    } finally {
      source.close();
    }
  }
}
