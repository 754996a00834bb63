/** SOAP and JSON services, exported by `lib/services.ts`. This file routes a service's URLs. `client/` calls others. */

import { pageHeaders } from "../../pipeline/built_in_page.ts";
import type { Handler, Handlers } from "../handlers/handler.ts";
import { handleCall } from "./calls.ts";
import { checkedService, type Service, type ServiceDeclaration } from "./declaration.ts";
import { XML_TYPE } from "./envelope.ts";
import { jsonFormat } from "./json_format.ts";
import { documentationPage } from "./documentation_page.ts";
import { openApiOf } from "./openapi.ts";
import { soapFormat } from "./soap_format.ts";
import type { Fields, Type } from "./types.ts";
import { wsdlOf } from "./wsdl_writer.ts";

function describe(service: Service, pathInfo: string, origin: string): Response | undefined {
  const path = `/service/${service.name}`;
  switch (pathInfo) {
    case "":
    case "/":
      return new Response(documentationPage(service, path), { headers: Object.fromEntries(pageHeaders()) });
    case "/wsdl":
      return new Response(wsdlOf(service, `${origin}${path}/op`), { headers: { "Content-Type": XML_TYPE } });
    case "/openapi.json":
      return Response.json(openApiOf(service, path));
  }
}

function methodNotAllowed(methods: string): Response {
  return new Response(`This path takes only ${methods}.\n`, { status: 405, headers: { Allow: methods } });
}

/**
 * Returns the handlers for a service: its page at `/service/NAME`, and below that `wsdl`, `op` for SOAP calls,
 * `openapi.json`, and `json/OPERATION` for JSON calls. Throws if the declaration is invalid.
 *
 * ```ts
 * const now = operation({ output: t.dateTime, run: () => new Date() });
 * await serve({ handlers: { ...service({ name: "clock", operations: { now } }) } });
 * ```
 */
export function service<Headers extends Fields = Record<never, Type>>(
  declaration: ServiceDeclaration<Headers>,
): Handlers {
  const checked = checkedService(declaration);
  const soap = soapFormat(checked);
  const handler: Handler = (request, context) => {
    // Most SOAP tools fetch the WSDL by adding `?wsdl` to the endpoint's URL.
    const pathInfo = request.method !== "POST" && /\?wsdl$/i.test(request.url) ? "/wsdl" : context.pathInfo;
    if (pathInfo === "/op" || pathInfo.startsWith("/json/")) {
      if (request.method !== "POST") return methodNotAllowed("POST");
      const format = pathInfo === "/op" ? soap : jsonFormat(checked, pathInfo.slice("/json/".length));
      return handleCall(checked, format, request, context);
    }
    const response = describe(checked, pathInfo, new URL(request.url).origin);
    return response && (["GET", "HEAD"].includes(request.method) ? response : methodNotAllowed("GET, HEAD"));
  };
  return { [`/service/${checked.name}|/service/${checked.name}/**`]: handler };
}
