/** Programs that make a page of something that is no script: of a directory, or of XML with a style sheet. */

import { Buffer } from "node:buffer";
import { HttpError } from "../../http/http_errors.ts";
import type { RequestBody } from "../../http/request.ts";
import { type ByteString, toByteString, toText } from "../../platform/byte_string.ts";
import { readAll } from "../../platform/read_all.ts";
import type { Entry } from "../../fs/entry.ts";
import type { HandlerContext, ContentHandler } from "../../pipeline/content_handler.ts";
import type { ScriptRunner } from "../../gateway/script_runner.ts";
import { gatewayVariables } from "../../gateway/environment.ts";
import { pageReply } from "../../gateway/gateway_reply.ts";

/** A form's fields become arguments, and the system limits those. */
const MAX_FORM = 64 * 1024;
/** xsltproc takes 32. */
const MAX_PARAMETERS = 32;

/** The program is given the directory's path and its URL, as Boa's are. */
export function listingProgram(program: ByteString, scripts: ScriptRunner): ContentHandler {
  return {
    kind: "script",
    name: toText(program),
    async run(call) {
      // The programs of old print the URL as it is, so it must hold nothing that HTML would act on.
      const title = call.target.url.replace(/[<>&"']/g, "_");
      return pageReply(await scripts.runProgram(call, [program, call.target.entry.realPath, title]), call);
    },
  };
}

/** NAME.xslt or index.xslt beside the file, else index.xslt at the top. */
async function styleSheetFor({ target, subrequest: lookUp }: HandlerContext): Promise<Entry | undefined> {
  const url = encodeURI(toText(target.url)).replace(/[?#]/g, encodeURIComponent);
  for (const name of [url.replace(/(\.\w+)?$/, ".xslt"), url.replace(/[^/]*$/, "index.xslt"), "/index.xslt"]) {
    const found = (await lookUp(name)).call.target;
    if (found.kind === "file" && found.pathInfo === "" && found.url.endsWith(".xslt")) return found.entry;
  }
  return undefined;
}

/** XPath has no escape for a quote. */
function xpathString(text: string): string {
  // deno-lint-ignore no-control-regex -- XML cannot hold these.
  return `concat('', '${text.replace(/[\0-\x08\v\f\x0e-\x1f]/g, "").replaceAll("'", `', "'", '`)}')`;
}

async function formOf(body: RequestBody): Promise<string> {
  body.limit(MAX_FORM);
  return (await readAll(body)).toString();
}

/** Only those that the style sheet names, since there is room for few. */
async function parametersFor(call: HandlerContext, sheet: Entry): Promise<ByteString[]> {
  const { request } = call;
  const isForm = request.body && /^application\/x-www-form-urlencoded/i.test(request.header("content-type") ?? "");
  const fields = (prefix: string, text: string): [string, string][] =>
    Array.from(new URLSearchParams(text), ([name, value]) => [prefix + name, value]);
  const given = new Map([
    ...Array.from(gatewayVariables(call, undefined), ([name, value]): [string, string] => [name, toText(value)]),
    ...fields("GET_", toText(request.search)),
    ...fields("POST_", isForm ? await formOf(request.body!) : ""),
    ...fields("COOKIE_", toText(request.header("cookie") ?? "").replaceAll("&", "%26").replace(/;\s*/g, "&")),
  ]);
  const named = new Set(Buffer.from(sheet.read()).toString("latin1").match(/[A-Z]{3}[\w.-]*/g));
  return [...given].filter(([name]) => named.has(name)).slice(0, MAX_PARAMETERS)
    .flatMap(([name, value]) => ["--param", name, toByteString(xpathString(value))]);
}

/** Without a style sheet, the file is left to be served as it is. */
export function styledXml(xsltproc: ByteString, scripts: ScriptRunner): ContentHandler {
  return {
    kind: "script",
    name: "xsltproc",
    async run(call) {
      if (call.target.pathInfo !== "") throw new HttpError(404);
      const sheet = await styleSheetFor(call);
      if (!sheet) return undefined;
      const words = [xsltproc, "--nonet", "--nowrite", "--nomkdir", ...await parametersFor(call, sheet)];
      return pageReply(await scripts.runProgram(call, [...words, sheet.realPath, call.target.entry.realPath]), call);
    },
  };
}
