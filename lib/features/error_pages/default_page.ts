import { Buffer } from "node:buffer";
import type { HttpError } from "../../http/http_errors.ts";
import type { Reply } from "../../http/reply.ts";
import { statusText } from "../../http/reply_head.ts";
import { PAGE_END, pageHeaders, pageStart } from "../../pipeline/built_in_page.ts";

const ADVICE: Readonly<Record<number, string>> = {
  400: "The server could not make sense of the request.",
  401: "This page needs a user name and a password.",
  403: "This page is not open to you.",
  404: "There is nothing at this address.",
  405: "This address does not take that kind of request.",
  408: "The request took too long to arrive.",
  412: "The file is not in the state that the request expected.",
  413: "The request is larger than this server takes.",
  414: "The address is longer than this server takes.",
  416: "The file does not have the part that was asked for.",
  429: "Too many requests have come from your address. Please wait a moment.",
  431: "The request’s headers are larger than this server takes. Clearing this site’s cookies may help.",
  500: "Something went wrong on the server. Its log has the details.",
  502: "The program behind this page did not give a proper answer.",
  503: "The server is too busy just now. Please try again in a moment.",
  504: "The program behind this page took too long to answer.",
};

const STYLE = `
main { padding-top: 22vh; max-width: 32rem; text-align: center }
h1 { margin: 0; font-size: 1.4rem; font-weight: 600 }
h1 b { display: block; color: var(--accent); font-size: 4.5rem; font-weight: 250; line-height: 1.2 }
p { margin: .5rem 0 1.75rem; color: var(--faint) }
a { padding: .55rem 1.1rem; border: 1px solid var(--line); border-radius: 8px; background: var(--card) }`;

const HEADERS = pageHeaders();
const pages = new Map<number, Uint8Array>();

function render(status: number): Uint8Array {
  const name = statusText(status);
  const home = status === 403 || status === 404 ? `<a href="/">Go to the front page</a>\n` : "";
  const content = `<h1><b>${status}</b> ${name}</h1>\n<p>${ADVICE[status] ?? ""}</p>\n${home}`;
  return Buffer.from(pageStart(`${status} ${name}`, STYLE) + content + PAGE_END);
}

/** The built-in page depends only on the status code. It never echoes the request or reveals the reason. */
export function builtInErrorPage({ status, headers }: HttpError): Reply {
  if (!pages.has(status)) pages.set(status, render(status));
  return { status, headers: [...HEADERS, ...headers], body: pages.get(status) };
}
