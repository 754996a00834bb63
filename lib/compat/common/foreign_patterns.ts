/** Writing other servers' paths in our own patterns and templates. */

/** A path as part of a pattern, which has no escapes: its marks become `?`. */
export function literally(path: string): string {
  return path.replace(/[*|]/g, "?");
}

/** A text as part of a URL in `to` or `redirect`, where `$` starts a variable. */
export function withoutVariables(text: string): string {
  return text.replaceAll("$", "$$$$");
}

/** Whether one path could match both patterns. It goes by their literal ends, and so errs towards yes. */
export function mayOverlap(one: string, other: string): boolean {
  const ends = (pattern: string): string[][] =>
    pattern.split("|").map((part) => [part.replace(/[*?].*/s, ""), part.replace(/.*[*?]/s, "")]);
  return ends(one).some(([start, end]) =>
    ends(other).some(([first, last]) =>
      (start.startsWith(first) || first.startsWith(start)) && (end.endsWith(last) || last.endsWith(end))
    )
  );
}
