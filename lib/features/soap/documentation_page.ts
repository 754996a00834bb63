/** A service's HTML documentation page. Names need no escaping, because `checkedName` allows no special characters. */

import { escape } from "@std/html/entities";
import { PAGE_END, pageStart } from "../../pipeline/built_in_page.ts";
import type { Operation, Service } from "./declaration.ts";
import type { Field, RecordShape } from "./shapes.ts";

const STYLE = `
h1 { margin: 0 }
h2 { margin: 2rem 0 .5rem; color: var(--faint); font-size: 1rem }
h3 { margin: 0 }
p { margin: .5rem 0; white-space: pre-line }
section { margin: .75rem 0; padding: 1rem 1.25rem; border: 1px solid var(--line); border-radius: 12px;
  background: var(--card); overflow-x: auto }
table { width: 100%; margin-top: .5rem; border-collapse: collapse; table-layout: fixed; overflow-wrap: anywhere }
th, td { padding: .35rem .75rem .35rem 0; border-top: 1px solid var(--line); text-align: left; vertical-align: top }
th, small { color: var(--faint); font-weight: 400; font-size: .875rem }
nav a, td a, p a { color: var(--accent) }
nav a { margin-right: 1rem }`;

function paragraph(text: string | undefined): string {
  return text ? `<p>${escape(text)}</p>` : "";
}

function typeName({ shape, occurs }: Field): string {
  const name = shape.kind === "record"
    ? `<a href="#record-${shape.name}">${shape.name}</a>`
    : shape.kind === "simple" && shape.choices
    ? escape(shape.expected)
    : shape.name;
  return { once: "", optional: "optional ", many: "array of " }[occurs] + name;
}

function table(heading: string, fields: readonly Field[]): string {
  if (fields.length === 0) return "";
  const rows = fields.map((field) =>
    `<tr><td><code>${field.name}</code><td>${typeName(field)}<td>${escape(field.description ?? "")}\n`
  );
  return `<table>\n<tr><th>${heading}<th>type<th>description\n${rows.join("")}</table>`;
}

function operationSection({ name, description, request, response }: Operation, path: string): string {
  return `<section id="operation-${name}"><h3>${name}</h3><small>POST ${path}/json/${name}</small>
${paragraph(description)}${table("takes", request.shape.fields)}${table("gives", response.shape.fields)}</section>\n`;
}

function recordSection({ name, fields }: RecordShape): string {
  return `<section id="record-${name}"><h3>${name}</h3>${table("field", fields)}</section>\n`;
}

export function documentationPage(service: Service, path: string): string {
  const { name, description, namespace, operations, headers, records } = service;
  const part = (heading: string, sections: readonly string[]): string =>
    sections.length === 0 ? "" : `<h2>${heading}</h2>\n${sections.join("")}`;
  return [
    pageStart(name, STYLE),
    `<h1>${name}</h1>${paragraph(description)}\n`,
    `<p>Post SOAP 1.1 to <code>${path}/op</code>, in the namespace <code>${escape(namespace)}</code>; `,
    "or post an operation's arguments to its own path, as a JSON object.</p>\n",
    `<nav><a href="${path}/wsdl">WSDL</a><a href="${path}/openapi.json">OpenAPI</a></nav>\n`,
    part("Operations", [...operations.values()].map((operation) => operationSection(operation, path))),
    part("Headers of every call", headers.length === 0 ? [] : [`<section>${table("header", headers)}</section>\n`]),
    part("Records", records.map(recordSection)),
    PAGE_END,
  ].join("");
}
