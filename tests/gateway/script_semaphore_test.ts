import { assertEquals, assertRejects } from "@std/assert";
import { LocalScriptSemaphore } from "../../lib/gateway/script_semaphore.ts";
import { HttpError } from "../../lib/http/http_errors.ts";
import { HttpRequest } from "../../lib/http/request.ts";

Deno.test("one IP address can take neither all script slots nor the whole queue", async () => {
  const slots = Object.assign(new LocalScriptSemaphore(), { limit: 10 });
  const entered = [];
  const take = (remoteAddress) =>
    slots.take(new HttpRequest({ remoteAddress })).then((release) => (entered.push(remoteAddress), release));
  const greedy = Array.from({ length: 16 }, () => take("greedy"));
  await assertRejects(() => take("greedy"), HttpError, "the queue is full");
  const others = [await take("ann"), await take("bob")];
  const late = take("cy");
  others[0]();
  others[0] = await late;
  assertEquals(entered, [...Array(8).fill("greedy"), "ann", "bob", "cy"]);

  for (const release of others) release();
  for (const taken of greedy) (await taken)();
  assertEquals(entered.slice(11), Array(8).fill("greedy"));
});
