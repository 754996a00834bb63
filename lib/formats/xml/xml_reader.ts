/** A small, strict parser for XML 1.0 with namespaces. It rejects DTDs, so there are no entities to expand or fetch. */

import { type Steps, unpaced } from "../../base/pacer.ts";

export class XmlError extends Error {}

export interface XmlName {
  readonly namespace: string;
  readonly name: string;
}

export interface XmlElement extends XmlName {
  readonly attributes: readonly (XmlName & { readonly value: string })[];
  readonly children: readonly (XmlElement | string)[];
  /** Only on parsed elements: resolves a namespace prefix, for values that are qualified names. */
  readonly lookUp?: (prefix: string) => string | undefined;
}

export const XML_NAMESPACE = "http://www.w3.org/XML/1998/namespace";
const MAX_DEPTH = 64;
const MAX_ATTRIBUTES = 64;

const NAME = String.raw`[\p{L}_][\p{L}\p{N}\p{M}_.\u00b7-]*`;
const QUALIFIED = `(?:(${NAME}):)?(${NAME})`;
const WHOLE_NAME = new RegExp(`^${NAME}$`, "u");
const START = new RegExp(`<${QUALIFIED}`, "uy");
const ATTRIBUTE = new RegExp(String.raw`[ \t\n]+${QUALIFIED}[ \t\n]*=[ \t\n]*(?:"([^<"]*)"|'([^<']*)')`, "uy");
const START_END = /[ \t\n]*(\/?)>/y;
const END = /<\/([^\s>]+)[ \t\n]*>/y;
const SPACE = /[ \t\n]+/y;
const IGNORED = /<!--[^]*?-->|<\?[^]*?\?>/y;
const CDATA = /<!\[CDATA\[([^]*?)\]\]>/y;
/** A long text is read in slices, which never split a character reference. */
const TEXT = /[^<]{1,8192}[^<&]*/y;
const NOT_XML = /[^\t\n\r -\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/u;
const ENTITIES: Readonly<Record<string, string>> = {
  "&lt;": "<",
  "&gt;": ">",
  "&amp;": "&",
  "&quot;": '"',
  "&apos;": "'",
};

/** Shared by all elements that have no attributes or no children. */
const NONE: readonly never[] = [];

function decoded(text: string): string {
  if (!text.includes("&")) return text;
  return text.replace(/&(?:#(\d{1,7}|x[\da-fA-F]{1,6});|[a-z]{2,4};)?/g, (whole, number?: string) => {
    if (number === undefined && whole in ENTITIES) return ENTITIES[whole];
    const code = Number(number?.replace("x", "0x"));
    const character = code <= 0x10ffff ? String.fromCodePoint(code) : undefined;
    if (character === undefined || NOT_XML.test(character)) throw new XmlError("an unknown entity, or a bare &");
    return character;
  });
}

/** Returns the namespace of a prefix. The prefix "" stands for the default namespace. */
type LookUp = (prefix: string) => string | undefined;

interface OpenElement {
  readonly tag: string;
  readonly element: Omit<XmlElement, "children"> & { children: XmlElement["children"] };
  readonly children: (XmlElement | string)[];
}

/** Namespaces are compared by number, since a key made of their text would copy that for each attribute. */
function hasDuplicate(attributes: readonly XmlName[], numbers: Map<string, number>): boolean {
  const keys = attributes.map(({ namespace, name }) => {
    if (!numbers.has(namespace)) numbers.set(namespace, numbers.size);
    return `${numbers.get(namespace)} ${name}`;
  });
  return new Set(keys).size < keys.length;
}

function scopeOf(declared: ReadonlyMap<string, string>, outer: LookUp): LookUp {
  return (prefix) => declared.get(prefix) ?? outer(prefix);
}

function namespaceOf(prefix: string, lookUp: LookUp): string {
  const namespace = lookUp(prefix);
  if (namespace === undefined) throw new XmlError("an undeclared prefix");
  return namespace;
}

export function* parseXmlInSteps(source: string): Steps<XmlElement> {
  if (NOT_XML.test(source)) throw new XmlError("a character that XML does not allow");
  const text = source.replace(/\r\n?/g, "\n");
  const open: OpenElement[] = [];
  const namespaceNumbers = new Map<string, number>();
  let at = 0;

  function take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = at;
    const match = pattern.exec(text);
    at += match?.[0].length ?? 0;
    return match;
  }

  function* skipMisc(): Steps<void> {
    while (take(SPACE) ?? take(IGNORED)) yield;
    if (text.startsWith("<!DOCTYPE", at)) throw new XmlError("a DTD is not accepted");
  }

  function takeAttributes(outer: LookUp): { attributes: XmlElement["attributes"]; lookUp: LookUp } {
    let match = take(ATTRIBUTE);
    if (!match) return { attributes: NONE, lookUp: outer };
    const declared = new Map<string, string>();
    const given: [prefix: string, name: string, value: string][] = [];
    for (let count = 1; match; match = take(ATTRIBUTE), count++) {
      if (count > MAX_ATTRIBUTES) throw new XmlError(`more than ${MAX_ATTRIBUTES} attributes`);
      const [, prefix = "", name, double, single] = match;
      const value = decoded((double ?? single).replace(/[\t\n]/g, " "));
      if (prefix === "xmlns" && value === "") throw new XmlError("a prefix for an empty namespace");
      if (prefix === "xmlns" || (prefix === "" && name === "xmlns")) declared.set(prefix && name, value);
      else given.push([prefix, name, value]);
    }
    const lookUp = declared.size === 0 ? outer : scopeOf(declared, outer);
    const attributes = given.map(([prefix, name, value]) => ({
      namespace: prefix && namespaceOf(prefix, lookUp),
      name,
      value,
    }));
    if (attributes.length > 1 && hasDuplicate(attributes, namespaceNumbers)) {
      throw new XmlError("an attribute is given twice");
    }
    return { attributes, lookUp };
  }

  /** Its children are filled in at its end tag. */
  function takeStartTag(outer: LookUp): XmlElement {
    if (open.length >= MAX_DEPTH) throw new XmlError(`elements are nested more than ${MAX_DEPTH} deep`);
    const start = take(START);
    if (!start) throw new XmlError("a malformed tag");
    const { attributes, lookUp } = takeAttributes(outer);
    const end = take(START_END);
    if (!end) throw new XmlError("a malformed tag");
    const namespace = namespaceOf(start[1] ?? "", lookUp);
    const element = { namespace, name: start[2], attributes, children: NONE, lookUp };
    if (!end[1]) open.push({ tag: start[0].slice(1), element, children: [] });
    return element;
  }

  yield* skipMisc();
  if (at === text.length) throw new XmlError("the document is empty");
  const root = takeStartTag((prefix) => prefix === "" ? "" : prefix === "xml" ? XML_NAMESPACE : undefined);
  for (let match; open.length > 0; yield) {
    const { tag, element, children } = open[open.length - 1];
    if ((match = take(TEXT))) children.push(decoded(match[0]));
    else if ((match = take(CDATA))) children.push(match[1]);
    else if ((match = take(END))) {
      if (match[1] !== tag) throw new XmlError("an end tag does not match its start tag");
      // A copy has no spare capacity, which would be most of a small element's memory.
      element.children = children.slice();
      open.pop();
    } else if (!take(IGNORED)) children.push(takeStartTag(element.lookUp!));
  }
  yield* skipMisc();
  if (at < text.length) throw new XmlError("something follows the document");
  return root;
}

export function parseXml(source: string): XmlElement {
  return unpaced(parseXmlInSteps(source));
}

/** Clark notation, `{namespace}name`, which identifies a name uniquely. */
export function clarkName({ namespace, name }: XmlName): string {
  return `{${namespace}}${name}`;
}

export function elementsIn(parent: XmlElement | undefined): XmlElement[] {
  return parent?.children.filter((child) => typeof child !== "string") ?? [];
}

/** Whether this is a valid element or attribute name without a prefix. */
export function isXmlName(text: string): boolean {
  return WHOLE_NAME.test(text);
}
