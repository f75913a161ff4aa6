// Decodes one log as one event.
import type { AbiEvent, ParseAbiItem } from 'viem';
import { Hash } from '../types/bytes.js';
import { shorten } from '../types/describe.js';
import { EvmError, locate } from '../types/errors.js';
import type { Hex } from '../types/hex.js';
import { decodeParameters, group, wordValue } from './decode.js';
import { eventTopic, indexedInputs, parseEvent } from './event.js';
import { count, reporting, rootOf } from './faults.js';
import { castData } from './raw-input.js';
import { headSize, isWord, namesOf, shapeOf } from './shape.js';
import type { BytesInput, CanonicalGroup, InputValue } from './values.js';

/** An event's signature, with or without the word `event`, or its item of an ABI. */
export type EventSource = string | AbiEvent;

type OrAnyEvent<Item> = [Item] extends [never] ? AbiEvent : Item extends AbiEvent ? Item : AbiEvent;

export type EventOf<Source> = Source extends `${infer Signature} anonymous`
  ? EventOf<Signature>
  : Source extends `${string}(${string}`
    ? OrAnyEvent<ParseAbiItem<Source extends `event ${string}` ? Source : `event ${Source}`>>
    : OrAnyEvent<Source>;

type Hashed = 'string' | 'bytes' | 'tuple' | `${string}]`;

/** A topic holds only the hash of a value that is not one word. */
type AsLogged<Inputs> = {
  [Index in keyof Inputs]: Inputs[Index] extends { readonly indexed: true; readonly type: Hashed }
    ? Omit<Inputs[Index], 'type'> & { readonly type: 'bytes32' }
    : Inputs[Index];
};

/** An event's arguments: an object when all have names, else an array. */
export type EventArgs<Event extends AbiEvent> = number extends Event['inputs']['length']
  ? Readonly<Record<string, unknown>>
  : CanonicalGroup<AsLogged<Event['inputs']>>;

type Wanted<Param> = InputValue<Param> | readonly InputValue<Param>[] | null | undefined;

type WantedByPosition<Inputs> = Inputs extends readonly [infer First, ...infer Rest]
  ? First extends { readonly indexed: true }
    ? [Wanted<First>?, ...WantedByPosition<Rest>]
    : WantedByPosition<Rest>
  : [];

type WantedByName<Param> = {
  readonly [Input in Param as Input extends { indexed: true; name: infer Name extends string }
    ? Name
    : never]?: Wanted<Input>;
};

/** Indexed arguments by name or by position, with `null` for any value and a list for any of several. */
export type EventFilterArgs<Event extends AbiEvent> = number extends Event['inputs']['length']
  ? Readonly<Record<string, unknown>> | readonly unknown[]
  : WantedByName<Event['inputs'][number]> | Readonly<WantedByPosition<Event['inputs']>>;

/** The parts of a log that hold an event. A log from viem is one. */
export interface LogContents {
  readonly topics: readonly BytesInput[];
  readonly data: BytesInput;
}

/**
 * Declares an event by its signature. The result is an ABI item, which viem takes too, with its first topic.
 *
 * @example
 * const Transfer = defineEvent('Transfer(address indexed from, address indexed to, uint256 value)');
 */
export function defineEvent<const Source extends EventSource>(
  signature: Source,
): EventOf<Source> & { readonly topic: Hex } {
  const event = parseEvent(signature);
  return { ...(event as EventOf<Source>), topic: eventTopic(event) };
}

/** Prepares to decode many logs of one event. */
export function logDecoder(event: AbiEvent): (log: LogContents) => unknown {
  const topic = event.anonymous ? undefined : eventTopic(event);
  const topicCount = indexedInputs(event).length + (topic ? 1 : 0);
  const inputs = event.inputs.map((input, index) => ({ ...input, name: rootOf(input, index) }));
  const body = inputs.filter((input) => !input.indexed);
  const shapes = body.map(shapeOf);
  const size = shapes.some((shape) => shape.dynamic) ? undefined : headSize(shapes);
  const names = namesOf(event.inputs);

  function checkFit(topics: readonly Hex[], data: Hex): void {
    const refuse = (expected: string, got: unknown): never => {
      throw new EvmError('decode_error', `expected ${expected}, got ${got}`);
    };
    if (topic && topics[0] && topics[0] !== topic) refuse(`the topic ${shorten(topic)}`, shorten(topics[0]));
    if (topics.length !== topicCount) {
      refuse(count(topicCount, 'topic'), `${topics.length}: the log's event indexes other arguments`);
    }
    const length = data.length / 2 - 1;
    if (size !== undefined && length !== size) refuse(`${size} bytes of data`, length);
  }

  function decodeLog(log: LogContents): unknown {
    const topics = reporting('decode_error', () => {
      if (!Array.isArray(log?.topics)) throw new EvmError('decode_error', 'expected a log, with topics and data');
      return log.topics.map(Hash.cast);
    });
    const data = castData(log.data);
    checkFit(topics, data);
    const unindexed = decodeParameters(body, data, true);
    const words = topics.slice(topic ? 1 : 0);
    const values = reporting('decode_error', (path) =>
      inputs.map((input) => {
        if (!input.indexed) return unindexed.shift();
        path[0] = input.name;
        const shape = shapeOf(input);
        const word = words.shift() as Hex;
        return isWord(shape) ? wordValue(shape, word.slice(2)) : word;
      }),
    );
    return group(names, values);
  }

  return (log) => {
    try {
      return decodeLog(log);
    } catch (error) {
      throw locate(error, event.name);
    }
  };
}

/**
 * The arguments of the event in a log. A log that does not fit the event in full gives `decode_error`.
 *
 * @example
 * const { from, to, value } = decodeEvent(Transfer, receipt.logs[0]);
 */
export function decodeEvent<const Source extends EventSource>(
  event: Source,
  log: LogContents,
): EventArgs<EventOf<Source>> {
  return logDecoder(parseEvent(event))(log) as EventArgs<EventOf<Source>>;
}
