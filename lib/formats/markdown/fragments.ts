/** Inline content is a flat list of fragments, so that nesting of any depth needs no recursion. */

import { escape } from "@std/html/entities";
import type { Steps } from "../../base/pacer.ts";
import type { LinkTarget } from "./links.ts";

const SLICE = 16_384;

/** Content as markup, and as plain text for an `alt`, a title or an id. */
export interface InlineFragment {
  html: string;
  text: string;
  /** Marks the two halves of an `<img>`. Between them lies its `alt`, in which only text counts. */
  image?: "start" | "end";
}

/** Literal text. */
export function textFragment(text: string): InlineFragment {
  return { html: escape(text), text };
}

/** Escapes a text that may be long, and yields between slices. */
export function* escapeInSteps(text: string): Steps<string> {
  let html = escape(text.slice(0, SLICE));
  for (let at = SLICE; at < text.length; at += SLICE) {
    yield;
    html += escape(text.slice(at, at + SLICE));
  }
  return html;
}

/** An attribute with its leading space, or nothing for an empty value. */
export function attribute(name: string, value: string | undefined): string {
  return value ? ` ${name}="${escape(value)}"` : "";
}

const REFUSED_SCHEME = /^(?:javascript|vbscript|file|data):/i;
const RASTER_IMAGE = /^data:image\/(?:png|gif|jpeg|webp)[;,]/i;
/** Browsers ignore some of these characters in a scheme, so the check ignores them all. */
const INVISIBLE = /[\s\p{Cc}\p{Cf}\ufffd]/gu;
/** Matches an existing percent-escape that `encodeURI` has encoded again. */
const ENCODED_TWICE = /%25(?=[\da-fA-F]{2})/g;

/** The percent-encoded URL, or undefined if it could run script or read a local file. Entities must be resolved. */
function safeUrl(url: string, use: "link" | "image"): string | undefined {
  const isRefused = REFUSED_SCHEME.test(url.replace(INVISIBLE, "")) && !(use === "image" && RASTER_IMAGE.test(url));
  return isRefused ? undefined : encodeURI(url.toWellFormed()).replace(ENCODED_TWICE, "%");
}

/** What goes before and after the content of a link or an image. A refused URL leaves only that content. */
export function enclosure(use: "link" | "image", target: LinkTarget): [InlineFragment, InlineFragment] {
  const url = safeUrl(target.url, use);
  if (url === undefined) return [textFragment(""), textFragment("")];
  const title = attribute("title", target.title);
  if (use === "link") return [{ html: `<a href="${escape(url)}"${title}>`, text: "" }, { html: "</a>", text: "" }];
  return [
    { html: `<img src="${escape(url)}" alt="`, text: "", image: "start" },
    { html: `"${title} />`, text: "", image: "end" },
  ];
}

export function* joinFragments(fragments: readonly InlineFragment[]): Steps<InlineFragment> {
  const html: string[] = [];
  let openImages = 0;
  for (const fragment of fragments) {
    if (fragment.image === "end") openImages--;
    html.push(openImages > 0 ? yield* escapeInSteps(fragment.text) : fragment.html);
    if (fragment.image === "start") openImages++;
  }
  return { html: html.join(""), text: fragments.map(({ text }) => text).join("") };
}
