/** Renders Markdown files to HTML pages, and caches the result. */

import { Buffer } from "node:buffer";
import { escape } from "@std/html/entities";
import { andThen, type MaybeAsync } from "../../base/maybe_async.ts";
import { Mutex } from "../../base/mutex.ts";
import { paced, type Steps, unpaced } from "../../base/pacer.ts";
import { decodeText } from "../../config/text_file.ts";
import { type Rendered, renderMarkdownInSteps } from "../../formats/markdown/markdown.ts";
import { type Entry, Memo } from "../../fs/entry.ts";
import type { Target } from "../../fs/path_resolver.ts";
import type { Reply } from "../../http/reply.ts";
import type { HttpRequest } from "../../http/request.ts";
import { PAGE_END, pageHeaders, pageStart } from "../../pipeline/built_in_page.ts";
import { perProcess } from "../../pipeline/resources.ts";
import { toText } from "../../platform/byte_string.ts";
import { nextTurn } from "../../platform/clock.ts";
import { extensionOf } from "../static/media_types.ts";
import { type Presentation, Representation } from "../static/representation.ts";
import type { StaticSettings } from "../static/settings.ts";
import { cacheControl } from "../static/static_files.ts";

/** A larger file is sent unrendered. */
const MAX_SOURCE = 1024 * 1024;
/** A file up to this size is rendered synchronously, and skips the queue. */
const MAX_UNPACED = 8 * 1024;
const RENDERED = new Memo<{ result: MaybeAsync<Rendered> | undefined }>();

/** Large files are rendered one at a time, to bound memory. */
export const RENDER_QUEUE = perProcess(() => new Mutex());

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

function stepsFor(file: Entry): Steps<Rendered> {
  return renderMarkdownInSteps(decodeText(file.read()), { headingIds: true });
}

/** Concurrent requests for a file share one rendering. */
export function rendered(file: Entry, queue: Mutex): MaybeAsync<Rendered> {
  const memo = file.getMemo(RENDERED) ?? file.setMemo(RENDERED, { result: undefined });
  if (memo.result) return memo.result;
  function keep(result: Rendered): Rendered {
    file.charge(result.html.length);
    return memo.result = result;
  }
  if (file.stat!.size <= MAX_UNPACED) return keep(unpaced(stepsFor(file)));
  const rendering = queue.run(() => nextTurn().then(() => paced(stepsFor(file)))).then(keep);
  rendering.catch(() => memo.result = undefined);
  return memo.result = rendering;
}

export class MarkdownPages extends Memo<Representation> {
  private readonly presentation: Presentation;

  constructor(settings: StaticSettings, private readonly queue: Mutex) {
    super();
    const [contentType, ...others] = pageHeaders({ images: true });
    this.presentation = { contentType, cacheHeaders: [...others, ...cacheControl(settings)], maxRanges: 0 };
  }

  serve(request: HttpRequest, target: Target): MaybeAsync<Reply> {
    const { entry } = target;
    const cached = entry.getMemo(this);
    if (cached) return cached.answer(request);
    return andThen(
      rendered(entry, this.queue),
      (result) => (entry.getMemo(this) ?? entry.setMemo(this, this.pageOf(entry, result))).answer(request),
    );
  }

  private pageOf(file: Entry, { html, title }: Rendered): Representation {
    const start = pageStart(escape(title || toText(file.name)), ARTICLE_STYLE);
    const page = `${start}<article>\n${html}</article>\n${PAGE_END}`;
    return new Representation(file, this.presentation, undefined, Buffer.from(page));
  }
}
