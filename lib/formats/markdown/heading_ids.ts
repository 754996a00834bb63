/** Makes ids as GitHub does: lower case, no punctuation, a hyphen for a space, and `-1`, `-2` after a repeated one. */
export function headingIdMaker(): (text: string) => string {
  // Every id in use, with the last suffix tried on it, so that a repeat does not count up from 1 again.
  const suffixes = new Map<string, number>();
  return (text: string): string => {
    const slug = text.toLowerCase().replace(/[^\p{L}\p{M}\p{N}\p{Pc} \n-]/gu, "").replace(/[ \n]/g, "-") || "section";
    let suffix = suffixes.get(slug) ?? 0;
    let id = slug;
    while (suffixes.has(id)) id = `${slug}-${++suffix}`;
    suffixes.set(slug, suffix);
    if (id !== slug) suffixes.set(id, 0);
    return id;
  };
}
