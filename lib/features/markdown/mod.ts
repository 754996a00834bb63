/** Serves Markdown files as HTML pages. */

import type { Config } from "../../config/layer.ts";
import { setting, topic, type ValuesOf } from "../../config/table.ts";
import { flag } from "../../config/values.ts";
import { checkMode } from "../../fs/modes.ts";
import type { ContentHandler } from "../../pipeline/content_handler.ts";
import type { Feature } from "../../pipeline/feature.ts";
import type { StaticSettings } from "../static/settings.ts";
import { isMarkdown, MarkdownPages, RENDER_QUEUE } from "./markdown_page.ts";

export const MARKDOWN_SETTINGS = topic("Files", "location", {
  markdown: setting(flag, false, "Render Markdown as HTML, and a README below its listing"),
});

const RAW = /[?&]raw(?:[=&]|$)/;

export const markdown: Feature<typeof MARKDOWN_SETTINGS> = {
  settings: MARKDOWN_SETTINGS,
  compile({ settings }: Config<ValuesOf<typeof MARKDOWN_SETTINGS> & StaticSettings>, { process }) {
    if (!settings.markdown) return undefined;
    const pages = new MarkdownPages(settings, process.use(RENDER_QUEUE));
    const page: ContentHandler = {
      name: "the Markdown file, as a page",
      run: ({ request, target }) => pages.serve(request, target),
    };
    return {
      allowsFastPath: ({ target }) => !isMarkdown(target),
      indexFiles: { "index.md": 6 },
      handler(route) {
        if (!route.reads("file") || !isMarkdown(route.target) || RAW.test(route.request.search)) return undefined;
        checkMode(route.target.entry, settings);
        return page;
      },
    };
  },
};
