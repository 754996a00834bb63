/** As `escape` of `@std/html`, which calls a function for each mark and so takes several times as long on many. */
export function escape(text: string): string {
  if (!/[&<>"']/.test(text)) return text;
  return text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;").replace(/"/g, "&quot;")
    .replace(/'/g, "&#39;");
}
