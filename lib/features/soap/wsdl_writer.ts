/** A service's WSDL 1.1: document/literal, with arguments and results wrapped in an element each. */

import { escapeXml } from "../../formats/xml/xml_writer.ts";
import type { Operation, Service } from "./declaration.ts";
import { XML_DECLARATION } from "./envelope.ts";
import { WSDL, WSDL_SOAP, XSD } from "./namespaces.ts";
import type { Field } from "./shapes.ts";

type Lines = string[];

function tag(name: string, attributes: Readonly<Record<string, string>>, ...content: Lines[]): Lines {
  const start = name + Object.entries(attributes).map(([key, value]) => ` ${key}="${escapeXml(value)}"`).join("");
  const lines = content.flat();
  return lines.length === 0 ? [`<${start}/>`] : [`<${start}>`, ...lines.map((line) => `  ${line}`), `</${name}>`];
}

function documentation(prefix: string, text: string | undefined): Lines {
  return text ? [`<${prefix}:documentation>${escapeXml(text)}</${prefix}:documentation>`] : [];
}

const OCCURS = { once: {}, optional: { minOccurs: "0" }, many: { minOccurs: "0", maxOccurs: "unbounded" } };

function element({ name, shape, occurs, description }: Field): Lines {
  const note = description ? tag("xs:annotation", {}, documentation("xs", description)) : [];
  if (shape.kind !== "simple" || !shape.choices) {
    const type = `${shape.kind === "record" ? "tns" : "xs"}:${shape.name}`;
    return tag("xs:element", { name, type, ...OCCURS[occurs] }, note);
  }
  const choices = shape.choices.flatMap((value) => tag("xs:enumeration", { value }));
  const type = tag("xs:simpleType", {}, tag("xs:restriction", { base: "xs:string" }, choices));
  return tag("xs:element", { name, ...OCCURS[occurs] }, note, type);
}

function schema({ namespace, records, headers }: Service, operations: readonly Operation[]): Lines {
  const sequence = (fields: readonly Field[]): Lines => tag("xs:sequence", {}, fields.flatMap(element));
  return tag(
    "xs:schema",
    { "xmlns:xs": XSD, "xmlns:tns": namespace, targetNamespace: namespace, elementFormDefault: "qualified" },
    records.flatMap(({ name, fields }) => tag("xs:complexType", { name }, sequence(fields))),
    // A top-level element cannot have minOccurs or maxOccurs.
    headers.flatMap((header) => element({ ...header, occurs: "once" })),
    operations.flatMap(({ request, response }) => [request, response]).flatMap(({ name, shape }) =>
      tag("xs:element", { name }, tag("xs:complexType", {}, sequence(shape.fields)))
    ),
  );
}

/** A message has the name of its only element. */
function message({ name }: Field, part: string): Lines {
  return tag("wsdl:message", { name }, tag("wsdl:part", { name: part, element: `tns:${name}` }));
}

function abstractOperation({ name, description, request, response }: Operation): Lines {
  return tag(
    "wsdl:operation",
    { name },
    documentation("wsdl", description),
    tag("wsdl:input", { message: `tns:${request.name}` }),
    tag("wsdl:output", { message: `tns:${response.name}` }),
  );
}

function boundOperation({ name }: Operation, headers: readonly Field[]): Lines {
  const body = tag("soap:body", { use: "literal" });
  const entries = headers.map(({ name }) => tag("soap:header", { message: `tns:${name}`, part: name, use: "literal" }));
  return tag(
    "wsdl:operation",
    { name },
    tag("soap:operation", { soapAction: "" }),
    tag("wsdl:input", {}, body, ...entries),
    tag("wsdl:output", {}, body),
  );
}

export function wsdlOf(service: Service, location: string): string {
  const { name, namespace, description, headers } = service;
  const operations = [...service.operations.values()];
  const lines = tag(
    "wsdl:definitions",
    { "xmlns:wsdl": WSDL, "xmlns:soap": WSDL_SOAP, "xmlns:tns": namespace, name, targetNamespace: namespace },
    tag("wsdl:types", {}, schema(service, operations)),
    headers.flatMap((header) => message(header, header.name)),
    ...operations.flatMap(({ request, response }) => [message(request, "parameters"), message(response, "parameters")]),
    tag("wsdl:portType", { name: `${name}PortType` }, operations.flatMap(abstractOperation)),
    tag(
      "wsdl:binding",
      { name: `${name}Binding`, type: `tns:${name}PortType` },
      tag("soap:binding", { style: "document", transport: "http://schemas.xmlsoap.org/soap/http" }),
      operations.flatMap((operation) => boundOperation(operation, headers)),
    ),
    tag(
      "wsdl:service",
      { name },
      documentation("wsdl", description),
      tag("wsdl:port", { name: `${name}Port`, binding: `tns:${name}Binding` }, tag("soap:address", { location })),
    ),
  );
  return `${XML_DECLARATION}${lines.join("\n")}\n`;
}
