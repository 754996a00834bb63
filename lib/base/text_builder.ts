const BATCH = 256;

/** Builds a long string from small parts. With `+=`, each part would keep a 30-byte rope node alive until the end. */
export class TextBuilder {
  private readonly batches: string[] = [];
  private readonly parts: string[] = [];

  add(part: string): void {
    if (this.parts.push(part) >= BATCH) this.batches.push(this.parts.splice(0).join(""));
  }

  toString(): string {
    return this.batches.concat(this.parts).join("");
  }
}
