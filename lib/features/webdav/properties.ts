/** PROPFIND and PROPPATCH. */

import { Buffer } from "node:buffer";
import { clarkName, elementsIn, XML_NAMESPACE, type XmlElement } from "../../formats/xml/xml_reader.ts";
import { escapeXml, formatXml, formatXmlWithin } from "../../formats/xml/xml_writer.ts";
import type { Target } from "../../fs/path_resolver.ts";
import { formatHttpDate } from "../../http/dates.ts";
import { HttpError } from "../../http/http_errors.ts";
import type { Reply } from "../../http/reply.ts";
import { encodePath } from "../../routing/url_path.ts";
import { challengeWriter, listingDenyReason, visibleMembers } from "../listing/members.ts";
import { extensionOf } from "../static/media_types.ts";
import { MAX_BYTES, type Properties, readProperties, writeProperties } from "./dead_properties.ts";
import {
  davChild,
  depthOf,
  isDav,
  lockXml,
  readXml,
  responseXml,
  XML_HEADERS,
  XML_START,
  xmlReply,
} from "./messages.ts";
import { type DavRequest, etagOf } from "./dav_request.ts";

const MAX_PROPERTIES = 256;
/** The total length of a request's property names and namespaces. The response repeats them for every entry. */
const MAX_NAMES_LENGTH = 32 * 1024;
const SUPPORTED_LOCKS = ["exclusive", "shared"].map((scope) =>
  `<D:lockentry><D:lockscope><D:${scope}/></D:lockscope><D:locktype><D:write/></D:locktype></D:lockentry>`
).join("");
const PROTECTED =
  /^\{DAV:\}(creationdate|getcontentlength|getcontenttype|getetag|getlastmodified|lockdiscovery|resourcetype|supportedlock)$/;

function liveProperties(
  { locks }: DavRequest,
  { entry, url, kind }: Target,
  typeOf: (extension: string) => string,
): Properties {
  const { size, modified, born } = entry.stat!;
  const values = {
    resourcetype: kind === "directory" ? "<D:collection/>" : "",
    ...kind === "file" && { getcontentlength: size, getcontenttype: escapeXml(typeOf(extensionOf(url))) },
    getetag: etagOf(entry),
    getlastmodified: formatHttpDate(modified),
    creationdate: new Date(born || modified).toISOString().replace(/\.\d+/, ""),
    supportedlock: SUPPORTED_LOCKS,
    lockdiscovery: locks.covering(entry.realPath).map(lockXml).join(""),
  };
  return new Map(Object.entries(values).map(([name, value]) => [`{DAV:}${name}`, `<D:${name}>${value}</D:${name}>`]));
}

function emptyElement(clark: string): string {
  const end = clark.lastIndexOf("}");
  return formatXml({ namespace: clark.slice(1, end), name: clark.slice(end + 1), attributes: [], children: [] });
}

/** The Clark names of the properties in a request, each once. */
function namesOf(properties: readonly XmlElement[]): string[] {
  if (properties.length > MAX_PROPERTIES) throw new HttpError(413, `more than ${MAX_PROPERTIES} properties`);
  if (properties.reduce((sum, { namespace, name }) => sum + namespace.length + name.length, 0) > MAX_NAMES_LENGTH) {
    throw new HttpError(413, "more than 32 KiB of property names and their namespaces");
  }
  return [...new Set(properties.map(clarkName))];
}

export async function propfind(dav: DavRequest, typeOf: (extension: string) => string): Promise<Reply> {
  const { request, reader } = dav;
  const depth = depthOf(request, "0", "1", "infinity");
  const query = await readXml(request, "propfind");
  const [asked, namesOnly] = [davChild(query, "prop"), davChild(query, "propname")];
  const names = asked && namesOf(elementsIn(asked));
  const emptyElements = names?.map(emptyElement) ?? [];
  if (query && !asked && !namesOnly && !davChild(query, "allprop")) {
    throw new HttpError(400, "a propfind that asks for nothing");
  }
  const target = await dav.existing();
  const listed = target.kind === "directory" && depth !== "0";
  if (listed && depth === "infinity") return xmlReply(403, "error", "<D:propfind-finite-depth/>");
  const denyReason = listed && listingDenyReason(reader, target);
  if (denyReason) throw new HttpError(403, denyReason);
  if (listed) await challengeWriter(reader, target);

  function describe(target: Target): string {
    const all = new Map([...readProperties(target.entry), ...liveProperties(dav, target, typeOf)]);
    const found = names
      ? names.flatMap((name) => all.get(name) ?? [])
      : namesOnly
      ? [...all.keys()].map(emptyElement)
      : [...all.values()];
    const missing = emptyElements.filter((_, index) => !all.has(names![index]));
    return responseXml(encodePath(target.url), [[200, found], [404, missing]]);
  }

  if (!listed) return xmlReply(207, "multistatus", describe(target));
  const members = visibleMembers(reader, target);
  let text: string | undefined = `${XML_START}<D:multistatus xmlns:D="DAV:">\n${describe(target)}`;

  async function read(): Promise<Uint8Array | undefined> {
    if (text === undefined) return undefined;
    let next;
    while (text.length < 32_768 && !(next = await members.next()).done) text += describe(next.value);
    const chunk = Buffer.from(next?.done ? `${text}</D:multistatus>\n` : text);
    text = next?.done ? undefined : "";
    return chunk;
  }

  // Read the first chunk now, while a disk error can still change the status code.
  const first = [await read()];
  const body = { kind: "stream", read: async () => first.pop() ?? await read(), close: () => {} } as const;
  return { status: 207, headers: XML_HEADERS, body };
}

/** A property inherits `xml:lang` from its ancestors. */
function withLanguage(property: XmlElement, ...ancestors: XmlElement[]): XmlElement {
  const languageOf = ({ attributes }: XmlElement): XmlElement["attributes"] =>
    attributes.filter(({ namespace, name }) => namespace === XML_NAMESPACE && name === "lang");
  const [inherited] = ancestors.flatMap(languageOf);
  return inherited && languageOf(property).length === 0
    ? { ...property, attributes: [...property.attributes, inherited] }
    : property;
}

interface Instruction {
  readonly property: XmlElement;
  /** Innermost first: `prop`, `set` or `remove`, and `propertyupdate`. */
  readonly ancestors: readonly XmlElement[];
  readonly sets: boolean;
}

/** The last instruction for a name wins. Formatting stops once the XML is too large to store. */
function apply(instructions: readonly Instruction[], properties: Properties): void {
  let room = MAX_BYTES;
  for (
    const [name, { property, ancestors, sets }] of new Map(instructions.map((one) => [clarkName(one.property), one]))
  ) {
    if (!sets) {
      properties.delete(name);
      continue;
    }
    const xml = formatXmlWithin(withLanguage(property, ...ancestors), room);
    if (xml === undefined) throw new HttpError(507, "more than 64 KiB of properties");
    room -= xml.length;
    properties.set(name, xml);
  }
}

/** Atomic: either all instructions are applied, or none. */
export async function proppatch(dav: DavRequest): Promise<Reply> {
  const update = await readXml(dav.request, "propertyupdate");
  const steps = elementsIn(update).filter((step) => isDav(step, "set") || isDav(step, "remove")).flatMap((step) => {
    const list = davChild(step, "prop");
    const [ancestors, sets] = [[list!, step, update!], isDav(step, "set")];
    return elementsIn(list).map((property): Instruction => ({ property, ancestors, sets }));
  });
  if (steps.length === 0) throw new HttpError(400, "a propertyupdate that changes nothing");
  const names = namesOf(steps.map(({ property }) => property));
  const refused = names.filter((name) => PROTECTED.test(name));

  return await dav.state.withMutex(async () => {
    const target = await dav.existing();
    await dav.writer.checkName(target, target.kind as "file" | "directory");
    dav.checkConditions(target.entry);
    dav.locks.check(target.entry.realPath, false, dav.ownsLock);
    const others = names.filter((name) => !refused.includes(name)).map(emptyElement);
    const href = encodePath(target.url);
    if (refused.length > 0) {
      return xmlReply(207, "multistatus", responseXml(href, [[403, refused.map(emptyElement)], [424, others]]));
    }
    const properties = readProperties(target.entry);
    apply(steps, properties);
    await writeProperties(target.entry, properties);
    return xmlReply(207, "multistatus", responseXml(href, [[200, others]]));
  });
}
