/** The HTML frame and style of every built-in page. It loads no external resources. */

import { format as formatBytes } from "@std/fmt/bytes";
import type { Header } from "../http/reply.ts";

/** The page may run only the script with the `nonce`. It may load external images only with `images`. */
export function pageHeaders({ nonce, images }: { nonce?: string; images?: boolean } = {}): Header[] {
  const policy =
    `default-src 'none'; style-src 'unsafe-inline'; img-src ${images ? "* " : ""}data:; frame-ancestors 'self'` +
    (nonce ? `; script-src 'nonce-${nonce}'; connect-src 'self'` : "");
  return [
    ["Content-Type", "text/html; charset=utf-8"],
    ["Content-Security-Policy", policy],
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
button, .button, input, select { padding: .45rem .85rem; border: 1px solid var(--line); border-radius: 8px;
  background: var(--card); color: inherit; font: inherit; font-size: .875rem }
button { cursor: pointer }
button:hover { color: var(--accent) }
:focus-visible { outline: 2px solid var(--accent); outline-offset: -2px; border-radius: 4px }`;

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

export function formatSize(bytes: number): string {
  return formatBytes(bytes, { binary: true }).replace("k", "K").replace(
    /^[\d.]+/,
    (n: string) => String(+(+n).toFixed(+n < 10 ? 1 : 0)),
  );
}
