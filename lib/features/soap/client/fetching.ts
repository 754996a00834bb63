/** The client's HTTP requests. They are limited in size and time, and go only to origins that the caller allowed. */

import { decodeXml } from "../../../formats/xml/xml_encoding.ts";
import { parseXmlInSteps, type XmlElement, XmlError } from "../../../formats/xml/xml_reader.ts";
import { paced } from "../../../base/pacer.ts";
import { readBody } from "../body.ts";

const MAX_REDIRECTS = 5;

export interface BufferedResponse {
  readonly status: number;
  readonly headers: Headers;
  readonly body: Uint8Array;
}

export interface FetchedDocument {
  readonly root: XmlElement;
  readonly size: number;
  /** The final URL, after redirects. A document that was given as text has none. */
  readonly url?: URL;
}

/** Formats a URL for an error message. The query is left out, because it may contain a secret. */
export function displayUrl(url: URL): string {
  return url.origin + url.pathname;
}

/** Accepts only http and https, because `fetch` would also read `file:` and `data:` URLs. */
export function httpUrl(location: string | URL, base?: URL): URL {
  if (!URL.canParse(String(location), base?.href)) throw new TypeError(`"${location}" is not an absolute URL`);
  const url = new URL(location, base);
  if (!["http:", "https:"].includes(url.protocol)) throw new TypeError(`${url} is not an http or https URL`);
  if (url.username || url.password) throw new TypeError(`give the password for ${displayUrl(url)} in httpHeaders`);
  return url;
}

/** Sends one request, and follows no redirect. `deadline` also applies to reading the body. */
export async function boundedFetch(
  url: URL,
  init: RequestInit,
  limit: number,
  deadline: number,
): Promise<BufferedResponse> {
  const controller = new AbortController();
  const timer = setTimeout(() => controller.abort(), Math.max(0, deadline - performance.now()));
  let response: Response, body: Uint8Array | undefined;
  try {
    response = await fetch(url, { ...init, redirect: "manual", signal: controller.signal });
    body = await readBody(response, limit);
  } catch (cause) {
    const problem = controller.signal.aborted ? "did not answer in time" : "gave no answer";
    throw new Error(`${displayUrl(url)} ${problem}`, { cause });
  } finally {
    clearTimeout(timer);
  }
  if (body) return { status: response.status, headers: response.headers, body };
  controller.abort();
  throw new Error(`the response from ${displayUrl(url)} is longer than maxBodySize allows`);
}

export async function parseDocument(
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

export interface FetchPolicy {
  /** Only this origin is sent the `headers`. */
  readonly wsdlOrigin: string | undefined;
  readonly origins: readonly string[];
  readonly headers: Headers;
  readonly deadline: number;
}

export async function fetchDocument(url: URL, limit: number, policy: FetchPolicy): Promise<FetchedDocument> {
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const isWsdlOrigin = url.origin === policy.wsdlOrigin;
    if (!isWsdlOrigin && !policy.origins.includes(url.origin)) {
      throw new Error(`the WSDL leads to ${displayUrl(url)}; to allow that, add "${url.origin}" to origins`);
    }
    const { status, headers, body } = await boundedFetch(
      url,
      isWsdlOrigin ? { headers: policy.headers } : {},
      limit,
      policy.deadline,
    );
    if (status === 200) {
      return { url, size: body.length, root: await parseDocument(body, displayUrl(url), headers.get("content-type")) };
    }
    const location = headers.get("location");
    if (status < 300 || status > 399 || !location) throw new Error(`${displayUrl(url)} answered with status ${status}`);
    url = httpUrl(location, url);
  }
  throw new Error(`${displayUrl(url)} is reached by more than ${MAX_REDIRECTS} redirects`);
}
