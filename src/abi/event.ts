// An event's declaration, and the topics that select its logs.
import type { AbiEvent, AbiParameter } from 'viem';
import { describe, quote } from '../types/describe.js';
import { EvmError } from '../types/errors.js';
import type { Hex } from '../types/hex.js';
import { attempt } from '../types/result.js';
import { count, type Path, reporting, rootOf } from './faults.js';
import { keccak256Text } from './keccak.js';
import { parseItem, signatureOf } from './parse.js';
import { namesOf, shapeOf } from './shape.js';
import { topicOf } from './topic.js';

export function indexedInputs(event: AbiEvent): AbiParameter[] {
  return event.inputs.filter((input) => input.indexed);
}

/** Takes a signature, with or without the word `event`, or an item of an ABI. Throws `invalid_argument`. */
export function parseEvent(source: string | AbiEvent): AbiEvent {
  return reporting('invalid_argument', () => {
    const event = parseItem('event', source);
    namesOf(event.inputs.filter(({ name }) => name));
    const most = event.anonymous ? 4 : 3;
    const { length } = indexedInputs(event);
    if (length <= most) return event;
    throw new EvmError('invalid_argument', `expected at most ${most} indexed arguments in an event, got ${length}`);
  });
}

/** The hash of the event's signature, which is its logs' first topic unless it is anonymous. */
export function eventTopic(event: AbiEvent): Hex {
  return keccak256Text(signatureOf(event));
}

/** A filter's `args` in the order of the event's indexed arguments. */
export function indexedValues(event: AbiEvent, args: unknown): readonly unknown[] {
  const indexed = indexedInputs(event);
  if (Array.isArray(args)) {
    if (args.length <= indexed.length) return args;
    const has = count(indexed.length, 'indexed argument');
    throw new EvmError('invalid_argument', `${event.name} has ${has}, got ${count(args.length, 'value')}`);
  }
  // A Map or a promise has no keys of its own, and would match every log.
  if (Object.prototype.toString.call(args) !== '[object Object]') {
    throw new EvmError('invalid_argument', `expected an object or an array as args, got ${describe(args)}`);
  }
  const given = new Map(Object.entries(args as object));
  for (const name of given.keys()) {
    const input = event.inputs.find((candidate) => name && candidate.name === name);
    if (input?.indexed) continue;
    const fault = input ? `does not index ${quote(name)}` : `has no argument ${quote(name)}`;
    const usable = indexed.map((param, index) => param.name || `position ${index}`).join(', ') || 'nothing';
    throw new EvmError('invalid_argument', `${event.name} ${fault}. A node can filter it by: ${usable}`);
  }
  return indexed.map(({ name }) => given.get(name ?? ''));
}

function choices(param: AbiParameter, wanted: unknown, path: Path): Hex | Hex[] {
  const shape = shapeOf(param);
  if (!Array.isArray(wanted)) return topicOf(shape, wanted, path);
  if (shape.kind === 'array' || shape.kind === 'tuple') {
    // Here a list may be the value itself.
    const whole = attempt(() => topicOf(shape, wanted, []));
    if (whole.ok) return whole.value;
    if (!wanted.every((choice) => typeof choice === 'object')) return topicOf(shape, wanted, path);
  }
  if (wanted.length === 0) {
    throw new EvmError('encode_error', 'expected at least one value, got an empty list, which a node reads as "any"');
  }
  return Array.from(wanted, (choice, index) => {
    path.push(index);
    const topic = topicOf(shape, choice, path);
    path.pop();
    return topic;
  });
}

/**
 * The whole `topics` of a log filter, the event's own topic included. `args` holds indexed arguments by name, or by
 * their position among the indexed ones: `null` for any value, a list for any of several.
 */
export function filterTopics(event: AbiEvent, args?: unknown): (Hex | Hex[] | null)[] {
  const wanted = indexedValues(event, args ?? []);
  const topics = indexedInputs(event).map((param, index) => {
    if (wanted[index] === undefined || wanted[index] === null) return null;
    return reporting('encode_error', (path) => {
      path.push(rootOf(param, index));
      return choices(param, wanted[index], path);
    });
  });
  // Some nodes take a trailing null to mean that the topic must exist, and others do not.
  while (topics.at(-1) === null) topics.pop();
  return event.anonymous ? topics : [eventTopic(event), ...topics];
}
