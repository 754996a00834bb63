/** The supervisor's work: it keeps the workers running, and has them reload and stop together. */

import { delay } from "@std/async/delay";
import { fixedPart } from "../config/fixed.ts";
import type { Settings } from "../config/core_settings.ts";
import { type Gauges, localState, type News, type State } from "../server/process_state.ts";
import type { Surroundings } from "../pipeline/surroundings.ts";
import { sendDescriptors } from "../platform/process/channel.ts";
import { tick, useMachineClock } from "../platform/clock.ts";
import { causeOf, StartError } from "../platform/system_errors.ts";
import { SharedMemory } from "../platform/process/shared_memory.ts";
import { setRootAside, type User } from "../platform/process/users.ts";
import { startWorker, type WorkerLaunch } from "../platform/process/worker_process.ts";
import type { Plan, Server } from "../server/server.ts";
import { VERSION } from "../version.ts";
import { SharedStateServer } from "./shared_state_server.ts";
import { SharedCounters } from "./shared_counters.ts";
import type { ConfigSnapshot, SupervisorCalls } from "./protocol.ts";
import { Worker } from "./worker.ts";

const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 30_000;
/** A worker that has run for this long was sound, and the pauses start over. */
const SOUND_AFTER_MS = 10_000;
/** For a start, or any answer. Past it the worker is taken to be stuck, and is replaced. */
const STEP_MS = 30_000;
/** A request waits no longer than this for another worker. */
const ANSWER_MS = 2000;
/** After the grace time, for stopping scripts and closing logs. */
const STOP_MS = 5000;

function editionOf({ config, resources: { texts, madeUpCertificate, madeUpLogin } }: Plan): ConfigSnapshot {
  const secrets = { certificate: madeUpCertificate, password: madeUpLogin?.password };
  return { texts: [...texts], fixed: fixedPart(config.settings), secrets };
}

export class Supervisor {
  /** The supervisor's own. Its nonces, slots, turns and history are those of all workers. */
  readonly state: State;
  private readonly ledger: SharedCounters;
  private readonly custodian: SharedStateServer;
  private readonly workers = new Set<Worker>();
  private readonly stopping = new AbortController();
  private server!: Server;
  private user: User | undefined;
  private asRoot = <T>(action: () => T): T => action();
  private last: Promise<unknown> = Promise.resolve();

  constructor(
    readonly size: number,
    { maxConnections }: Settings,
    private readonly launch: WorkerLaunch,
    private readonly surroundings: Surroundings,
  ) {
    const [seed] = crypto.getRandomValues(new Int32Array(1));
    useMachineClock();
    this.ledger = new SharedCounters(new SharedMemory(), { workers: size, maxConnections, seed, startedAt: Date.now() });
    this.state = { ...localState(), connections: this.ledger.connections, counters: this.ledger.counters };
    this.custodian = new SharedStateServer(this.state, this.ledger.locksVersion);
  }

  /** A worker starts as a lone server does, as root. For all else, the supervisor is that user too. */
  become(user: User): void {
    this.user = user;
    this.asRoot = setRootAside(user);
  }

  /** Resolves when all serve. Unlike a later start, the first one must succeed. */
  start(server: Server): Promise<void> {
    this.server = server;
    return this.inTurn(async () => {
      const first = await Promise.all(Array.from({ length: this.size }, (_, seat) => this.spawn(seat))).catch(
        (error) => {
          throw new StartError(`a worker cannot start: ${causeOf(error)}`);
        },
      );
      for (const worker of first) this.respawnLoop(worker);
    });
  }

  /** Starts and reloads take turns, so that no worker is left on other settings than the rest. */
  inTurn<T>(action: () => Promise<T>): Promise<T> {
    const result = this.last.then(action);
    this.last = Promise.allSettled([result]);
    return result;
  }

  /** Throws unless every worker can put the plan into force. */
  async prepare(plan: Plan): Promise<void> {
    const edition = editionOf(plan);
    await Promise.all(
      this.serving.map((worker) =>
        worker.within(STEP_MS, worker.call("prepare", edition)).catch((error) => {
          if (worker.isReady) throw error;
        })
      ),
    );
  }

  /** There is no way back now: a worker that fails is replaced by one with the new settings. */
  async commit(): Promise<void> {
    await Promise.all(
      this.serving.map((worker) => worker.within(STEP_MS, worker.call("commit")).catch(() => worker.kill())),
    );
  }

  async broadcast(news: News, except?: Worker): Promise<void> {
    const others = this.serving.filter((worker) => worker !== except);
    await answersOf(others.map((worker) => worker.within(STEP_MS, worker.call("hear", news))));
  }

  async gauges(): Promise<Gauges> {
    const all = await answersOf(this.serving.map((worker) => worker.within(STEP_MS, worker.call("gauges"))));
    const own = this.server.current.resources.gauges();
    const sum = (figure: (gauges: Gauges) => number): number => all.reduce((sum, gauges) => sum + figure(gauges), 0);
    return {
      scripts: sum(({ scripts }) => scripts),
      cached: sum(({ cached }) => cached),
      cacheCapacity: sum(({ cacheCapacity }) => cacheCapacity),
      memory: own.memory + sum(({ memory }) => memory),
      rates: own.rates.map((_, index) => sum(({ rates }) => rates[index] ?? 0)),
    };
  }

  async stop(graceSeconds: number): Promise<void> {
    this.stopping.abort();
    await Promise.all([...this.workers].map((worker) => {
      if (worker.isReady) worker.notify("stop");
      else worker.kill();
      return worker.within(graceSeconds * 1000 + STOP_MS, worker.ended);
    }));
  }

  /** Ends the grace time of a stop. */
  forceClose(): void {
    for (const worker of this.serving) worker.notify("hurry");
  }

  private get serving(): Worker[] {
    return [...this.workers].filter(({ isReady }) => isReady);
  }

  private async spawn(seat: number): Promise<Worker> {
    this.stopping.signal.throwIfAborted();
    const child = this.asRoot(() => startWorker(this.launch, this.ledger.memory.descriptor));
    const worker = new Worker(child, seat, (worker) => this.callsFor(worker), this.asRoot);
    this.workers.add(worker);
    const failed = worker.ended.then((outcome) => {
      this.workers.delete(worker);
      this.ledger.clearWorker(seat);
      throw new Error(worker.failure ?? `it ${outcome}`);
    });
    await worker.within(STEP_MS, Promise.race([worker.ready, failed]));
    return worker;
  }

  private async respawnLoop(first: Worker): Promise<void> {
    const { signal } = this.stopping;
    for (let worker: Worker | undefined = first, pause = FIRST_PAUSE_MS;; worker = undefined) {
      let outcome: string;
      try {
        worker ??= await this.inTurn(() => this.spawn(first.index));
        const began = tick();
        outcome = `(process ${worker.child.pid}) ${await worker.ended}`;
        if (tick() - began >= SOUND_AFTER_MS) pause = FIRST_PAUSE_MS;
      } catch (error) {
        outcome = `cannot start: ${causeOf(error)}`;
      }
      if (signal.aborted) return;
      this.surroundings.log.write("err", `worker ${first.index + 1} ${outcome}; next start in ${pause / 1000} s`);
      await Promise.allSettled([delay(pause, { signal })]);
      pause = Math.min(2 * pause, LONGEST_PAUSE_MS);
    }
  }

  private callsFor(worker: Worker): SupervisorCalls {
    const { server, state, surroundings: { log, controls, configFile } } = this;
    return {
      ...this.custodian.callsFor(worker),
      briefing: () => ({
        version: VERSION,
        index: worker.index,
        shape: this.ledger.shape,
        user: this.user,
        configFile,
        challenge: [state.challenge.name, state.challenge.secret],
        snapshot: editionOf(server.current),
      }),
      sockets(place): number {
        const listeners = server.stopped ? [] : server.endpoints.get(place)!.listeners;
        for (const { descriptor } of listeners) sendDescriptors(worker.child.sockets, [descriptor!]);
        return listeners.length;
      },
      ready() {
        worker.markReady();
        return log.currentLevel;
      },
      failed: (reason) => void (worker.failure = reason),
      log: (key, lines) => log.append(key, lines),
      figures: async () => state.figures(await this.gauges()),
      tellOthers: (news) => {
        server.hear(news);
        return this.broadcast(news, worker);
      },
      reload: () => controls.reload(),
    };
  }
}

/** Those that come in time. */
async function answersOf<T>(questions: readonly Promise<T>[]): Promise<T[]> {
  const answers: T[] = [];
  let timer: ReturnType<typeof setTimeout> | undefined;
  await Promise.race([
    Promise.allSettled(questions.map(async (question) => answers.push(await question))),
    new Promise((resolve) => timer = setTimeout(resolve, ANSWER_MS)),
  ]);
  clearTimeout(timer);
  return answers;
}
