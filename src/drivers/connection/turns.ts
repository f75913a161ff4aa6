// Loads, and the steps of streams, take turns on one connection: their savepoints would undo each other's rows.
import type { AsyncLocalStorage } from 'node:async_hooks';
import { EvmError } from '../../types/errors.js';
import { singleton } from '../../types/singleton.js';

/** How long another load waits for a source that gives no row. The source may well be waiting for that load. */
const PATIENCE_MS = 1000;

interface Queue {
  last?: Promise<unknown> | undefined;
  current?: Turn | undefined;
}

const queues = /* @__PURE__ */ singleton('connection queues', () => new WeakMap<object, Queue>());

/** The time in which one load or step has the connection. */
export class Turn {
  /** Once an async source is being read: for what runs meanwhile, inside the load's savepoint. */
  inner: Queue | undefined;
  /** Whether other loads go ahead too, since the source has stood still while one waited. */
  isOpenToAll: boolean = false;
  rowsRead: number = 0;
  #source: AsyncLocalStorage<true> | undefined;

  /** Whether the running code was started by the load's source. */
  get isInSource(): boolean {
    return this.#source?.getStore() === true;
  }

  /** Asks the load's source for its next row. The load brings `Storage`, so that `migrate` needs nothing of Node's. */
  read<Step>(Storage: typeof AsyncLocalStorage, next: () => Step): Step {
    this.inner ??= {};
    this.#source ??= new Storage();
    this.rowsRead++;
    return this.#source.run(true, next);
  }

  end(): void {
    // While any is enabled, Node 20 makes every promise slower.
    this.#source?.disable?.();
  }
}

/** After a failure the caller may be rolling back, and not every driver would keep the next load out. */
function refuse(cause: unknown): never {
  const message = 'this did not start, since a load or stream before it on its connection failed';
  throw new EvmError('database_error', message, { cause });
}

function enqueue<Value>(queue: Queue, kind: 'read' | 'write', run: (turn: Turn) => Promise<Value>): Promise<Value> {
  const { current, last } = queue;
  // A stream may be the source, through callbacks that hide it, and it has no rows to lose.
  if (current?.inner && (kind === 'read' || current.isInSource || current.isOpenToAll))
    return enqueue(current.inner, kind, run);

  let timer: ReturnType<typeof setInterval> | undefined;
  const stalled = new Promise<Queue>((resolve) => {
    let seen: unknown;
    const look = (): void => {
      const turn = queue.current;
      if (turn?.inner && (turn.isOpenToAll || turn.rowsRead === seen)) {
        turn.isOpenToAll = true;
        resolve(turn.inner);
      }
      seen = turn?.rowsRead;
    };
    if (last) timer = setInterval(look, PATIENCE_MS);
  });
  const start = async (inner: unknown): Promise<Value> => {
    if (inner) return enqueue(inner, kind, run);
    const turn = new Turn();
    queue.current = turn;
    try {
      return await run(turn);
    } finally {
      queue.current = undefined;
      turn.end();
    }
  };
  const ready = Promise.race([Promise.resolve(last).then(() => undefined, refuse), stalled]);
  const result = ready.finally(() => clearInterval(timer)).then(start);
  // One that went ahead must not let those behind it past the load that is still running.
  const settled = Promise.allSettled([last]).then(() => result);
  queue.last = settled;
  const forget = (): void => {
    if (queue.last === settled) queue.last = undefined;
  };
  settled.then(forget, forget);
  return result.finally(() => void (queue.current ?? forget()));
}

/** `connection` is any object that stands for it alone. */
export async function takeTurn<Value>(
  connection: object | Promise<object>,
  kind: 'read' | 'write',
  run: (turn: Turn) => Promise<Value>,
): Promise<Value> {
  const key = await connection;
  const queue = queues.get(key) ?? {};
  queues.set(key, queue);
  return enqueue(queue, kind, run);
}
