/** Markdown files as pages. */

import { Buffer } from "node:buffer";
import { escape } from "@std/html/entities";
import type { Settings } from "../config/settings.ts";
import { decodeText } from "../config/text_file.ts";
import { HttpError } from "../http/errors.ts";
import type { Reply } from "../http/reply.ts";
import type { HttpRequest } from "../http/request.ts";
import { toText } from "../platform/byte_string.ts";
import type { Target } from "../site/door.ts";
import { type Entry, Memo } from "../site/entry.ts";
import { modeObjection } from "../site/modes.ts";
import { type Rendered, renderMarkdown } from "./markdown/markdown.ts";
import { extensionOf } from "./media_types.ts";
import { PAGE_END, pageHeaders, pageStart } from "./page.ts";
import { type Presentation, Representation } from "./representation.ts";

/** A larger file is sent as its source. */
const MAX_SOURCE = 1024 * 1024;
const RENDERED = new Memo<Rendered>();

export const ARTICLE_STYLE = `
article { padding: .5rem 2rem 1rem; background: var(--card); border: 1px solid var(--line); border-radius: 10px;
  overflow-wrap: break-word; line-height: 1.6 }
table + article { margin-top: 1.5rem }
article :is(h1, h2, h3) { margin: 1.2em 0 .5em; font-weight: 600; line-height: 1.25 }
article h1 { font-size: 1.7rem }
article a { color: var(--accent); text-decoration: underline }
article img { max-width: 100% }
article code { font: .88em ui-monospace, Menlo, Consolas, monospace; background: var(--page); padding: .1em .3em; border-radius: 4px }
article pre { padding: .8rem 1rem; background: var(--page); border-radius: 8px; overflow-x: auto }
article pre code { padding: 0 }
article blockquote { margin-left: 0; padding-left: 1rem; border-left: 3px solid var(--line); color: var(--faint) }
article hr { border: 0; border-top: 1px solid var(--line) }
article table { display: block; overflow-x: auto; border-collapse: collapse }
article :is(th, td) { padding: .35rem .8rem; border: 1px solid var(--line) }
article th:not([align]) { text-align: left }
@media (max-width: 36rem) { main { padding: 1.25rem .6rem } article { padding-inline: 1rem } }`;

export function isMarkdown({ kind, url, entry }: Target): boolean {
  return kind === "file" && /^(md|markdown)$/.test(extensionOf(url)) && entry.stat!.size <= MAX_SOURCE;
}

export function rendered(file: Entry): Rendered {
  const known = file.recall(RENDERED);
  if (known) return known;
  const result = renderMarkdown(decodeText(file.read()), { headingIds: true });
  return file.remember(RENDERED, result, result.html.length);
}

export class MarkdownPages extends Memo<Representation> {
  private readonly presentation: Presentation;

  constructor(private readonly settings: Settings) {
    super();
    const [contentType, ...others] = pageHeaders({ images: true });
    const caching = settings.maxAge === null
      ? []
      : [["Cache-Control", `max-age=${Math.floor(settings.maxAge)}`] as const];
    this.presentation = { contentType, cacheHeaders: [...others, ...caching], maxRanges: 0 };
  }

  /** Nothing for another kind of file, and for `?raw`. */
  serve(request: HttpRequest, target: Target): Reply | undefined {
    if (!isMarkdown(target) || /[?&]raw(?:[=&]|$)/.test(request.search)) return undefined;
    const { entry } = target;
    return (entry.recall(this) ?? entry.remember(this, this.pageOf(entry))).answer(request);
  }

  private pageOf(file: Entry): Representation {
    const objection = this.settings.anyMode ? undefined : modeObjection(file);
    if (objection) throw new HttpError(403, objection);
    const { html, title } = rendered(file);
    const page = `${
      pageStart(escape(title || toText(file.name)), ARTICLE_STYLE)
    }<article>\n${html}</article>\n${PAGE_END}`;
    return new Representation(file, this.presentation, undefined, Buffer.from(page));
  }
}
