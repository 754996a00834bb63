import { assertEquals } from "@std/assert";
import { History } from "../../../lib/features/status/history.ts";
import { clock } from "../../../lib/platform/clock.ts";

/** Freezes both clocks. `pass` advances both, and `set` changes only the wall clock. */
function stoppedClocks(start) {
  const [realNow, realClock] = [Date.now, clock.now];
  let time = Date.parse(start);
  Date.now = () => time;
  clock.now = 0;
  return {
    pass(seconds) {
      time += seconds * 1000;
      clock.now += seconds * 1000;
    },
    set: (text) => time = Date.parse(text),
    [Symbol.dispose]() {
      Date.now = realNow;
      clock.now = realClock;
    },
  };
}

const lastTwo = (history) =>
  Object.values(history.past().series).map((points) => points.slice(-2).map(({ requests }) => requests));

Deno.test("periods begin on the minute, hour and day of UTC, whenever the server started", () => {
  using clocks = stoppedClocks("2030-01-31T23:59:50Z");
  const history = new History();
  for (const seconds of [0, 9, 1]) {
    clocks.pass(seconds);
    history.count({ path: "/" }, 200, 1);
  }
  assertEquals(lastTwo(history), [[2, 1], [2, 1], [2, 1]]);
});

Deno.test("when the wall clock is set back, requests are still counted in the current period", () => {
  using clocks = stoppedClocks("2030-01-31T12:00:00Z");
  const history = new History();
  history.count({ path: "/" }, 200, 1);
  clocks.set("2020-01-31T12:00:00Z");
  clocks.pass(60);
  history.count({ path: "/" }, 200, 1);
  assertEquals(lastTwo(history), [[0, 1], [0, 1], [0, 1]]);
});
