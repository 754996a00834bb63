/** The XML of WebDAV requests and responses. */

import { Buffer, isUtf8 } from "node:buffer";
import { decodeText } from "../../config/text_file.ts";
import { HttpError } from "../../http/http_errors.ts";
import type { Header, Reply } from "../../http/reply.ts";
import { statusText } from "../../http/reply_head.ts";
import type { HttpRequest } from "../../http/request.ts";
import { clock } from "../../platform/clock.ts";
import { paced } from "../../base/pacer.ts";
import { readAll } from "../../platform/read_all.ts";
import { elementsIn, parseXmlInSteps, type XmlElement, XmlError } from "../../formats/xml/xml_reader.ts";
import type { Lock } from "./locks.ts";

const MAX_XML = 256 * 1024;
const DECLARES_LATIN_1 = /^<\?xml[^>]*encoding\s*=\s*["'](iso-8859-1|windows-1252)["']/i;

export const XML_START = '<?xml version="1.0" encoding="utf-8"?>\n';
export const XML_HEADERS: readonly Header[] = [["Content-Type", "application/xml; charset=utf-8"]];

/** Parses the request body, whose root element must be `DAV:root`. Returns undefined for an empty body. */
export async function readXml(request: HttpRequest, root: string): Promise<XmlElement | undefined> {
  request.body?.limit(MAX_XML);
  const bytes = await readAll(request.body);
  const text = decodeText(bytes);
  if (!isUtf8(bytes) && !bytes.includes(0) && !DECLARES_LATIN_1.test(text)) {
    throw new HttpError(400, "XML: not UTF-8, UTF-16 or a declared ISO-8859-1");
  }
  if (text.trim() === "") return undefined;
  try {
    const element = await paced(parseXmlInSteps(text));
    if (!isDav(element, root)) throw new XmlError(`expected a ${root} element`);
    return element;
  } catch (error) {
    throw error instanceof XmlError ? new HttpError(400, `XML: ${error.message}`) : error;
  }
}

export function isDav({ namespace, name }: XmlElement, wanted: string): boolean {
  return namespace === "DAV:" && name === wanted;
}

export function davChild(parent: XmlElement | undefined, name: string): XmlElement | undefined {
  return elementsIn(parent).find((element) => isDav(element, name));
}

export function xmlReply(status: number, root: string, content: string, headers: readonly Header[] = []): Reply {
  return {
    status,
    headers: [...XML_HEADERS, ...headers],
    body: Buffer.from(`${XML_START}<D:${root} xmlns:D="DAV:">${content}</D:${root}>\n`),
  };
}

/** One resource's part of a multistatus response, with its properties grouped by status. */
export function responseXml(
  href: string,
  groups: readonly (readonly [status: number, properties: readonly string[]])[],
): string {
  const filled = groups.filter(([, properties], index) =>
    properties.length > 0 || (index === 0 && groups.every(([, all]) => all.length === 0))
  );
  const parts = filled.map(([status, properties]) =>
    `<D:propstat><D:prop>${properties.join("")}</D:prop><D:status>HTTP/1.1 ${status} ${
      statusText(status)
    }</D:status></D:propstat>`
  );
  return `<D:response><D:href>${href}</D:href>${parts.join("")}</D:response>\n`;
}

export function lockXml({ token, href, isDeep, isExclusive, owner, expiresAt }: Lock): string {
  const scope = isExclusive ? "exclusive" : "shared";
  const seconds = Math.ceil((expiresAt - clock.now) / 1000);
  return `<D:activelock><D:locktype><D:write/></D:locktype><D:lockscope><D:${scope}/></D:lockscope>` +
    `<D:depth>${isDeep ? "infinity" : 0}</D:depth>${owner}<D:timeout>Second-${seconds}</D:timeout>` +
    `<D:locktoken><D:href>${token}</D:href></D:locktoken><D:lockroot><D:href>${href}</D:href></D:lockroot></D:activelock>`;
}

/** A missing header means infinity. */
export function depthOf(request: HttpRequest, ...allowed: string[]): string {
  const depth = request.header("depth")?.toLowerCase() ?? "infinity";
  if (!allowed.includes(depth)) throw new HttpError(400, "this Depth is not allowed for the method");
  return depth;
}
