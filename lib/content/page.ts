/** The frame and the look of every built-in page. Nothing in it is fetched from anywhere. */

import type { Header } from "../http/reply.ts";

export function pageHeaders(): Header[] {
  return [
    ["Content-Type", "text/html; charset=utf-8"],
    ["Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; img-src data:"],
    ["X-Content-Type-Options", "nosniff"],
  ];
}

const STYLE = `
:root { color-scheme: light dark; --page: #f7f6f3; --card: #fff; --text: #22211e; --faint: #6d6a62; --line: #e7e4dd;
  --hover: #faf7f0; --accent: #a8500f }
@media (prefers-color-scheme: dark) {
  :root { --page: #161513; --card: #1f1e1b; --text: #ebe8e1; --faint: #9f9b90; --line: #33312c; --hover: #292722;
    --accent: #f0a860 }
}
* { box-sizing: border-box }
body { margin: 0; background: var(--page); color: var(--text); -webkit-text-size-adjust: 100%;
  font: 15px/1.5 system-ui, -apple-system, "Segoe UI", Inter, Roboto, sans-serif }
main { max-width: 58rem; margin: 0 auto; padding: 2.5rem 1.25rem }
a { color: inherit; text-decoration: none }
a:hover { color: var(--accent) }
a:focus-visible { outline: 2px solid var(--accent); outline-offset: -2px; border-radius: 4px }`;

export const PAGE_END = "</main>\n</body>\n</html>\n";

/** `title` is HTML. The empty icon saves the browser a request for one. */
export function pageStart(title: string, style: string): string {
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<link rel="icon" href="data:,">
<style>${STYLE}${style}
</style>
</head>
<body>
<main>
`;
}
