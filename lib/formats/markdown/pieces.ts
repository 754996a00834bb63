/** Inline content is a flat list of pieces, so that nesting of any depth needs no recursion. */

import { escape } from "@std/html/entities";
import type { Steps } from "../../base/pacer.ts";
import type { LinkTarget } from "./links.ts";
import { safeUrl } from "./urls.ts";

const SLICE = 16_384;

/** Content both as markup and as the plain text that serves for an `alt`, a title or an id. */
export interface Piece {
  html: string;
  text: string;
  /** Marks the two halves of an `<img>`. Between them lies its `alt`, in which only text counts. */
  image?: "start" | "end";
}

/** Text that stands for itself. */
export function textPiece(text: string): Piece {
  return { html: escape(text), text };
}

/** For a text that may be long. */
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

/** What goes before and after the content of a link or an image. A refused URL leaves only that content. */
export function enclosure(use: "link" | "image", target: LinkTarget): [Piece, Piece] {
  const url = safeUrl(target.url, use);
  if (url === undefined) return [textPiece(""), textPiece("")];
  const title = attribute("title", target.title);
  if (use === "link") return [{ html: `<a href="${escape(url)}"${title}>`, text: "" }, { html: "</a>", text: "" }];
  return [
    { html: `<img src="${escape(url)}" alt="`, text: "", image: "start" },
    { html: `"${title} />`, text: "", image: "end" },
  ];
}

/** Joins pieces into one. */
export function* joinPieces(pieces: readonly Piece[]): Steps<Piece> {
  const html: string[] = [];
  let openImages = 0;
  for (const piece of pieces) {
    if (piece.image === "end") openImages--;
    html.push(openImages > 0 ? yield* escapeInSteps(piece.text) : piece.html);
    if (piece.image === "start") openImages++;
  }
  return { html: html.join(""), text: pieces.map(({ text }) => text).join("") };
}
