import { assertEquals } from "@std/assert";
import { hasLibc } from "../../lib/platform/libc.ts";
import { SharedMemory } from "../../lib/platform/process/shared_memory.ts";
import { SharedTable } from "../../lib/platform/process/shared_table.ts";
import { testWith } from "../harness/needs.ts";

testWith(
  [{ isMet: hasLibc, reason: "needs the C library" }],
  "a full table evicts the rows with the lowest values, and distinguishes long keys",
  () => {
    const memory = new SharedMemory();
    const [writer, reader] = [memory, new SharedMemory(memory.descriptor)].map((view) =>
      new SharedTable(view, 7, 16, 1)
    );
    const keyOf = (n) => `${n % 2 ? "é".repeat(40) : ""}${n}`;
    const numbers = Array.from({ length: 40 }, (_, n) => n + 1);
    for (const n of numbers) writer.write(keyOf(n), (row) => row[0] += n);
    assertEquals([writer.delete(keyOf(40)), writer.delete(keyOf(1))], [true, false]);
    assertEquals(numbers.flatMap((n) => reader.read(keyOf(n), (row) => row?.[0] ?? [])), numbers.slice(24, 39));
  },
);
