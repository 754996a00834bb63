/** Renders templates, with their helpers and includes. */

import { escape } from "@std/html/entities";
import type { Entry } from "../../fs/entry.ts";
import { inChunks } from "../../http/body_stream.ts";
import { ClientGone, HttpError } from "../../http/http_errors.ts";
import type { ContentHandler, HandlerContext, Subrequest } from "../../pipeline/content_handler.ts";
import { toByteString, toText } from "../../platform/byte_string.ts";
import { canRunTypeScript } from "../../platform/module_url.ts";
import { readAll } from "../../platform/read_all.ts";
import { causeOf } from "../../platform/system_errors.ts";
import { encodePath, encodeUnsafe } from "../../routing/url_path.ts";
import type { Context } from "../handlers/handler.ts";
import type { HandlerRunner } from "../handlers/handler_runner.ts";
import { type Exports, type ImportRules, sourceOf } from "../handlers/module_loader.ts";
import type { WebSettings } from "../handlers/settings.ts";
import { FreshModules } from "../modules/fresh_modules.ts";
import { translate } from "./translate.ts";

/** Dotfiles, so that clients can neither read nor write them. */
const HELPER_FILES = [".helpers.js", ".helpers.ts"];
const HELPER_NAME = /^(?!default$)[\p{ID_Start}_$][\p{ID_Continue}$]*$/u;
/** Limits for one page together with its includes. */
const MAX_INCLUDES = 1000;
const MAX_INCLUDED_BYTES = 16 * 1024 * 1024;

type Render = (
  scope: object,
  text: (text: string) => void,
  value: (value: unknown) => void,
  at: (line: number) => void,
) => Promise<unknown>;

/** Text that is already HTML, and is not escaped. */
class Html {
  constructor(readonly html: string) {}

  toString(): string {
    return this.html;
  }
}

/** What a template shares with its includes. */
interface Page {
  readonly request: Request;
  readonly context: Context;
  readonly response: { status: number; readonly headers: Headers };
  readonly used: { includes: number; bytes: number };
}

async function htmlOf(pending: unknown): Promise<string> {
  const value = await pending;
  if (value instanceof Html) return value.html;
  if (Array.isArray(value)) return (await Promise.all(value.map(htmlOf))).join("");
  return value === undefined || value === null ? "" : escape(String(value));
}

/** Adds the template's headers to a Response that it returns, so that a redirect keeps its cookies. */
function withTemplateHeaders(response: Response, headers: Headers): Response {
  const added = [...headers].filter(([name]) =>
    name === "set-cookie" || name !== "content-type" && !response.headers.has(name)
  );
  if (added.length === 0) return response;
  return new Response(response.body, { status: response.status, headers: [...response.headers, ...added] });
}

export class Templates implements ContentHandler<WebSettings> {
  readonly kind = "template";
  readonly name = "a template";
  private readonly modules: FreshModules;

  constructor(private readonly runner: HandlerRunner, private readonly rules: ImportRules) {
    this.modules = new FreshModules(runner.modules, rules);
  }

  readonly run: ContentHandler<WebSettings>["run"] = (call) =>
    this.runner.run(
      async (request, context) => {
        const headers = new Headers({ "Content-Type": "text/html; charset=utf-8" });
        const response = { status: call.errorStatus ?? 200, headers };
        const result = await this.render(call, { request, context, response, used: { includes: 0, bytes: 0 } }, {});
        return result instanceof Response ? withTemplateHeaders(result, headers) : new Response(result.html, response);
      },
      call,
      call.target.pathInfo,
    );

  private async render(call: HandlerContext<WebSettings>, page: Page, data: unknown): Promise<Html | Response> {
    const { entry } = call.target;
    const { request, context, response } = page;
    const scope = {
      ...await this.helpersFor(entry, call),
      request,
      context,
      response,
      data,
      url: new URL(request.url),
      raw: (html: unknown) => new Html(String(html ?? "")),
      include: (url: string, data: unknown = {}) => {
        const html = this.include(call, page, url, data, new Error());
        // Avoids an unhandled rejection if the include is neither printed nor awaited.
        html.catch(() => {});
        return html;
      },
    };
    const names = Object.keys(scope).filter((name) => HELPER_NAME.test(name));
    const exports = await this.modules.exportsOf(entry, () => ({
      source: translate(sourceOf(entry), toText(entry.realPath), names),
      language: canRunTypeScript() ? "ts" : "js",
    }), names.join());

    // Values are awaited only at the end, so that they can also be printed from a callback.
    const output: (string | Promise<string>)[] = [];
    let reached = 1;
    const result = await (exports.default as Render)(scope, (text) => output.push(text), (value) => {
      const line = reached;
      const html = htmlOf(value).catch((error) => this.fail(error, entry, line));
      // A rejection is handled below, unless the template itself fails first.
      html.catch(() => {});
      output.push(html);
    }, (line) => reached = line).catch((error) => this.fail(error, entry, reached));
    return result instanceof Response ? result : new Html((await Promise.all(output)).join(""));
  }

  /** Adds the template's line, since the error may have no stack, or one without the template in it. */
  private fail(error: unknown, { realPath }: Entry, line: number): never {
    if (error instanceof HttpError || error instanceof ClientGone) throw error;
    const [report, path] = [this.runner.modules.describe(error), toText(realPath)];
    throw new HttpError(500, report.includes(`${path}:`) ? report : `${report}; at ${path}:${line}`);
  }

  /** Merges the helper files from the document root down to the template's directory. The deepest one wins. */
  private async helpersFor(template: Entry, { documentRoot }: HandlerContext<WebSettings>): Promise<Exports> {
    const files: Entry[] = [];
    for (let directory = template.parent; directory; directory = directory.parent) {
      files.unshift(...HELPER_FILES.map((name) => directory.child(name)).filter(({ stat }) => stat));
      if (directory.realPath === documentRoot || directory.root.realPath === "") break;
    }
    return Object.assign(
      {},
      ...await Promise.all(files.map((file) => {
        const denyReason = file.stat!.kind === "file" ? this.rules.denyReason(file) : "it is not a regular file";
        if (denyReason) throw new HttpError(500, `cannot load ${toText(file.realPath)}: ${denyReason}`);
        return this.modules.exportsOf(file);
      })),
    );
  }

  /** An include is a subrequest, so access rules apply. A client that controls the URL gains no extra access. */
  private async include(
    from: HandlerContext<WebSettings>,
    page: Page,
    url: string,
    data: unknown,
    callSite: Error,
  ): Promise<Html> {
    let found: Subrequest<WebSettings>;
    try {
      if (++page.used.includes > MAX_INCLUDES) throw new Error(`more than ${MAX_INCLUDES} includes`);
      const directory = url.startsWith("/") ? "" : encodePath(from.target.url.replace(/[^/]*$/, ""));
      found = await from.subrequest(directory + encodeUnsafe(toByteString(url)));
      if (found.handler?.kind !== "template") return await fetched(found, page);
    } catch (error) {
      const cause = causeOf(error) || `status ${(error as HttpError).status}`;
      throw Object.assign(callSite, { message: `cannot include ${url}: ${cause}` });
    }
    const { user } = found.call.request;
    const context = user === undefined ? page.context : { ...page.context, user: toText(user) };
    const result = await this.render(found.call, { ...page, context }, data);
    if (result instanceof Html) return result;
    throw Object.assign(callSite, { message: `cannot include ${url}: only the page itself may return a Response` });
  }
}

async function fetched(found: Subrequest<WebSettings>, { used }: Page): Promise<Html> {
  const { status, body = new Uint8Array() } = await found.fetch();
  const source = inChunks(body, () => 65536);
  try {
    if (status < 200 || status > 299) throw new HttpError(status);
    const bytes = await readAll(source, (size) => {
      used.bytes += size;
      if (used.bytes > MAX_INCLUDED_BYTES) throw new Error("more than 16 MiB is included");
    });
    return new Html(toText(bytes.toString("latin1")).replace(/^\ufeff/, ""));
  } finally {
    source.close();
  }
}
