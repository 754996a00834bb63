/** Reads and writes SOAP 1.1 envelopes and faults. */

import { attributeOf, childNamed, hasName, isSet, textIn } from "../../formats/xml/xml_query.ts";
import { elementsIn, type XmlElement } from "../../formats/xml/xml_reader.ts";
import { escapeXml, formatXmlInSteps } from "../../formats/xml/xml_writer.ts";
import type { Steps } from "../../base/pacer.ts";
import { type Fault, ProtocolFault, ReceivedFault } from "./fault.ts";
import { readUntyped } from "./xml_values.ts";

const ENVELOPE = "http://schemas.xmlsoap.org/soap/envelope/";
const NEXT_ACTOR = "http://schemas.xmlsoap.org/soap/actor/next";

export const XML_TYPE = "text/xml; charset=utf-8";
export const XML_DECLARATION = '<?xml version="1.0" encoding="utf-8"?>\n';

export interface Envelope {
  /** Excludes the headers that are addressed to another actor. */
  readonly headers: readonly XmlElement[];
  readonly body: readonly XmlElement[];
}

export function readEnvelope(root: XmlElement): Envelope {
  if (root.name !== "Envelope") throw new ProtocolFault("the document is no SOAP envelope", "Client");
  if (root.namespace !== ENVELOPE) {
    throw new ProtocolFault(`the envelope must be SOAP 1.1's, in the namespace ${ENVELOPE}`, "VersionMismatch");
  }
  const parts = elementsIn(root).filter((part) => part.namespace === ENVELOPE);
  if (!["Body", "Header Body"].includes(parts.map((part) => part.name).join(" "))) {
    throw new ProtocolFault("an envelope holds one Body, after at most one Header", "Client");
  }
  const isOurs = (entry: XmlElement): boolean => (attributeOf(entry, "actor", ENVELOPE) || NEXT_ACTOR) === NEXT_ACTOR;
  return { headers: elementsIn(childNamed(root, ENVELOPE, "Header")).filter(isOurs), body: elementsIn(parts.at(-1)) };
}

export function mustBeUnderstood(header: XmlElement): boolean {
  return isSet(header, "mustUnderstand", ENVELOPE);
}

function wrapped(body: string, header = ""): string {
  return `${XML_DECLARATION}<soap:Envelope xmlns:soap="${ENVELOPE}">${
    header && `<soap:Header>${header}</soap:Header>`
  }<soap:Body>${body}</soap:Body></soap:Envelope>\n`;
}

function* formatAll(elements: readonly XmlElement[]): Steps<string> {
  let text = "";
  for (const element of elements) text += yield* formatXmlInSteps(element, "");
  return text;
}

export function* formatEnvelope({ headers, body }: Envelope): Steps<string> {
  return wrapped(yield* formatAll(body), yield* formatAll(headers));
}

/** A `detail`, even an empty one, tells the caller that the fault came from the body and not from the envelope. */
export function formatFault(fault: Fault): string {
  return wrapped(
    `<soap:Fault><faultcode>soap:${escapeXml(fault.code)}</faultcode>` +
      `<faultstring>${escapeXml(fault.message)}</faultstring>` +
      `${fault instanceof ProtocolFault ? "" : "<detail/>"}</soap:Fault>`,
  );
}

export function faultIn({ body }: Envelope): Fault | undefined {
  const fault = body.find((entry) => hasName(entry, ENVELOPE, "Fault"));
  if (!fault) return undefined;
  const part = (name: string, parent = fault): XmlElement | undefined =>
    elementsIn(parent).find((child) => child.name === name);
  // Some servers put the parts of a SOAP 1.2 fault into a 1.1 envelope.
  const text = (name: string, outer: string, inner: string): string =>
    textIn(part(name) ?? part(inner, part(outer))).trim();
  const detail = part("detail") ?? part("Detail");
  return new ReceivedFault(
    text("faultstring", "Reason", "Text"),
    text("faultcode", "Code", "Value").replace(/^[^:]*:/, "") || "Server",
    detail && (readUntyped(detail) || undefined),
  );
}
