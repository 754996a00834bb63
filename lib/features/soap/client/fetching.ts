/** The client's requests: bounded in size and time, and sent only where its user asked. */

import { decodeXml } from "../../../formats/xml/xml_encoding.ts";
import { parseXmlInSteps, type XmlElement, XmlError } from "../../../formats/xml/xml_reader.ts";
import { paced } from "../../../base/pacer.ts";
import { readBody } from "../body.ts";

const MAX_REDIRECTS = 5;

export interface Answer {
  readonly status: number;
  readonly headers: Headers;
  readonly body: Uint8Array;
}

export interface Fetched {
  readonly root: XmlElement;
  readonly size: number;
  /** Where it was found, after redirects. A document that was given as text has none. */
  readonly url?: URL;
}

/** A URL for a message. A query may hold a key. */
export function shown(url: URL): string {
  return url.origin + url.pathname;
}

/** `fetch` also reads `file:` and `data:` URLs. */
export function webUrl(location: string | URL, base?: URL): URL {
  if (!URL.canParse(String(location), base?.href)) throw new TypeError(`"${location}" is not a whole URL`);
  const url = new URL(location, base);
  if (!["http:", "https:"].includes(url.protocol)) throw new TypeError(`${url} is not an http or https URL`);
  if (url.username || url.password) throw new TypeError(`give the password for ${shown(url)} in httpHeaders`);
  return url;
}

/** One request, whose redirect is not followed. `deadline` covers the body too. */
export async function exchange(url: URL, init: RequestInit, limit: number, deadline: number): Promise<Answer> {
  const ending = new AbortController();
  const timer = setTimeout(() => ending.abort(), Math.max(0, deadline - performance.now()));
  let response: Response, body: Uint8Array | undefined;
  try {
    response = await fetch(url, { ...init, redirect: "manual", signal: ending.signal });
    body = await readBody(response, limit);
  } catch (cause) {
    throw new Error(`${shown(url)} ${ending.signal.aborted ? "did not answer in time" : "gave no answer"}`, { cause });
  } finally {
    clearTimeout(timer);
  }
  if (body) return { status: response.status, headers: response.headers, body };
  ending.abort();
  throw new Error(`the answer of ${shown(url)} is longer than maxBodySize allows`);
}

export async function documentIn(
  source: string | Uint8Array,
  what: string,
  contentType?: string | null,
): Promise<XmlElement> {
  try {
    const text = typeof source === "string" ? source.replace(/^\ufeff/, "") : decodeXml(source, contentType ?? "");
    return await paced(parseXmlInSteps(text));
  } catch (error) {
    throw error instanceof XmlError ? new Error(`${what} is not acceptable XML: ${error.message}`) : error;
  }
}

export interface Reach {
  /** The WSDL's own origin, which alone is sent the `headers`. */
  readonly home: string | undefined;
  readonly origins: readonly string[];
  readonly headers: Headers;
  readonly deadline: number;
}

export async function fetchDocument(url: URL, limit: number, reach: Reach): Promise<Fetched> {
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const atHome = url.origin === reach.home;
    if (!atHome && !reach.origins.includes(url.origin)) {
      throw new Error(`the WSDL leads to ${shown(url)}; to allow that, add "${url.origin}" to origins`);
    }
    const { status, headers, body } = await exchange(
      url,
      atHome ? { headers: reach.headers } : {},
      limit,
      reach.deadline,
    );
    if (status === 200) {
      return { url, size: body.length, root: await documentIn(body, shown(url), headers.get("content-type")) };
    }
    const location = headers.get("location");
    if (status < 300 || status > 399 || !location) throw new Error(`${shown(url)} answered with status ${status}`);
    url = webUrl(location, url);
  }
  throw new Error(`${shown(url)} is reached by more than ${MAX_REDIRECTS} redirects`);
}
