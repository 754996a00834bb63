/** Inline content is a flat list of pieces, so that nesting of any depth needs no recursion. */

import { escape } from "@std/html/entities";
import type { Target } from "./links.ts";
import { safeUrl } from "./urls.ts";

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

/** An attribute with its leading space, or nothing for an empty value. */
export function attribute(name: string, value: string | undefined): string {
  return value ? ` ${name}="${escape(value)}"` : "";
}

/** What goes before and after the content of a link or an image. A refused URL leaves only that content. */
export function enclosure(use: "link" | "image", target: Target): [Piece, Piece] {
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
export function joinPieces(pieces: readonly Piece[]): Piece {
  let html = "";
  let text = "";
  let openImages = 0;
  for (const piece of pieces) {
    if (piece.image === "end") openImages--;
    html += openImages > 0 ? escape(piece.text) : piece.html;
    text += piece.text;
    if (piece.image === "start") openImages++;
  }
  return { html, text };
}
