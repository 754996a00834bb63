/** Converts other servers' paths to tavi's patterns and URL templates. */

/** Makes a path safe to use in a pattern. Patterns have no escapes, so special characters become `?`. */
export function literally(path: string): string {
  return path.replace(/[*|]/g, "?");
}

/** Escapes `$` for use in `to` or `redirect`, where it starts a variable. */
export function withoutVariables(text: string): string {
  return text.replaceAll("$", "$$$$");
}

/** Whether one path could match both patterns. Compares only literal prefixes and suffixes, so it is true if unsure. */
export function mayOverlap(one: string, other: string): boolean {
  const ends = (pattern: string): string[][] =>
    pattern.split("|").map((part) => [part.replace(/[*?].*/s, ""), part.replace(/.*[*?]/s, "")]);
  return ends(one).some(([start, end]) =>
    ends(other).some(([first, last]) =>
      (start.startsWith(first) || first.startsWith(start)) && (end.endsWith(last) || last.endsWith(end))
    )
  );
}
