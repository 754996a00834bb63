/** Scanning helpers. Markdown's whitespace is only space, tab and newline, unlike that of `String.trim`. */

/** The longest code span, URL or title. Each is processed without yielding, so a longer one is left as text. */
export const MAX_SPAN: number = 64 * 1024;

/** Something read from a text, and the position just after it. */
export interface Scanned<Value> {
  readonly value: Value;
  readonly end: number;
}

/** Runs a sticky or global pattern from a position. */
export function matchAt(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(text);
}

/** False past either end of a text, where the character is undefined. */
export function isSpace(character: string | undefined): boolean {
  return character === " " || character === "\t" || character === "\n";
}

/** Whether a backslash at this position escapes what follows, as it does any ASCII punctuation. */
export function isEscape(text: string, at: number): boolean {
  return text[at] === "\\" && /[!-/:-@[-`{-~]/.test(text.charAt(at + 1));
}

/** The first position from `at` that is not whitespace. */
export function skipSpaces(text: string, at: number): number {
  while (isSpace(text[at])) at++;
  return at;
}

/** The end of the run of equal characters that starts at `at`. */
export function endOfRun(text: string, at: number): number {
  let end = at + 1;
  while (end < text.length && text[end] === text[at]) end++;
  return end;
}

/** A loop, because `/ +$/` takes quadratic time on spaces that are not at the end. */
export function trimEnd(text: string): string {
  let end = text.length;
  while (isSpace(text[end - 1])) end--;
  return text.slice(0, end);
}

export function trim(text: string): string {
  return trimEnd(text.slice(skipSpaces(text, 0)));
}
