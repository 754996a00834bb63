/** Transforms XML files with their XSLT style sheets, using xsltproc. */

import { Buffer } from "node:buffer";
import { isOnAnywhere } from "../../config/layer.ts";
import { setting, topic } from "../../config/table.ts";
import { flag } from "../../config/values.ts";
import type { Entry } from "../../fs/entry.ts";
import { gatewayVariables } from "../../gateway/environment.ts";
import { pageReply } from "../../gateway/gateway_reply.ts";
import { SCRIPT_RUNNER, type ScriptRunner } from "../../gateway/script_runner.ts";
import type { GatewaySettings, ScriptContext } from "../../gateway/settings.ts";
import { HttpError } from "../../http/http_errors.ts";
import type { RequestBody } from "../../http/request.ts";
import type { ContentHandler } from "../../pipeline/content_handler.ts";
import { requireProgram } from "../../pipeline/context.ts";
import type { Feature } from "../../pipeline/feature.ts";
import { scriptRules } from "../../pipeline/script_rules.ts";
import { type ByteString, toByteString, toText } from "../../platform/byte_string.ts";
import { readAll } from "../../platform/read_all.ts";
import { pathPattern } from "../../routing/pattern.ts";

/** Form fields become command-line arguments, whose size the system limits. */
const MAX_FORM = 64 * 1024;
/** The most that xsltproc accepts. */
const MAX_PARAMETERS = 32;

const XSLT_SETTINGS = topic("Files", "location", {
  xslt: setting(flag, false, "Transform .xml files with their style sheets, using xsltproc", { runsCode: true }),
});

/** NAME.xslt or index.xslt in the file's directory, or else index.xslt in the document root. */
async function styleSheetFor({ target, subrequest }: ScriptContext): Promise<Entry | undefined> {
  const url = encodeURI(toText(target.url)).replace(/[?#]/g, encodeURIComponent);
  for (const name of [url.replace(/(\.\w+)?$/, ".xslt"), url.replace(/[^/]*$/, "index.xslt"), "/index.xslt"]) {
    const found = (await subrequest(name)).call.target;
    if (found.kind === "file" && found.pathInfo === "" && found.url.endsWith(".xslt")) return found.entry;
  }
  return undefined;
}

/** XPath has no escape for a quote. */
function xpathString(text: string): string {
  // deno-lint-ignore no-control-regex -- XML cannot contain these.
  return `concat('', '${text.replace(/[\0-\x08\v\f\x0e-\x1f]/g, "").replaceAll("'", `', "'", '`)}')`;
}

async function formOf(body: RequestBody): Promise<string> {
  body.limit(MAX_FORM);
  return (await readAll(body)).toString();
}

/** Passes only the parameters that the style sheet mentions, since their number is limited. */
async function parametersFor(call: ScriptContext, sheet: Entry): Promise<ByteString[]> {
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

/** Without a style sheet, the file is served unchanged. */
function styledXml(xsltproc: ByteString, scripts: ScriptRunner): ContentHandler<GatewaySettings> {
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

export const xslt: Feature<typeof XSLT_SETTINGS> = {
  settings: XSLT_SETTINGS,
  needs: (config) => ({ programs: isOnAnywhere(config, "xslt") ? ["xsltproc"] : [] }),
  compile({ settings, origins }, context) {
    if (!settings.xslt) return undefined;
    const handler = styledXml(requireProgram(context, "xsltproc", origins.xslt), context.process.use(SCRIPT_RUNNER));
    const byPath = scriptRules("**.xml", origins.xslt, handler, { key: "xslt", isDocument: true });
    // A style sheet is public, but it is also code.
    return { allowsFastPath: true, scripts: { byPath, withheld: [{ matches: pathPattern("**.xslt") }] } };
  },
};
